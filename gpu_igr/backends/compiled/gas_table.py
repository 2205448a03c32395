"""`Gas` of kernels/physics/gas_law.cuh, with its table: each tracer's numbers, and then the law's."""

from typing import Any

import numpy as np

from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.shared_constants import FluidValue, TracerValue
from gpu_igr.discretization.constants import FAILED_RATE
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges, unbounded
from gpu_igr.physics.caloric import CURVES
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import Fluid
from gpu_igr.physics.viscosity import Viscosity

INVISCID = Viscosity("constant", reference=0.0, theta=1.0, shape=0.0, conduction=0.0, fastest=0.0)


class GasTable:
    def __init__(self, space: Discretization, device: Device) -> None:
        gas, law = space.gas, space.case.viscosity or INVISCID
        self._space, self._device = space, device
        self._table = device.upload(
            np.concatenate([np.zeros(len(TracerValue) * len(gas.tracers)), _of_law(gas)]).astype(space.dtype)
        )
        self.argument: dict[str, Any] = {
            **{name: getattr(gas, name) for name in ("gamma", "k", "safe_ratio", "speed_limit", "gas_constant")},
            **{name: getattr(law, name) for name in ("shape", "conduction", "fastest")},
            "viscosity": law.reference,
            "inverse_theta": 1 / law.theta,
            "table": self._table,
        }
        if gas.tracers:
            self.bound_tracers(unbounded(space.case))

    def bound_tracers(self, ranges: TracerRanges) -> None:
        lower, upper = ranges.with_round_off(self._space.dtype)
        values = {
            TracerValue.LOWER: lower,
            TracerValue.UPPER: upper,
            TracerValue.TYPICAL: ranges.typical,
            TracerValue.DIFFUSIVITY: np.array(self._space.gas.diffusivities),
        }
        rows = np.column_stack([values[value] for value in TracerValue]).ravel()
        self._table[: len(rows)] = self._device.upload(rows.astype(self._space.dtype))


def _of_law(gas: Gas) -> np.ndarray:
    """It is never empty."""
    if gas.caloric:
        pieces = (getattr(gas.caloric, name).pieces.ravel() for name in CURVES)
        return np.concatenate([[min(gas.caloric.hottest, FAILED_RATE)], *pieces])
    return np.array([_of_fluid(fluid)[value] for fluid in gas.fluids for value in FluidValue] or [0.0])


def _of_fluid(fluid: Fluid) -> dict[FluidValue, float]:
    law = fluid.viscosity or INVISCID
    return {
        FluidValue.ENERGY_SLOPE: fluid.energy_slope,
        FluidValue.ENERGY_OFFSET: fluid.energy_offset,
        FluidValue.P_INF: fluid.p_inf,
        FluidValue.FLUID_CONSTANT: fluid.gas_constant,
        FluidValue.VISCOSITY: law.reference,
        FluidValue.INVERSE_TEMPERATURE: 1 / law.theta,
        FluidValue.IS_SUTHERLAND: law.law == "sutherland",
        FluidValue.SHAPE: law.shape,
        FluidValue.CONDUCTION: law.conduction,
    }
