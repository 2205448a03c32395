"""Reads the machine code of a cubin, with the cuobjdump of the `test` extra."""

import importlib.metadata
import os
import subprocess
import tempfile
from pathlib import Path

from gpu_igr.backends.compiled.nvrtc import Cubin


def cuobjdump(cubin: Cubin, option: str) -> str:
    tools = Path(str(importlib.metadata.distribution("nvidia-cuda-cuobjdump").locate_file("nvidia/cu13/bin")))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.cubin")
        path.write_bytes(cubin.code)
        environment = os.environ | {"NVDISASM_PATH": str(tools)}
        return subprocess.check_output([str(tools / "cuobjdump"), option, str(path)], text=True, env=environment)
