"""A mesh's figures and picture."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpu_igr.mesh import QuadMesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.gmsh_cells import jacobian_ratios


def describe_mesh(mesh: QuadMesh) -> list[str]:
    widths, ratios = mesh.widths(np.arange(mesh.n_elements)), jacobian_ratios(mesh.nodes)
    stretch = widths.max(axis=0) / widths.min(axis=0)
    lines = [
        f"Cells: {mesh.n_elements:,} quadrilaterals of geometric order {mesh.order}",
        f"Extent: x from {mesh.lower[0]:g} to {mesh.upper[0]:g}, y from {mesh.lower[1]:g} to {mesh.upper[1]:g}",
        f"Cell width: {widths.min():.3g} to {widths.max():.3g}",
        f"Quality: aspect ratio up to {stretch.max():.3g}; smallest over largest Jacobian in a cell: "
        f"worst {ratios.min():.3g}, median {np.median(ratios):.3g}",
        "Boundaries:",
    ]
    for index, name in enumerate(mesh.boundary_names):
        faces = int((mesh.links.boundary == index).sum())
        aliases = [alias for alias, names in mesh.boundary_aliases.items() if name in names and alias != name]
        also = f" (also {', '.join(aliases)})" if aliases else ""
        lines.append(f"  {name}{also}: {f'{faces} faces' if faces else 'periodic'}")
    return lines


def draw_mesh(mesh: QuadMesh) -> Figure:
    along = np.linspace(-1, 1, 2 if mesh.order == 1 else 9)

    def curves(chosen: np.ndarray) -> list[np.ndarray]:
        sides = [mesh.positions(np.flatnonzero(chosen[:, face]), face_axes(face, along, 2)) for face in range(4)]
        return [curve for side in sides for curve in side.reshape(2, -1, len(along)).transpose(1, 2, 0)]

    width, height = mesh.upper - mesh.lower
    figure = Figure((11, np.clip(9 * height / width, 2, 10) + 0.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
    once = (mesh.links.element >= np.arange(mesh.n_elements)[:, None]) | (mesh.links.element < 0)
    axes.add_collection(LineCollection(curves(once), colors="0.45", linewidths=0.4))
    for index, name in enumerate(mesh.boundary_names):
        if (chosen := mesh.links.boundary == index).any():
            axes.add_collection(
                LineCollection(curves(chosen), colors=f"C{index}", linewidths=2, label=name.replace("$", r"\$"))
            )
    axes.autoscale_view()
    if (mesh.links.boundary >= 0).any():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
