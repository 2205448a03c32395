"""Launches kernels/viscous."""

from gpu_igr.backends.base import Stage
from gpu_igr.backends.compiled.prescribed import BoundaryPorts
from gpu_igr.backends.compiled.wall_heat import WallHeatTables
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.boundaries import BoundaryFaces


class ViscousTerms:
    def __init__(self, work: Workspace, faces: BoundaryFaces, boundary: BoundaryPorts) -> None:
        self._layout, self._records = work.layout, work.port_records("viscous", work.viscous_rows)
        aligned = (
            work.unused if work.program.variant.all_ports else work.new_rows(2 * work.space.dim * work.viscous_rows)
        )
        records = {"ports": self._records.array, "aligned": aligned}
        self._traces = work.kernel("viscous_traces", records=records)
        self._heat = WallHeatTables(work, faces, boundary)
        shared = {"boundary": boundary.argument, "records": records}
        self._boundaries = work.kernel("viscous_boundaries", heat=self._heat.argument, **shared)
        has_no_slip = bool(faces.are(lambda kind: kind.viscous == "no_slip").any())
        self._rate = work.kernel("viscous_rate", has_no_slip=has_no_slip, **shared)
        self._boundary_ports = work.layout.n_ports if len(work.layout.boundary_slots) else 0

    def __call__(self, stage: Stage, local: dict) -> None:
        """Leaves their rate in the stage's target."""
        self._traces(self._layout.n_blocks, state=stage.state, dt=stage.dt, local=local)
        self._heat.update(stage.time)
        self._boundaries(self._boundary_ports, time=stage.time)
        self._records.launch(self._rate, state=stage.state, target=stage.target)
