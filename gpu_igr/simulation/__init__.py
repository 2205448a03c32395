"""A running case: the class that Python users drive."""

from gpu_igr.simulation.simulation import Simulation

__all__ = ["Simulation"]
