"""The file that HDF5 reads a snapshot through."""

import io
from typing import Any

_HEAP = b"GCOL\x01"
_HEADER_BYTES = 16  # of a heap, and of each object in it


class GuardedSource(io.FileIO):
    """Has no buffer, so that a rank reads no more than it asks for, and checks each heap of text on its way.

    HDF5 keeps no checksum of such a heap, and walks a damaged one for ever.
    """

    def readinto(self, buffer: Any) -> int:
        view, start, done = memoryview(buffer).cast("B"), self.tell(), 0
        while done < len(view) and (count := super().readinto(view[done:])):
            done += count
        view[done:] = bytes(len(view) - done)  # as HDF5's own drivers read past the end
        if view[: len(_HEAP)] == _HEAP:
            self._check_heap(start)
        return done

    def _check_heap(self, start: int) -> None:
        resume, file_end = self.tell(), self.seek(0, io.SEEK_END)
        end, place = start + self._entry(start)[1], start + _HEADER_BYTES
        while place + _HEADER_BYTES <= end <= file_end:
            number, size = self._entry(place)
            # Object 0 is the free space, whose size includes its header.
            place += _HEADER_BYTES + -(-size // 8) * 8 if number else size
            if not number and size < _HEADER_BYTES:
                raise ValueError("its text is spoilt")
        if not place <= end <= file_end:
            raise ValueError("its text is spoilt")
        self.seek(resume)

    def _entry(self, place: int) -> tuple[int, int]:
        self.seek(place)
        header = self.read(_HEADER_BYTES)
        return int.from_bytes(header[:2], "little"), int.from_bytes(header[8:], "little")
