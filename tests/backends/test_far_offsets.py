"""No kernel finds its rows with 32-bit arithmetic, which would fail only on a mesh too large to test.

Blocks and ports get numbers near the largest, and their arrays' addresses move back by as much. Right offsets then
reach the same memory as before, and the emulator stops at any other.
"""

from types import SimpleNamespace

import numpy as np
import pytest

from bench.emulation import arrays
from gpu_igr.backends.compiled.launch import Kernel
from gpu_igr.backends.compiled.source import WARP
from tests.features import feature_case
from tests.helpers import difference, heavy, run

FAR_BLOCK, FAR_PORT = 2**30 // WARP, 2**21  # a link counts lanes


class Moved(arrays.ndarray):
    def __init__(self, array, by_bytes):
        super().__init__(array.contents)
        self._address = (array.data.ptr - by_bytes) % 2**64

    @property
    def data(self):
        return SimpleNamespace(ptr=self._address)


def renumbered(arguments, work, record_rows):
    """The ports keep their numbers unless the size of this kernel's records is given."""
    layout, far_port = work.layout, FAR_PORT if record_rows else 0
    bytes_of_a_port = {
        "partners": 4 * layout.lanes,
        "rows": 4,
        **dict.fromkeys(("ports", "traces"), record_rows * layout.lanes * work.unused.dtype.itemsize),
    }

    def moved(name, value):
        if isinstance(value, dict):
            return {member: moved(member, one) for member, one in value.items()}
        if not isinstance(value, arrays.ndarray):
            return value + FAR_BLOCK if name == "first_block" else value
        if name == "links":
            further = np.where(value.contents < 0, -far_port, FAR_BLOCK * layout.lanes)
            value = work.device.upload(value.contents + np.int32(further))
        if name == "partners":
            value = work.device.upload(value.contents + far_port * layout.lanes * layout._links)
        if name in bytes_of_a_port:
            return Moved(value, far_port * bytes_of_a_port[name])
        if name == "values":  # partial results, as [row][block]
            return Moved(value, FAR_BLOCK * 8)
        if name in ("newest", "older", "oldest"):  # guesses of Σ, for which the larger state may stand in
            return Moved(value, FAR_BLOCK * arguments["guess"].contents[0].nbytes)
        by_block = value.shape[:1] == (layout.n_blocks,) or name in ("vector", "product")  # which `cg` keeps flat
        return Moved(value, FAR_BLOCK * value.contents.nbytes // layout.n_blocks) if by_block else value

    return moved("", arguments)


@pytest.mark.parametrize(
    ("feature", "mesh", "cells", "kernels"),
    [
        ("viscous", "cube", [4, 3, 3], {"flow_stage", "viscous_rate", "start_sigma", "spread_sigma"}),
        heavy("defaults", "box", [9, 7], {"flow_stage", "element_sigma"}),
        heavy("library solver", "box", [9, 7], {"flow_stage", "sigma_source", "apply_sigma"}),
        heavy("tvb", "box", [35, 23], {"flow_stage", "tvb_limit"}),
    ],
)
def test_a_step_is_the_same_with_far_blocks_and_ports(feature, mesh, cells, kernels, emulated, tmp_path, monkeypatch):
    coupling = {"igr.coupled": True} if "start_sigma" in kernels else {}
    case = feature_case(feature, mesh, tmp_path, **{"mesh.cells": cells, "igr.tolerance": 0.1} | coupling)
    near, far = run(case, backend="cuda", steps=1), run(case, backend="cuda", steps=0)
    work, launch, seen = far.engine.work, Kernel.__call__, set()
    assert (work.layout.links < 0).any() and (work.layout.links >= 0).any()

    def launch_far(kernel, blocks, **arguments):
        if kernel.takes("first_block"):
            seen.add(kernel.name)
            rows = {"flow_stage": work.trace_rows, "viscous_rate": work.viscous_rows}.get(kernel.name, 0)
            kernel, arguments = work.program.kernels[kernel.name], renumbered(kernel._bound | arguments, work, rows)
        launch(kernel, blocks, **arguments)

    monkeypatch.setattr(Kernel, "__call__", launch_far)
    far.step()
    monkeypatch.undo()
    assert seen == kernels and difference(near, far) == 0
