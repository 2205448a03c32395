"""Joins the sides of a Gmsh mesh that are translations of each other."""

from collections.abc import Collection, Mapping

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.case.sections import Boundary
from gpu_igr.errors import CaseError
from gpu_igr.mesh.connectivity import FileMesh

TOLERANCE = 1e-4  # of a face's length; nodes that are closer are moved onto each other
MOST_SHIFTS = 3  # a shape that tiles the plane by translation has two or three pairs of sides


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
    """Those that the case calls periodic. One without `with` pairs with the first that fits, or else with itself."""
    periodic = {name: condition for name, condition in conditions.items() if condition.type == "periodic"}
    for name, condition in periodic.items():
        if condition.partner is not None and len(mesh.open_faces(name)):
            partners = boundaries_named(condition.partner, mesh.names, mesh.aliases, f"boundary.{name}.with")
            if name in partners:
                if not _joins_itself(mesh, name):
                    raise CaseError(
                        f"boundary.{name} is periodic with itself, but its face near "
                        f"{mesh.place(mesh.open_faces(name)[0])} has no counterpart across the mesh."
                    )
                continue
            others = np.concatenate([mesh.open_faces(partner) for partner in partners])
            _require_joined(mesh, mesh.open_faces(name), others, f"{name} and {condition.partner}")
    for name in periodic:
        faces = mesh.open_faces(name)
        candidates = [other for other in periodic if other != name and len(mesh.open_faces(other))]
        if not len(faces) or not all(_try_to_join(mesh, faces, mesh.open_faces(other)) for other in candidates):
            continue
        if _joins_itself(mesh, name):
            continue
        if len(candidates) == 1:  # for the message, which says why these two do not fit
            _require_joined(mesh, faces, mesh.open_faces(candidates[0]), f"{name} and {candidates[0]}")
        raise CaseError(
            f"boundary.{name} is periodic, but no periodic boundary matches its faces, such as the one near "
            f'{mesh.place(mesh.open_faces(name)[0])}. Name its partner: {{ type = "periodic", with = "other" }}.'
        )


def _joins_itself(mesh: FileMesh, name: str) -> bool:
    """Pairs the opposite sides of one boundary, each pair by the shift that matches the most faces."""
    from scipy.spatial import cKDTree

    for _ in range(MOST_SHIFTS):
        if not len(faces := mesh.open_faces(name)):
            break
        start, end = mesh.points[:, mesh.face_nodes[faces][:, [0, -1]]].T
        along = (end - start) * np.where(np.isin(faces % 4, (1, 2)), 1, -1)[:, None]  # with the gas on its left
        centres, slack = (start + end) / 2, 2 * TOLERANCE * np.hypot(*along.T)
        tree, best = cKDTree(np.hstack([centres, -along])), (faces[:0], faces[:0])
        for shift in centres[np.hypot(*(along + along[0]).T) < slack[0]] - centres[0]:
            gaps, others = tree.query(np.hstack([centres + shift, along]), distance_upper_bound=slack.max())
            found = gaps < slack
            x, y = along[found].sum(axis=0)
            crosses_the_gas = x * shift[1] - y * shift[0] > 0  # and not a hole in it
            if crosses_the_gas and found.sum() > len(best[0]):
                best = faces[found], faces[others[found]]
        if not len(best[0]) or _try_to_join(mesh, *best):
            break
    return not len(mesh.open_faces(name))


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
