"""Joins the cells of a Gmsh file along their faces, and names the faces that are left.

A face is numbered 4 × cell + its number in the cell.
"""

import os
from typing import NamedTuple

import numpy as np

from gpu_igr.errors import CaseError, describe_point
from gpu_igr.mesh.gmsh_cells import NodeIndex, check_untangled, face_nodes, quad_grids
from gpu_igr.mesh.gmsh_reader import LINES, GmshFile
from gpu_igr.mesh.gmsh_stream import Damaged
from gpu_igr.mesh.other_formats import read_mesh_file
from gpu_igr.mesh.quads import QuadMesh
from gpu_igr.mesh.splitting import without_triangles

UNNAMED = "unnamed"


class InnerCurve(NamedTuple):
    """A physical curve that has faces between cells, or no faces at all."""

    name: str
    number: int
    faces: np.ndarray  # on both of its sides


class FileMesh:
    """A mesh whose periodic sides can still be joined."""

    def __init__(self, path: str | os.PathLike) -> None:
        self.path, file = path, read_mesh_file(path)
        try:
            whole, file = file, without_triangles(file)
            self.was_cut = file is not whole
            index = NodeIndex(file)
            self.points, self.grids, tags = quad_grids(file, index)
            check_untangled(self.points[:, self.grids], tags)
            self.face_nodes = face_nodes(self.grids)
            self.partner = np.full(len(self.face_nodes), -1)
            self.flipped = np.zeros(len(self.face_nodes), bool)
            self._join_interior()
            self._name_boundaries(file, index)
            self.inner_curves = self._inner_curves(file, index)
        except Damaged as error:
            raise CaseError(f"The mesh file {path} {error}.") from None
        links = (index(pairs, strict=False) for pairs in file.periodic)
        self.periodic_links = [pairs[(pairs >= 0).all(axis=1)] for pairs in links]  # (copy, original) nodes

    def join(self, faces: np.ndarray, others: np.ndarray, flipped: np.ndarray) -> None:
        self.partner[faces], self.partner[others] = others, faces
        self.flipped[faces] = self.flipped[others] = flipped

    def cut(self, curve: InnerCurve) -> None:
        if curve.name not in self.names:
            self.names.append(curve.name)
        if curve.name != str(curve.number):
            self.aliases[str(curve.number)] = [curve.name]
        self.partner[curve.faces], self.flipped[curve.faces] = -1, False
        self.boundary[curve.faces] = self.names.index(curve.name)

    def open_faces(self, name: str | None = None) -> np.ndarray:
        chosen = True if name is None else self.boundary == self.names.index(name)
        return np.flatnonzero((self.partner < 0) & chosen)

    def place(self, face: int) -> str:
        return describe_point(self.points[:, self.face_nodes[face]].mean(axis=1))

    def finished(self) -> QuadMesh:
        joined = self.partner >= 0
        tables = (
            np.where(joined, self.partner // 4, -1),
            (self.partner % 4).astype(np.int8),
            self.flipped,
            np.where(joined, -1, self.boundary).astype(np.int32),
        )
        element, face, flipped, boundary = (table.reshape(-1, 4) for table in tables)
        return QuadMesh(self.points[:, self.grids], element, face, flipped, boundary, self.names, self.aliases)

    def _edge_keys(self, ends: np.ndarray) -> np.ndarray:
        return ends.min(axis=1) * self.points.shape[1] + ends.max(axis=1)

    def _join_interior(self) -> None:
        ends = self.face_nodes[:, [0, -1]]
        keys = self._edge_keys(ends)
        order = np.argsort(keys, kind="stable")
        same = keys[order[1:]] == keys[order[:-1]]
        faces, others = order[:-1][same], order[1:][same]
        flipped = ends[faces, 0] != ends[others, 0]
        # Counter-clockwise cells run along a shared edge in opposite senses, unless one folds over the other.
        upwards = np.array([False, True, True, False])
        overlapping = np.isin(faces, others) | ((upwards[faces % 4] == upwards[others % 4]) != flipped)
        if overlapping.any():
            raise Damaged(f"has tangled cells: they overlap at the edge near {self.place(faces[overlapping][0])}")
        self.join(faces, others, flipped)

    def _inner_curves(self, file: GmshFile, index: NodeIndex) -> list[InnerCurve]:
        lines = [cells for cells in file.cells if cells.kind in LINES]
        if not lines:
            return []
        numbers = np.concatenate([cells.physical for cells in lines])
        line_keys = self._edge_keys(index(np.concatenate([cells.nodes[:, :2] for cells in lines]), strict=False))
        keys = self._edge_keys(self.face_nodes[:, [0, -1]])
        lined, curves = np.flatnonzero(np.isin(keys, line_keys)), []
        for number in np.unique(numbers[numbers > 0]).tolist():
            faces = lined[np.isin(keys[lined], line_keys[numbers == number])]
            inner = faces[self.partner[faces] >= 0]
            if len(inner) or not len(faces):
                curves.append(InnerCurve(file.curve_names.get(number, str(number)), number, inner))
        return curves

    def _name_boundaries(self, file: GmshFile, index: NodeIndex) -> None:
        """A face takes the name or number of its physical group; with no groups, its curve's number."""
        faces = self.open_faces()
        keys = self._edge_keys(self.face_nodes[faces][:, [0, -1]])
        face_of = dict(zip(keys.tolist(), faces.tolist(), strict=True))
        lines = [cells for cells in file.cells if cells.kind in LINES]
        grouped = any(cells.physical.any() for cells in lines)
        numbers: dict[int, set[int]] = {face: set() for face in faces.tolist()}
        for cells in lines:
            line_keys = self._edge_keys(index(cells.nodes[:, :2], strict=False))
            for key, number in zip(
                line_keys.tolist(), (cells.physical if grouped else cells.entity).tolist(), strict=True
            ):
                if number and key in face_of:
                    numbers[face_of[key]].add(number)

        # Faces in several groups form a boundary of their own, which each of those groups stands for.
        self.names: list[str] = []
        self.aliases: dict[str, list[str]] = {}
        self.boundary = np.full(len(self.partner), -1)
        for face, groups in sorted(numbers.items(), key=lambda item: sorted(item[1]) or [np.inf]):
            labels = sorted({file.curve_names.get(number, str(number)) for number in groups})
            name = "+".join(labels) or UNNAMED
            if name not in self.names:
                self.names.append(name)
            self.boundary[face] = self.names.index(name)
            for alias in (*labels, *map(str, groups)):
                if name not in self.aliases.setdefault(alias, []):
                    self.aliases[alias].append(name)
        self.aliases = {alias: names for alias, names in self.aliases.items() if names != [alias]}
