"""The sections of a Gmsh file, and the numbers in them, whether text or binary."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from gpu_igr.host.text_files import decode

_START = re.compile(rb"\$(\w+)[ \t\r]*\n")


class Damaged(ValueError):
    """The message continues a sentence that starts with the file's name."""


def sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    if b"\0" in data[:4] or b"\n" not in data[:100]:
        data = decode(data).encode()
    position = 0
    while start := _START.search(data, position):
        position = data.find(b"$End" + start[1], start.end())
        if position < 0:
            raise Damaged(f"is truncated: it ends inside its ${start[1].decode()} section")
        yield start[1].decode(), data[start.end() : position]
        position += len("$End")


class Numbers:
    """Reads a section from front to back. Kinds are "int", "size" and "double", as Gmsh's manual has them."""

    def __init__(self, section: str, body: bytes, byte_order: str | None = None, size_bytes: int = 8) -> None:
        self._section, self._body, self._order, self._position = section, body, byte_order, 0
        self._codes = {"int": "i4", "size": f"i{size_bytes}", "double": "f8"}
        if byte_order is None:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    self._text = np.fromstring(body.strip(), sep=" ")
            except (ValueError, DeprecationWarning):
                word = next(
                    (word for word in body.split() if not re.fullmatch(rb"[-+]?[\d.]+([eE][-+]?\d+)?", word)),
                    b"?",
                )
                raise Damaged(f"has {word[:20].decode(errors='replace')!r} for a number in ${section}") from None

    def peek(self, kind: str) -> np.ndarray:
        """All that is left, without moving on."""
        if self._order is None:
            return self._text[self._position :]
        dtype = np.dtype(self._order + self._codes[kind])
        return np.frombuffer(self._body, dtype, (len(self._body) - self._position) // dtype.itemsize, self._position)

    def skip(self, kind: str, count: int) -> np.ndarray:
        """Move on past some numbers, which come back unchecked."""
        values = self.peek(kind)[: max(count, 0)]
        if len(values) != count:
            raise Damaged(f"is truncated or damaged: ${self._section} holds less than it announces")
        self._position += values.nbytes if self._order else count
        return values

    def take(self, kind: str, count: int) -> np.ndarray:
        values = self.skip(kind, count)
        if not (abs(values) < 2.0**62).all():
            raise Damaged(f"has a number that is not finite, or too large, in ${self._section}")
        return values.astype(np.float64) if kind == "double" else self._whole(values)

    def _whole(self, values: np.ndarray) -> np.ndarray:
        whole = values.astype(np.int64)
        if self._order is None and (whole != values).any():
            raise Damaged(f"is damaged: ${self._section} has {values[whole != values][0]:g} for a whole number")
        return whole

    def finish(self) -> None:
        """A count that is too small would lose the rest in silence."""
        if self._body[self._position :].strip() if self._order else self._position < len(self._text):
            raise Damaged(f"is damaged: ${self._section} holds more than it announces")

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def count_line(self) -> int:
        """Format 2 writes a section's length as text, in a binary file too."""
        if self._order is None:
            return self.one("int")
        self._position = self._body.index(b"\n") + 1
        return int(self._body[: self._position])

    def tagged_points(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Format 2's records of an int and three doubles."""
        if self._order is None:
            rows = self.take("double", 4 * count).reshape(-1, 4)
            return self._whole(rows[:, 0]), rows[:, 1:]
        dtype = np.dtype([("tag", self._order + "i4"), ("xyz", self._order + "f8", 3)])
        if not 0 <= count * dtype.itemsize <= len(self._body) - self._position:
            raise Damaged(f"is truncated or damaged: ${self._section} holds less than it announces")
        records = np.frombuffer(self._body, dtype, count, self._position)
        self._position += records.nbytes
        return records["tag"].astype(np.int64), records["xyz"].astype(np.float64)

    def parametric_points(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Those records, each followed by its entity's dimension and tag, and its place on a curve or surface."""
        tags, points = [], []
        for _ in range(count):
            tags.append(self.one("int"))
            points.append(self.take("double", 3))
            self.take("double", int(self.take("int", 2)[0]) % 3)
        return np.array(tags, np.int64), np.reshape(points, (-1, 3))
