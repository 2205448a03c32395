"""Reads the machine code of a cubin, with the cuobjdump of the `test` extra."""

import importlib.metadata
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from gpu_igr.backends.compiled.nvrtc import Cubin


class Instructions(NamedTuple):
    total: int
    float64: int


def cuobjdump(cubin: Cubin, option: str) -> str:
    tools = Path(str(importlib.metadata.distribution("nvidia-cuda-cuobjdump").locate_file("nvidia/cu13/bin")))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.cubin")
        path.write_bytes(cubin.code)
        environment = os.environ | {"NVDISASM_PATH": str(tools)}
        return subprocess.check_output([str(tools / "cuobjdump"), option, str(path)], text=True, env=environment)


def instructions(cubin: Cubin) -> dict[str, Instructions]:
    """Of each kernel, with every branch taken once. The rare paths of division and roots follow its last EXIT."""
    counts = {}
    for listing in cuobjdump(cubin, "-sass").split("Function : ")[1:]:
        names = re.findall(r"/\*[0-9a-f]{4,}\*/ +(?:@!?\w+ )?([A-Z0-9]+)", listing[: listing.rindex("EXIT")])
        counts[listing.split()[0]] = Instructions(len(names), sum(map(names.count, ("DADD", "DMUL", "DFMA", "DSETP"))))
    return counts
