"""Physical curves that run between cells. One becomes a boundary on both its sides when a case names it."""

from collections.abc import Iterable

from gpu_igr.errors import CaseError, shorten, warn
from gpu_igr.mesh.connectivity import FileMesh


def cut_named_curves(cells: FileMesh, keys: Iterable[str]) -> None:
    """A name that the outer boundary has too is left alone: a group of all curves takes in those between blocks."""
    outer = {name.lower() for name in (*cells.names, *cells.aliases)}
    for key in keys:
        curves = [curve for curve in cells.inner_curves if key.lower() in (curve.name.lower(), str(curve.number))]
        if key == "default" or key.lower() in outer or not curves:
            continue
        for curve in curves:
            if not len(curve.faces):
                raise CaseError(f"boundary.{key}: the curve {shorten(curve.name)} {_NOT_ON_EDGES}")
            taken = {cells.names[index] for index in cells.boundary[curve.faces] if index >= 0} - {curve.name}
            if taken or curve.name.lower() in outer:
                other = min(taken, default=curve.name)
                raise CaseError(f"boundary.{key}: that curve is a part of the boundary {other}. Give it its own name.")
            cells.cut(curve)


def warn_of_unused_curves(cells: FileMesh) -> None:
    for curve in cells.inner_curves:
        subject, joined = f"In {cells.path}, the curve {shorten(curve.name)}", cells.boundary[curve.faces] < 0
        if not len(curve.faces):
            warn(f"{subject} {_NOT_ON_EDGES}")
        elif joined.any():
            advice = f'name it under [boundary], as in "{curve.name}" = "wall"; the default does not apply to it'
            if curve.name in (*cells.names, *cells.aliases):
                advice = "give that part a physical curve and a condition of its own"
            warn(
                f"{subject} runs inside the mesh, near {cells.place(curve.faces[joined][0])}, and is not used "
                f"there: the gas flows through it. To make it a boundary on both sides, {advice}."
            )


_NOT_ON_EDGES = "follows no edges of cells, so it is not used. In Gmsh, embed it: Curve{...} In Surface{...};"
