"""The mesh on a device: what the flow kernels and the Σ kernels share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.exchange import PortRecords
from gpu_igr.backends.compiled.forest import ForestKernels
from gpu_igr.backends.compiled.formulas import BoundaryFormulas, HeatFormulas, SourceFormulas
from gpu_igr.backends.compiled.gas_table import GasTable
from gpu_igr.backends.compiled.launch import Kernel, Program
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.backends.compiled.patches import needs_metrics
from gpu_igr.backends.compiled.record_vectors import vector_components
from gpu_igr.backends.compiled.source import Variant
from gpu_igr.backends.compiled.tree_layout import TreeLayout
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import viscous_record_of
from gpu_igr.discretization.sources import Sponges
from gpu_igr.discretization.space import Discretization
from gpu_igr.host.memory import in_threads
from gpu_igr.mesh.base import cofactors_of, skew_of


class Workspace:
    def __init__(
        self,
        space: Discretization,
        boundaries: BoundaryFaces,
        sponges: Sponges,
        device: Device,
        programs: dict[Variant, Program],
    ) -> None:
        """`programs` keeps the kernels for the next mesh of an adaptive run."""
        self.space, self.device = space, device
        self.solver = space.case.igr.solver or (
            "fused" if space.communicator.size > 1 else device.default_solver(space.case)
        )
        self.boundary_formulas = BoundaryFormulas(space, boundaries)
        self.source_formulas = sources = SourceFormulas(space, sponges)
        self.heat_formulas = HeatFormulas(space, boundaries)
        formulas = (self.boundary_formulas.code, sources.code, sources.sponge_code, self.heat_formulas.code)
        variant = Variant.of(space.case, needs_metrics(space), device.on_gpu, self.solver)
        lanes = device.lanes(variant)
        variant = replace(variant, lanes=lanes, formulas=formulas, rotated=len(space.rotated.face) > 0)
        self.program = programs[variant] = programs.get(variant) or Program(device, variant)
        self.forest = ForestKernels(self.program, space.tree) if space.tree and variant.has_forest_kernels else None
        self.layout = layout = (
            TreeLayout(space, boundaries, lanes, self.forest)
            if self.forest and space.communicator.size == 1
            else Layout(space, boundaries, lanes, device.on_gpu, variant.all_ports)
        )
        self.unused = device.zeros(1, space.dtype)  # for a pointer that this variant never reads

        # Kinds of record that are never in use together share storage.
        values = max(space.gas.n_variables + space.has_sigma, space.gas.variables.transported)
        self.trace_rows = values * space.quadrature.size ** (space.dim - 1)
        diffuses, lines = space.gas.diffuses, space.basis.size ** (space.dim - 1)
        self.viscous_rows = viscous_record_of(space.case)["viscous_values"] * lines * diffuses
        rows = max(self.trace_rows, self.viscous_rows, space.gas.n_variables + 1)
        self._records = device.zeros(layout.n_stored_ports * rows * lanes, space.dtype)

        cofactors, jacobian = cofactors_of(space.base.tangents(np.zeros(1, np.int64), [np.zeros(1)] * space.dim))
        grid = layout.tables(device) | {
            "live": device.upload(layout.live.astype(space.dtype)),
            "cofactors": self.if_curved(lambda elements: space.metrics(elements, space.node_axes)[0], axis=2),
            "inverse_jacobians": self.if_curved(lambda elements: 1 / space.metrics(elements, space.node_axes)[1]),
            "radii": self.tabulate(space.radii) if space.case.radial_power else self.unused,
            "skews": self.if_curved(lambda elements: skew_of(space.true_stiffness(elements)))
            if diffuses
            else self.unused,
            "sizes": self._sizes(),
            "scale": [cofactors[d, d].item() / jacobian.item() for d in range(space.dim)],
            "jacobian": jacobian.item(),
        }
        self.gas_table = GasTable(space, device)
        self.common = {"grid": grid, "gas": self.gas_table.argument}

    def _sizes(self) -> Array:
        if not (tree := self.space.tree):
            return self.unused
        levels = tree.levels[self.space.elements[0] :][np.maximum(self.layout.elements, 0)]
        refinements = np.left_shift(1, levels, dtype=np.int16)
        sizes = np.empty((self.layout.n_blocks, 2, self.layout.lanes), self.space.dtype)
        sizes[:, 0] = refinements
        np.reciprocal(sizes[:, 0], out=sizes[:, 1])
        return self.device.upload(sizes)

    def kernel(self, name: str, **arguments: Any) -> Kernel:
        return self.program.kernel(name, **self.common | arguments)

    def new_rows(self, rows: int) -> Array:
        return self.device.zeros((self.layout.n_blocks, rows, self.layout.lanes), self.space.dtype)

    def copy_elements(self, source: Array, origins: np.ndarray, target: Array, places: np.ndarray) -> None:
        """Of an adaptive run, between arrays of [block][row][lane]. A place is block * lanes + lane."""
        blocks = -(-len(places) // self.layout.lanes)
        lists = np.empty((2, blocks * self.layout.lanes), np.int32)
        lists[0, : len(places)], lists[1, : len(places)], lists[:, len(places) :] = origins, places, -1
        if blocks:
            origins, places = map(self.device.upload, lists)
            copy = self.program.kernels["copy_elements"]
            copy(blocks, rows=source.shape[1], origins=origins, places=places, source=source, target=target)

    def port_records(self, kind: str, rows: int, own_storage: bool = False, **for_mortars: Any) -> PortRecords:
        """`kind` names the file in kernels/mortars."""
        size = self.layout.n_stored_ports * rows * self.layout.lanes
        storage = self.device.zeros(size, self.space.dtype) if own_storage else self._records
        mortars = None
        if self.layout.n_mortar_blocks:
            first = self.layout.first_mortar_port
            mortars = self.kernel(f"{kind}_mortars", first_port=first, records=storage, **for_mortars)
        rotate = self._rotation(kind, rows, storage) if self.layout.n_rotated_ports else None
        return PortRecords(self.device, self.space.communicator, self.layout, storage, rows, mortars, rotate)

    def _rotation(self, kind: str, rows: int, records: Array) -> Kernel:
        space, layout = self.space, self.layout
        components, stride = vector_components(space, kind, rows)
        matrices = np.resize(space.rotated.matrices, (layout.n_rotated_ports, layout.lanes, space.dim**2))
        return self.kernel(
            "rotate_records",
            first_port=layout.first_rotated_port,
            rows=rows,
            components=self.device.upload(components),
            stride=stride,
            rotations=self.device.upload(matrices.swapaxes(1, 2).astype(space.dtype, order="C")),
            records=records,
        )

    def tabulate(
        self, values_of: Callable[[np.ndarray], np.ndarray], axis: int = 0, table: Array = None, threads: int = 1
    ) -> Array:
        """[block][row][lane] of a function of elements, whose result has them on `axis`.

        A padding lane gets the values of the first element, so that it computes nothing infinite.
        """
        space, lanes = self.space, self.layout.lanes

        def rows_of(chunk: slice) -> np.ndarray:
            elements = space.elements[np.maximum(self.layout.elements[chunk], 0)]
            values = values_of(elements.ravel())
            values = values.reshape(math.prod(values.shape[:axis]), len(elements), lanes, -1).transpose(1, 0, 3, 2)
            return values.astype(space.dtype, order="C").reshape(len(elements), -1, lanes)

        for chunk, rows in in_threads(rows_of, space.chunks(self.layout.n_blocks, lanes), threads):
            table = self.new_rows(rows.shape[1]) if table is None else table
            table[chunk] = self.device.upload(rows)
        return table

    def if_curved(self, values_of: Callable[[np.ndarray], np.ndarray], axis: int = 0) -> Array:
        return self.tabulate(values_of, axis) if self.program.variant.curved else self.unused
