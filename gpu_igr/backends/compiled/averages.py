"""Launches kernels/flow/averages.cu."""

from collections.abc import Sequence

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.shared_constants import Averaged
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.physics.variables import Variables


def field_codes(variables: Variables) -> dict[str, tuple[Averaged, int]]:
    """Each field's kind and index in the kernel."""
    kinds = {
        "sigma": Averaged.ENTROPIC_PRESSURE,
        "p": Averaged.GAS_PRESSURE,
        "temperature": Averaged.TEMPERATURE,
        "internal_energy": Averaged.INTERNAL_ENERGY,
        "energy": Averaged.WHOLE_ENERGY,
        "mach": Averaged.MACH,
        "q_criterion": Averaged.Q_CRITERION,
        "density_gradient": Averaged.DENSITY_GRADIENT,
    }
    codes = {name: (kind, 0) for name, kind in kinds.items()}
    for axis, (velocity, name) in enumerate(zip("uvw", "xyz", strict=True)):
        codes[velocity] = (
            Averaged.PER_MASS if axis < variables.dim else Averaged.NOTHING,
            variables.momentum.start + axis,
        )
        codes[f"momentum_{name}"], codes[f"vorticity_{name}"] = (Averaged.NOTHING, 0), (Averaged.CURL, axis)
    codes["vorticity"] = (Averaged.CURL_LENGTH, 0) if variables.dim == 3 else codes["vorticity_z"]
    codes |= {name: (Averaged.CONSERVED, row) for row, name in enumerate(variables.names)}
    for fluid, name in enumerate(variables.composition.fluids):
        codes[f"fraction_{name}"] = Averaged.VOLUME_FRACTION, fluid
        codes[f"mass_fraction_{name}"] = Averaged.MASS_FRACTION, fluid
    tracers = enumerate(variables.composition.tracers, variables.tracers.start)
    return codes | {name: (Averaged.PER_MASS, row) for row, name in tracers}


class AveragingKernel:
    def __init__(self, work: Workspace, names: Sequence[str], values: Array) -> None:
        codes = np.array([field_codes(work.space.gas.variables)[name] for name in names], np.int32)
        averages = {"values": values, "fields": work.device.upload(codes), "count": len(names)}
        averages["needs_gradients"] = bool((codes[:, 0] >= Averaged.CURL).any())
        self._merge, self._unused = work.kernel("merge_averages", averages=averages), work.unused
        self._blocks, self._needs_sigma = work.layout.n_blocks, "sigma" in names

    def __call__(self, state: Array, sigma: Array | None, share: float, has_latest: bool) -> None:
        has_sigma = self._needs_sigma and sigma is not None
        sigma = sigma if has_sigma else self._unused
        self._merge(self._blocks, state=state, sigma=sigma, has_sigma=has_sigma, share=share, has_latest=has_latest)
