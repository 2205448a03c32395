"""A mesh's figures and picture."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpu_igr.mesh import QuadMesh
from gpu_igr.mesh.gmsh_cells import jacobian_ratios
from gpu_igr.output.labels import add_legend, plain
from gpu_igr.output.view import cell_edges, face_curves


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
    width, height = mesh.upper - mesh.lower
    figure = Figure((11, np.clip(9 * height / width, 2, 10) + 0.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
    axes.add_collection(LineCollection(cell_edges(mesh), colors="0.45", linewidths=0.4))
    boundaries = {}
    for index, name in enumerate(mesh.boundary_names):
        if (chosen := mesh.links.boundary == index).any():
            curves = LineCollection(face_curves(mesh, chosen), colors=f"C{index}", linewidths=2)
            boundaries[plain(name)] = axes.add_collection(curves)
    axes.autoscale_view()
    if boundaries:
        add_legend(axes, boundaries, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
