"""Launches kernels/adaptation/planning.cu, so that a GPU need not wait while its host sorts and searches cells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.launch import Program
from gpu_igr.mesh import TreeMesh

LONGEST_REACH = 2  # of one widening, which lists every cell 2 × reach + 1 times


class ForestKernels:
    """Of an adapted box. A cell to be split is known by its middle: its start plus half of its span."""

    def __init__(self, program: Program, mesh: TreeMesh) -> None:
        self._program, self.device, self._mesh = program, program.device, mesh
        self.device.activate()
        forest, starts = mesh.forest, np.append(mesh.starts[mesh.run], mesh.run_range()[1])
        self._shared = {
            "forest": {"roots_beyond": self.device.upload(forest.links.element.astype(np.int32))},
            "leaves": {"starts": self.device.upload(starts), "count": len(starts) - 1},
        }

    def launch(self, name: str, count: int, **arguments: Any) -> None:
        """On a list of so many items."""
        variant, kernel = self._program.variant, self._program.kernels[name]
        shared = {key: value for key, value in (self._shared | {"count": count}).items() if kernel.takes(key)}
        kernel(-(-count // (variant.list_lanes * variant.groups)), **shared, **arguments)

    def holding(self, starts: np.ndarray) -> np.ndarray:
        """As `TreeMesh.holding`, for a mesh whose run is all of it."""
        holders = self.device.zeros(len(starts), np.int32)
        self.launch("find_holders", len(starts), starts=self.device.upload(starts), holders=holders)
        return self.device.download(holders)

    def new_starts(
        self,
        errors: np.ndarray,
        limits: np.ndarray,
        rings: list[int],
        merging: int,
        forced: np.ndarray,
        allowed: Callable[[np.ndarray], np.ndarray] | None,
    ) -> np.ndarray:
        """Sorted: those of the run's roots, and of the children that it asks for. `Planner` explains the arguments."""
        device, count, forest = self.device, len(errors), self._mesh.forest
        seeds, kept, needed = (device.zeros(count, np.int64) for _ in range(3))
        real = self._program.variant.precision
        given = {"errors": device.upload(errors.astype(real, copy=False)), "limits": device.upload(limits.astype(real))}
        depth, lists = len(rings) - 1, {"seeds": seeds, "kept": kept, "needed": needed}
        self.launch("mark_cells", count, finest_seed=depth - (not rings[-1]), merging=merging, **lists, **given)

        seeds, by_level = device.distinct(seeds), device.upload(np.array(rings, np.int32))
        for done in range(0, max(rings), LONGEST_REACH):
            reach = min(LONGEST_REACH, max(rings) - done)
            for d in range(forest.dim):
                found = self._found(
                    "widen_cells", seeds, 2 * reach + 1, rings=by_level, done=done, reach=reach, direction=d
                )
                seeds = device.distinct(found)
        wanted = [self._found("lift_cells", seeds, 1, depth=depth) if rings[-1] else seeds, kept]
        if allowed:
            wanted = [device.upload(allowed(device.download(device.distinct(*wanted))))]

        splits = device.distinct(*wanted, needed, device.upload(forced))
        for _ in range(1, depth):
            splits = device.distinct(self._found("balance_cells", splits, 2 + forest.dim))
        children = self._found("list_children", splits, 2**forest.dim - 1)
        starts = device.download(device.distinct(children, device.upload(self._mesh.run_roots())))
        return starts[np.searchsorted(starts, 0) :]

    def _found(self, name: str, cells: Array, each: int, **arguments: Any) -> Array:
        found = self.device.zeros(each * len(cells), np.int64)
        self.launch(name, len(cells), cells=cells, found=found, **arguments)
        return found
