"""What the writer and the reader of snapshots agree on. docs/output.md gives the layout."""

import zlib
from functools import cache

import h5py
import numpy as np

FORMAT = "gpu-igr snapshot"
FORMAT_VERSION = 3
CHECKSUMS = "checksums"
# Text is the one kind of attribute that HDF5 keeps no checksum of.
_TEXTS = {"/": ("case",), "mesh": ("kind", "boundary_names", "boundary_aliases"), "averages": ("fields",)}
_MULTIPLIER = 0x9E3779B97F4A7C15


def row_groups(name: str, rows: int) -> int:
    """How many checksums an element has in this array. The ages of Σ are read one at a time."""
    return rows if name == "sigma" else 1


def element_checksums(values: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """One 32-bit number for each element of little-endian (rows, elements, ...) values.

    Any rank can work these out for any elements, which HDF5's checksums of whole chunks do not allow.
    The element's number takes part, so that neither a hole in the file nor a misplaced write passes.
    """
    words = np.ascontiguousarray(values).reshape(len(values), len(elements), -1).view("<u4")
    weights = _powers(words.shape[0] * words.shape[2] + 1)
    total = np.einsum("rew,rw->e", words, weights[1:].reshape(len(words), -1), dtype=np.uint64)
    total += weights[0] * (elements.astype(np.uint64) + 1)
    return (total >> 32).astype("<u4")


@cache
def _powers(count: int) -> np.ndarray:
    return np.cumprod(np.full(count, _MULTIPLIER, np.uint64))


def text_checksum(file: h5py.File) -> int:
    texts = [file[place].attrs[name] for place, names in _TEXTS.items() if place in file for name in names]
    return zlib.crc32("".join(texts).encode())
