"""The arguments that the Σ kernels share, and the launch of a kernel that finds the source."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.launch import Kernel
from gpu_igr.backends.compiled.prescribed import BoundaryPorts
from gpu_igr.backends.compiled.shared_constants import shock_record
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.levels import has_ramps, level_ramps
from gpu_igr.discretization.sharp import sharp_constants


class SigmaSource:
    def __init__(self, work: Workspace, boundary: BoundaryPorts) -> None:
        space, igr, first = work.space, work.space.case.igr, work.space.elements[:1]
        self._layout = work.layout
        self.separable = not space.mesh.curved or igr.directional
        self.damping_rates = work.new_rows(2 * space.dim) if space.sharp else work.unused
        self._publish, records = None, work.unused
        if space.sharp:
            self._records = work.port_records(
                "shock", shock_record(space.dim).count * space.basis.size ** (space.dim - 1)
            )
            records = self._records.array
            self._publish = work.kernel("publish_shock", boundary=boundary.argument, records=records)

        def squared_width(elements: np.ndarray) -> np.ndarray:
            return space.igr_width(elements) ** 2

        plain = work.if_curved(space.plain_compression, axis=1) if igr.directional else work.unused
        ramps = work.unused
        if space.tree and space.sharp:
            ramps = (
                work.tabulate(level_ramps(space.case, space.tree).take) if has_ramps(space.case) else work.new_rows(1)
            )
        self.arguments = {
            "screening": {
                "per_node": work.unused if self.separable else work.tabulate(space.screening),
                "narrowing": work.new_rows(1) if space.sharp else work.unused,
                "constant": space.screening(first).flat[0],
                "stiffness": [space.stiffness(first)[d, d].flat[0] for d in range(space.dim)],
            },
            "sensor": {
                "width_squared": work.unused if self.separable else work.tabulate(squared_width),
                "box_width_squared": squared_width(first).flat[0],
                "threshold_squared": igr.threshold**2 if igr.sensor else 0.0,
                "boost": igr.boost,
            },
            "sharp": {"records": records, "damping_rates": self.damping_rates, "plain": plain, "ramps": ramps}
            | sharp_constants(space.case)._asdict(),
        }

    def launch(self, kernel: Kernel, state: Array, **arguments: object) -> None:
        if self._publish is None:
            return kernel(self._layout.n_blocks, first_block=0, state=state, **arguments)
        self._publish(self._layout.n_ports, state=state)
        self._records.launch(kernel, None, state=state, **arguments)
