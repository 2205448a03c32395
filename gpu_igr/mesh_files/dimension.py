"""Whether a mesh file is 2D or 3D, without building the mesh."""

import os
from functools import lru_cache

from gpu_igr.host.text_files import decode
from gpu_igr.mesh_files.gmsh_reader import explained, gmsh_dimension, read_bytes
from gpu_igr.mesh_files.other_formats import other_format


def file_dimension(path: str) -> int:
    """3 if the file has any solid cell. A case is loaded again for each override, so the answer is kept."""
    try:
        status = os.stat(path)
    except OSError:
        return _dimension.__wrapped__(path, ())  # for its message
    return _dimension(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(16)
def _dimension(path: str, version: tuple[int, ...]) -> int:
    if (other := other_format(path)) is None:
        return gmsh_dimension(path)
    with explained(path):
        return other.dimension(decode(read_bytes(path)))
