"""Meshes that stand for a body of revolution or a sphere. The radius is the last coordinate."""

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.case.conditions import condition_of, shared_out
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import Mesh, cofactors_of, face_axes
from gpu_igr.mesh.basis import gauss_basis, tensor_weights

ON_THE_AXIS = ("axis", "wall", "reflective")
ROUND_OFF = 1e-8  # of a radius, in widths of its element
_ALONG = np.linspace(-1, 1, 7)  # more points than a curved side has nodes, and the middle among them


def swept_angle(case: Case) -> float:
    """The factor on r or r² in a volume: 2π or 4π; or 1 without a symmetry."""
    return 2 * np.pi * case.radial_power or 1.0


def swept(case: Case, positions: np.ndarray) -> np.ndarray:
    """The volume that a unit of the mesh stands for at (dim, ...) positions: 1, 2πr or 4πr², of shape (...)."""
    return swept_angle(case) * np.maximum(positions[-1], 0.0) ** case.radial_power


def node_volumes(case: Case, mesh: Mesh, elements: np.ndarray) -> np.ndarray:
    """The length, area or volume that each node stands for. With a symmetry it is always the volume."""
    basis = gauss_basis(case.scheme.degree)
    axes = [basis.nodes] * mesh.dim
    volumes = tensor_weights(basis.weights, mesh.dim) * cofactors_of(mesh.tangents(elements, axes))[1]
    return volumes * swept(case, mesh.positions(elements, axes)) if case.radial_power else volumes


def check_symmetry(case: Case, mesh: Mesh) -> None:
    if not case.radial_power:
        return
    for chunk in chunks(mesh.n_elements, len(_ALONG) * 2 * mesh.dim):
        elements = np.arange(chunk.start, min(chunk.stop, mesh.n_elements))
        links = mesh.neighbours(elements)
        if not mesh.curved:  # its inner elements can hold no fault that those on its sides do not
            elements = elements[((links.element < 0) | _wraps(elements, links.element)).any(axis=1)]
            links = mesh.neighbours(elements)
        if not len(elements):
            continue
        sides, width = _sides(mesh, elements), mesh.widths(elements).min(axis=0)
        slack = ROUND_OFF * width[:, None]
        _refuse_negative_radius(case, sides, slack)
        inner = links.element >= 0
        theirs = _sides(mesh, links.element[inner])[-1, np.arange(inner.sum()), links.face[inner]]
        theirs = np.where(links.flipped[inner][:, None], theirs[:, ::-1], theirs)
        # Periodic sides match less closely than round-off, so only a real shift counts.
        if (
            abs(theirs - sides[-1, inner]).max(axis=1) > 1e-3 * np.broadcast_to(width[:, None], inner.shape)[inner]
        ).any():
            raise CaseError(
                f"mesh.symmetry is {case.mesh.symmetry}, so the mesh cannot be periodic along the radius, "
                f"{'xy'[mesh.dim - 1]}. Give those sides other conditions, such as axis and wall."
            )
        on_axis = sides[-1].max(axis=2) <= slack
        for index in np.unique(links.boundary[~inner]):
            chosen = links.boundary == index
            centres = sides[:, chosen, sides.shape[-1] // 2]
            _check_conditions(
                case, mesh, mesh.boundary_names[index], centres, width[chosen.nonzero()[0]], on_axis[chosen]
            )


def _wraps(elements: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Of each face of a box's elements: whether its neighbour is on the far side."""
    return (neighbours - elements[:, None]) * (np.arange(neighbours.shape[1]) % 2 * 2 - 1) <= 0


def _sides(mesh: Mesh, elements: np.ndarray) -> np.ndarray:
    """Points along the faces: (dim, elements, faces, points)."""
    each = [mesh.positions(elements, face_axes(face, _ALONG, mesh.dim)) for face in range(2 * mesh.dim)]
    return np.stack([points.reshape(mesh.dim, len(elements), len(_ALONG) ** (mesh.dim - 1)) for points in each], axis=2)


def _refuse_negative_radius(case: Case, sides: np.ndarray, slack: np.ndarray) -> None:
    if (sides[-1].min(axis=2) < -slack).any():
        lowest = sides.reshape(len(sides), -1)[:, sides[-1].argmin()]
        raise CaseError(
            f"mesh.symmetry is {case.mesh.symmetry}, so {'xy'[len(sides) - 1]} is the radius and cannot be negative, "
            f"but the mesh reaches {describe_point(lowest)}."
        )


def _check_conditions(
    case: Case, mesh: Mesh, name: str, centres: np.ndarray, width: np.ndarray, on_axis: np.ndarray
) -> None:
    """Of some faces of one boundary."""
    whole, radius = condition_of(case, name, mesh.boundary_names, mesh.boundary_aliases), "xyz"[mesh.dim - 1]

    def centres_of(faces: np.ndarray, _: Field) -> dict:
        return dict(zip("xyz", centres[:, faces, None], strict=False)) | {"h": width[faces, None], "h_min": width.min()}

    for key, condition, faces in shared_out(case, whole, name, np.arange(len(width)), centres_of):
        if condition.type == "axis" and len(bad := faces[~on_axis[faces]]):
            raise CaseError(
                f"{key} is an axis, so it must lie on {radius} = 0, but it passes through "
                f'{describe_point(centres[:, bad[0]])}. Use "wall" for a surface off the axis.'
            )
        if condition.type not in ON_THE_AXIS and len(bad := faces[on_axis[faces]]):
            raise CaseError(
                f"{key} lies on {radius} = 0 at {describe_point(centres[:, bad[0]])}, where a face has no area, "
                f'so it cannot be {condition.type}. Make it "axis".'
            )
