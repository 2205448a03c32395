"""Joins the sides of a Gmsh mesh that are translations or rotations of each other."""

from collections.abc import Collection, Mapping

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.case.sections import Boundary
from gpu_igr.errors import CaseError, warn
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.rigid_motions import TOLERANCE, match_by_rotation, match_by_translation
from gpu_igr.mesh.rotations import SMALLEST_ANGLE

MOST_SHIFTS = {2: 3, 3: 7}  # the most pairs of sides of a shape that tiles the plane, or space, by translation


def join_linked_sides(mesh: FileMesh, kept_open: Collection[str] = ()) -> None:
    """Those of the file's $Periodic section, unless the case gives one of them another condition."""
    kept = [mesh.names.index(name) for name in kept_open]
    if not all(len(nodes) for link in mesh.periodic_links for nodes in link):
        warn(
            f"In {mesh.path}, $Periodic links sides whose faces the file does not list, so they are not joined. "
            f"In Gmsh, put both sides in a Physical {mesh.group_noun.title()}."
        )
    for link in mesh.periodic_links:
        faces = mesh.open_faces()
        copies, originals = (faces[np.isin(mesh.face_corners[faces], nodes).all(axis=1)] for nodes in link)
        if len(copies) and len(originals) and not np.isin(mesh.boundary[[*copies, *originals]], kept).any():
            names = [mesh.names[mesh.boundary[side[0]]] for side in (copies, originals)]
            _require_joined(mesh, copies, originals, f"{names[0]} and {names[1]}, linked by $Periodic,")


def join_named_sides(mesh: FileMesh, conditions: Mapping[str, Boundary]) -> None:
    """Those that the case calls periodic.

    One without `with` pairs with the first that a translation fits, or else with itself. Most sides fit some other
    by a rotation, so that is tried only if two are left.
    """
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
        candidates = (mesh.open_faces(other) for other in periodic if other != name)
        if len(faces) and all(_try_to_join(mesh, faces, others) for others in candidates):
            _joins_itself(mesh, name)
    left = [name for name in periodic if len(mesh.open_faces(name))]
    if len(left) == 2:
        _require_joined(mesh, mesh.open_faces(left[0]), mesh.open_faces(left[1]), " and ".join(left))
    elif left:
        name = left[0]
        raise CaseError(
            f"boundary.{name} is periodic, but no periodic boundary matches its faces, such as the one near "
            f'{mesh.place(mesh.open_faces(name)[0])}. Name its partner: {{ type = "periodic", with = "other" }}.'
        )


def _joins_itself(mesh: FileMesh, name: str) -> bool:
    """Pairs the opposite sides of one boundary, each pair by the shift that matches the most faces."""
    from scipy.spatial import cKDTree

    for _ in range(MOST_SHIFTS[mesh.dim]):
        if not len(faces := mesh.open_faces(name)):
            break
        normals, lengths = mesh.outlines(faces)
        centres, outward = mesh.points[:, mesh.face_corners[faces]].mean(axis=2).T, (normals * lengths).T
        slack = 2 * TOLERANCE * lengths
        tree, best = cKDTree(np.hstack([centres, -outward])), (faces[:0], faces[:0])
        like, facing = (centres[np.linalg.norm(outward - sign * outward[0], axis=1) < slack[0]] for sign in (1, -1))
        shifts = facing - centres[0]
        if len(like) == len(facing):  # trying every shift is slow on a large side, and mostly one moves all of them
            whole = facing.mean(axis=0) - like.mean(axis=0)
            shifts = whole[None] if cKDTree(facing).query(like + whole)[0].max() < slack[0] else shifts
        for shift in shifts:
            gaps, others = tree.query(np.hstack([centres + shift, outward]), distance_upper_bound=slack.max())
            found = gaps < slack
            crosses_the_gas = outward[found].sum(axis=0) @ shift < 0  # and not a hole in it
            if crosses_the_gas and found.sum() > len(best[0]):
                best = faces[found], faces[others[found]]
        if not len(best[0]) or _try_to_join(mesh, *best):
            break
    return not len(mesh.open_faces(name))


def _require_joined(mesh: FileMesh, faces: np.ndarray, others: np.ndarray, sides: str) -> None:
    if fault := _try_to_join(mesh, faces, others, may_rotate=True):
        raise CaseError(
            f"In {mesh.path}, the periodic sides {sides} do not match: {fault}. One must be a translation or a "
            f"rotation of the other, node for node; Gmsh's Periodic {mesh.group_noun.title()} makes it so."
        )


def _try_to_join(mesh: FileMesh, faces: np.ndarray, others: np.ndarray, may_rotate: bool = False) -> str | None:
    """Returns why the sides do not match, or joins them."""
    if len(faces) != len(others):
        return f"they have {len(faces)} and {len(others)} faces"
    match = match_by_translation(mesh, faces, others)
    if match.misfits and may_rotate:
        rotated = match_by_rotation(mesh, faces, others)
        if rotated.motion.angle >= SMALLEST_ANGLE:
            match = min(match, rotated, key=lambda one: (one.misfits, np.median(one.gaps)))
        elif not rotated.misfits:
            angle, least = np.degrees([rotated.motion.angle, SMALLEST_ANGLE])
            return f"they are {angle:.2g}° from parallel, and the smallest rotation that is taken is {least:.3g}°"
    if match.misfits:
        return f"the face near {mesh.place(faces[match.gaps.argmax()])} has no counterpart"
    mesh.points[:, mesh.face_nodes[faces]] = match.motion(mesh.points[:, match.nodes])
    mesh.join(faces, match.others, match.flipped)
    return None
