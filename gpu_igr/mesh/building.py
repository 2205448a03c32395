"""The mesh of a case."""

import numpy as np

from gpu_igr.case import Case, boundary_conditions
from gpu_igr.case.conditions import boundaries_named, named_conditions
from gpu_igr.errors import CaseError
from gpu_igr.host.memory import check_main_memory
from gpu_igr.mesh.base import Mesh
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.mesh.box import SIDES, Box
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.curved import CurvedMesh
from gpu_igr.mesh.gmsh_cells import cell_place, jacobian_ratios
from gpu_igr.mesh.inner_groups import cut_named_groups, warn_of_unused_groups
from gpu_igr.mesh.outlined import check_outline_conditions, mesh_round_outline
from gpu_igr.mesh.periodic import join_linked_sides, join_named_sides
from gpu_igr.mesh.rotations import check_rotations
from gpu_igr.mesh.seams import warn_of_seams
from gpu_igr.mesh.symmetry import check_symmetry
from gpu_igr.mesh.transforms import hilbert_ordered, refined, with_order_at_most


def build_mesh(case: Case) -> Mesh:
    mesh: Mesh
    if case.mesh.outline is not None:
        mesh = _from_outline(case)
    else:
        mesh = _box(case) if case.mesh.file is None else _from_file(case, case.mesh.file)
    check_symmetry(case, mesh)
    check_rotations(case, mesh)
    return mesh


def _box(case: Case) -> Box:
    mesh, sides = case.mesh, SIDES[: 2 * case.dim]
    assert mesh.lower and mesh.upper and mesh.cells
    conditions = boundary_conditions(case, sides, {})
    for face, side in enumerate(sides):
        condition, opposite = conditions[side], sides[face ^ 1]
        if condition.type == "periodic" and conditions[opposite].type != "periodic":
            raise CaseError(f"boundary.{side} is periodic, so boundary.{opposite} must be periodic too.")
        if condition.partner and opposite not in boundaries_named(
            condition.partner, sides, {}, f"boundary.{side}.with"
        ):
            raise CaseError(f"boundary.{side} can be periodic with {opposite} only, not with {condition.partner}.")
    periodic = [conditions[side].type == "periodic" for side in sides[::2]]
    return Box(mesh.lower, mesh.upper, np.array(mesh.cells) * 2**mesh.refine, periodic)


def _from_file(case: Case, path: str) -> CurvedMesh:
    cells = FileMesh(path)
    if cells.dim != case.dim:
        raise CaseError(
            f"The mesh file {path} is {cells.dim}D, but mesh.dim is {case.dim}. Leave that key out, and load the case "
            "once the file is written."
        )
    cut_named_groups(cells, case.boundary)
    named = named_conditions(case, cells.names, cells.aliases)
    join_linked_sides(cells, kept_open=[name for name in named if named[name].type != "periodic"])
    warn_of_unused_groups(cells)
    warn_of_seams(cells, named)
    joined = [name for name in cells.names if not len(cells.open_faces(name))]
    join_named_sides(cells, boundary_conditions(case, cells.names, cells.aliases, optional=joined))
    return _finished(case, cells.finished())


def _from_outline(case: Case) -> CurvedMesh:
    check_outline_conditions(case)
    return _finished(case, mesh_round_outline(case))


def _finished(case: Case, mesh: CurvedMesh) -> CurvedMesh:
    mesh = hilbert_ordered(mesh)
    count = mesh.n_elements * 2 ** (mesh.dim * case.mesh.refine)
    bytes_each = mesh.dim * (150 + 24 * (mesh.order + 1) ** mesh.dim)
    check_main_memory(count * bytes_each, f"The geometry alone of {count:,} cells needs")
    for _ in range(case.mesh.refine):
        mesh = refined(mesh)
    return _fitted_to_the_degree(case, mesh)


def _fitted_to_the_degree(case: Case, mesh: CurvedMesh) -> CurvedMesh:
    # The Gauss rule keeps a uniform flow uniform only on geometry up to this order; half of it where a metric has
    # two factors: two tangents in 3D, or a tangent and the radius.
    degree = case.scheme.degree
    fitted = with_order_at_most(mesh, (degree + 2) // (2 if case.radial_power or case.dim == 3 else 1))
    if fitted is not mesh and (ratios := jacobian_ratios(fitted.nodes, gauss_basis(degree).nodes)).min() <= 0:
        raise CaseError(
            f"At scheme.degree = {degree}, the geometry of {case.mesh.file or case.mesh.outline} is reduced from "
            f"order {mesh.order} to {fitted.order}, which tangles the cell near "
            f"{cell_place(fitted.nodes, int(ratios.argmin()))}. Raise scheme.degree or mesh.refine."
        )
    return fitted
