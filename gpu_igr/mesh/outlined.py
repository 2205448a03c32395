"""The mesh round a case's mesh.outline."""

import os

import numpy as np

from gpu_igr.case import Case, boundary_conditions
from gpu_igr.case.reference import reference_state
from gpu_igr.errors import CaseError, warn
from gpu_igr.mesh.base import Neighbours, face_axes
from gpu_igr.mesh.curved import CurvedMesh
from gpu_igr.mesh.faces import face_nodes, matching_faces, set_keys
from gpu_igr.mesh.gmsh_cells import cell_place, jacobian_ratios
from gpu_igr.outline.meshing import BOUNDARIES, Body, Cells, Stream

FARFIELD = 100.0  # in lengths of the body. A lifting body's vortex reaches far


def mesh_round_outline(case: Case) -> CurvedMesh:
    """Before mesh.refine."""
    body = _body(case)
    _warn_of_reference_length(case, body)
    mesh = _joined(body.cells(case.mesh.farfield or FARFIELD, _stream(case)))
    if (ratios := jacobian_ratios(mesh.nodes)).min() <= 1e-3:
        raise CaseError(
            f"The outline {case.mesh.outline} cannot be meshed: the cell near "
            f"{cell_place(mesh.nodes, int(ratios.argmin()))} is tangled. Smooth the curve there, or add points."
        )
    return mesh


def check_outline_conditions(case: Case) -> None:
    for name, condition in boundary_conditions(case, BOUNDARIES[: 2 + bool(case.radial_power)], {}).items():
        if condition.type == "periodic":
            raise CaseError(f"The boundary {name} of a mesh.outline cannot be periodic.")


def fits_outline(case: Case, stored: Case, mesh: CurvedMesh) -> bool:
    """Whether the mesh of a stored case is one of this case too. That takes no Gmsh, nor the file if it is gone."""
    if any(getattr(case.mesh, key) != getattr(stored.mesh, key) for key in ("scale", "farfield", "refine", "symmetry")):
        return False
    own, theirs = (str(one.mesh.outline).replace("\\", "/").rpartition("/")[2] for one in (case, stored))
    if own == theirs and not os.path.exists(str(case.mesh.outline)):
        return True
    starts = [
        mesh.positions(np.flatnonzero(mesh.links.boundary[:, face] == 0), face_axes(face, np.array([-1.0]), 2))
        for face in range(4)
    ]
    away = np.sort(_body(case).distances(np.concatenate([part.reshape(2, -1) for part in starts], axis=1)))
    # The vertices that refinement adds lie on the faces' cubics, and only near the curve.
    return bool(away[(len(away) >> case.mesh.refine) - 1] < 1e-7 and away[-1] < 3e-3)


def _body(case: Case) -> Body:
    return Body(str(case.mesh.outline), case.mesh.scale or 1.0, of_revolution=bool(case.radial_power))


def _stream(case: Case) -> Stream | None:
    if case.viscosity is None:
        return None
    if (state := reference_state(case)) is None:
        raise CaseError(
            "mesh.outline sizes the wall layers of a viscous gas by the Reynolds number, but the initial state is no "
            "uniform stream. Give a typical rho, u and p in output.reference."
        )
    theta = case.viscosity.theta if case.fluid else state.p / state.rho
    velocity, viscosity = complex(*state.velocity), float(case.viscosity.at(np.array(theta)))
    return Stream(velocity / abs(velocity), state.rho * abs(velocity) / viscosity)


def _warn_of_reference_length(case: Case, body: Body) -> None:
    given = case.output.reference.model_fields_set if case.output.reference else set()
    if case.output.forces and not given & {"length", "area"} and abs(body.length - 1) > 0.02:
        warn(
            f"The body is {body.length:.4g} long, but its force coefficients refer to a length of 1. Set "
            "output.reference.length, or mesh.scale."
        )


def _joined(cells: Cells) -> CurvedMesh:
    corners = face_nodes(cells.corners)
    faces, others, turned = matching_faces(corners, set_keys(corners), 2)
    partner, flipped = np.full(len(corners), -1), np.zeros(len(corners), bool)
    partner[faces], partner[others], flipped[faces], flipped[others] = others, faces, turned, turned
    lies_on = cells.on_boundary[:, corners[:, 0]] & cells.on_boundary[:, corners[:, 1]]
    assert lies_on.any(axis=0)[partner < 0].all(), "the cells round an outline leave a hole"
    boundary = np.where(partner < 0, lies_on.argmax(axis=0), -1).astype(np.int32)
    tables = (partner // 4, (partner % 4).astype(np.int8), flipped, boundary)
    links = Neighbours(*(table.reshape(-1, 4) for table in tables))
    return CurvedMesh(cells.nodes, *links, BOUNDARIES[: len(lies_on)], {})
