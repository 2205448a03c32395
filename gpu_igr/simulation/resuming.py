"""Whether a case can go on from a stored flow."""

import numpy as np

from gpu_igr.case import Case
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.mesh import Mesh
from gpu_igr.mesh.tree import base_of


def check_resumable(case: Case, mesh: Mesh, flow: Flow) -> None:
    """`mesh` is the case's, before any adaptation."""

    def shape(case: Case, base: Mesh) -> str:
        cells = f"{base.n_elements} {base.dim}D cells" + f" ({case.mesh.symmetry})" * bool(case.radial_power)
        cells += f" with adapt.levels = {case.adapt.levels}" * bool(case.adapt.levels)
        return f"{cells}, degree {case.scheme.degree}, {case.gas.law} gas and shocks = {case.scheme.shocks}"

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
        raise CaseError(
            "Cannot resume: the snapshot has another mesh. To start a new run from it, set initial.snapshot."
        )
