"""Whether a case can go on from a stored flow, and on which mesh."""

import numpy as np

from gpu_igr.case import Case
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.mesh import CurvedMesh, Mesh, build_mesh
from gpu_igr.mesh.outlined import check_outline_conditions, fits_outline
from gpu_igr.mesh.symmetry import check_symmetry
from gpu_igr.mesh.tree import base_of
from gpu_igr.parallel.communicator import Communicator

_ANOTHER_MESH = "Cannot resume: the snapshot has another mesh. To start a new run from it, set initial.snapshot."


def mesh_to_run_on(case: Case, resume: Flow | None, ranks: Communicator) -> Mesh:
    """Collective. Gmsh's cells may differ between machines, so one mesh of an outline serves all ranks and restarts."""
    if case.mesh.outline is None:
        return ranks.together(lambda: build_mesh(case))
    if resume is None:
        return ranks.on_root(lambda: build_mesh(case))
    stored = base_of(resume.mesh)

    def check() -> None:
        check_outline_conditions(case)
        if not (
            resume.case.mesh.outline and isinstance(stored, CurvedMesh) and fits_outline(case, resume.case, stored)
        ):
            raise CaseError(_ANOTHER_MESH)
        check_symmetry(case, stored)

    ranks.on_root(check)
    return stored


def check_resumable(case: Case, mesh: Mesh, flow: Flow) -> None:
    """`mesh` is the case's, before any adaptation."""

    def shape(case: Case, base: Mesh) -> str:
        cells = f"{base.n_elements} {base.dim}D cells" + f" ({case.mesh.symmetry})" * bool(case.radial_power)
        cells += f" with adapt.levels = {case.adapt.levels}" * bool(case.adapt.levels)
        fluids, tracers, _ = case.gas_law.variables.composition
        gas = f"the fluids {', '.join(fluids)}" if fluids else f"{case.gas.law} gas"
        gas += f" with the tracers {', '.join(tracers)}," * bool(tracers)
        return f"{cells}, degree {case.scheme.degree}, {gas} and shocks = {case.scheme.shocks}"

    theirs = base_of(flow.mesh)
    if shape(flow.case, theirs) != shape(case, mesh):
        raise CaseError(
            f"Cannot resume: the snapshot has {shape(flow.case, theirs)}, but the case has "
            f"{shape(case, mesh)}. To start a new run from it, set initial.snapshot."
        )
    own, stored = mesh.arrays(), theirs.arrays()
    slack = 1e-9 * mesh.widths(np.zeros(1, np.int64)).min()
    if own.keys() != stored.keys() or not all(
        own[key].shape == stored[key].shape and np.allclose(own[key], stored[key], rtol=1e-9, atol=slack) for key in own
    ):
        raise CaseError(_ANOTHER_MESH)
