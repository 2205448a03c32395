"""Joins the sides of a Gmsh mesh that are translations of each other."""

from collections.abc import Collection, Mapping

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.case.sections import Boundary
from gpu_igr.errors import CaseError
from gpu_igr.mesh.connectivity import FileMesh

TOLERANCE = 1e-4  # of a face's length; nodes that are closer are moved onto each other


def join_linked_sides(mesh: FileMesh, kept_open: Collection[str] = ()) -> None:
    """Those of the file's $Periodic section, unless the case gives one of them another condition."""
    kept = [mesh.names.index(name) for name in kept_open]
    for pairs in mesh.periodic_links:
        faces = mesh.open_faces()
        ends = mesh.face_nodes[faces][:, [0, -1]]
        copies, originals = (faces[np.isin(ends, nodes).all(axis=1)] for nodes in pairs.T)
        if len(copies) and len(originals) and not np.isin(mesh.boundary[[*copies, *originals]], kept).any():
            names = [mesh.names[mesh.boundary[side[0]]] for side in (copies, originals)]
            _require_joined(mesh, copies, originals, f"{names[0]} and {names[1]}, linked by $Periodic,")


def join_named_sides(mesh: FileMesh, conditions: Mapping[str, Boundary]) -> None:
    """Those that the case calls periodic. One without `with` pairs with the first that fits."""
    periodic = {name: condition for name, condition in conditions.items() if condition.type == "periodic"}
    for name, condition in periodic.items():
        if condition.partner is not None and len(mesh.open_faces(name)):
            partners = boundaries_named(condition.partner, mesh.names, mesh.aliases, f"boundary.{name}.with")
            if name in partners:
                raise CaseError(f"boundary.{name}.with must name another boundary.")
            others = np.concatenate([mesh.open_faces(partner) for partner in partners])
            _require_joined(mesh, mesh.open_faces(name), others, f"{name} and {condition.partner}")
    for name in periodic:
        faces = mesh.open_faces(name)
        candidates = [other for other in periodic if other != name and len(mesh.open_faces(other))]
        if len(faces) and len(candidates) == 1:
            _require_joined(mesh, faces, mesh.open_faces(candidates[0]), f"{name} and {candidates[0]}")
        elif len(faces) and all(_try_to_join(mesh, faces, mesh.open_faces(other)) for other in candidates):
            raise CaseError(
                f"boundary.{name} is periodic, but no other periodic boundary matches its faces, such as the one "
                f'near {mesh.place(faces[0])}. Name its partner: {{ type = "periodic", with = "other" }}.'
            )


def _require_joined(mesh: FileMesh, faces: np.ndarray, others: np.ndarray, sides: str) -> None:
    if fault := _try_to_join(mesh, faces, others):
        raise CaseError(
            f"In {mesh.path}, the periodic sides {sides} do not match: {fault}. One must be a translation of the "
            "other, node for node; Gmsh's Periodic Curve makes it so."
        )


def _try_to_join(mesh: FileMesh, faces: np.ndarray, others: np.ndarray) -> str | None:
    """Returns why the sides do not match, or joins them."""
    from scipy.spatial import cKDTree

    if len(faces) != len(others):
        return f"they have {len(faces)} and {len(others)} faces"
    own, theirs = (mesh.points[:, mesh.face_nodes[side]] for side in (faces, others))
    # The median is not moved by one misplaced node, so that the message can name that node's face.
    shift = np.median(np.sort(own.reshape(2, -1)) - np.sort(theirs.reshape(2, -1)), axis=1)[:, None, None]
    others = others[cKDTree((theirs + shift).mean(axis=2).T).query(own.mean(axis=2).T)[1]]
    # Facing sides of counter-clockwise cells run in opposite senses.
    flipped = np.isin(faces % 4, (1, 2)) == np.isin(others % 4, (1, 2))
    nodes = np.where(flipped[:, None], mesh.face_nodes[others, ::-1], mesh.face_nodes[others])
    gaps = np.hypot(*(mesh.points[:, nodes] + shift - own)).max(axis=1) / np.hypot(*(own[..., -1] - own[..., 0]))
    if gaps.max() > TOLERANCE:
        return f"the face near {mesh.place(faces[gaps.argmax()])} has no counterpart"
    mesh.points[:, mesh.face_nodes[faces]] = mesh.points[:, nodes] + shift
    mesh.join(faces, others, flipped)
    return None
