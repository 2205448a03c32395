"""A built-in case may get a better mesh. Its earlier runs go on with the one that they began on, which still ships."""

import os
from pathlib import Path

from gpu_igr.case.loading import load_case
from gpu_igr.case.schema import Case
from gpu_igr.host.resources import data_folder


def on_earlier_mesh(case: Case, stored: Case) -> Case:
    """`case`, with the shipped mesh of `stored` in place of its own shipped one; else `case` itself."""
    if case.name != stored.name or case.mesh.file is None or stored.mesh.file is None:
        return case
    # By name, since the installation may have moved, or have been on another system.
    folder, own = data_folder("cases"), Path(case.mesh.file)
    earlier = folder / stored.mesh.file.replace("\\", "/").rpartition("/")[2]
    if os.path.realpath(own.parent) != os.path.realpath(folder) or earlier.name == own.name or not earlier.is_file():
        return case
    return load_case(case, {"mesh.file": earlier})
