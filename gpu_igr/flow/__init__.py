"""A flow field at one time, whether it lives on a device or in a file, and what users ask of it."""

from gpu_igr.flow.nodal import StepperMemory
from gpu_igr.flow.queries import Flow

__all__ = ["Flow", "StepperMemory"]
