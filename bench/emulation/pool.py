"""A model of CuPy's memory pool: the best fit among free pieces, which is split; and pieces that join when freed."""

from dataclasses import dataclass

UNIT = 512


@dataclass(eq=False)
class _Piece:
    size: int
    user: int | None = None


class Pool:
    def __init__(self) -> None:
        self._blocks: list[list[_Piece]] = []  # each is one allocation of the driver's
        self.peak = 0  # of `held`

    @property
    def held(self) -> int:
        return sum(piece.size for block in self._blocks for piece in block)

    @property
    def used(self) -> int:
        return sum(piece.size for block in self._blocks for piece in block if piece.user is not None)

    def allocate(self, user: int, size: int) -> None:
        size = -(-size // UNIT) * UNIT
        fits = [
            (block, piece) for block in self._blocks for piece in block if piece.user is None and piece.size >= size
        ]
        if not fits:
            self._blocks.append([_Piece(size, user)])
            self.peak = max(self.peak, self.held)
            return
        block, piece = min(fits, key=lambda fit: fit[1].size)
        if piece.size > size:
            block.insert(block.index(piece) + 1, _Piece(piece.size - size))
        piece.size, piece.user = size, user

    def free(self, user: int) -> None:
        for block in self._blocks:
            for index in reversed(range(len(block))):
                if block[index].user == user:
                    block[index].user = None
                if index + 1 < len(block) and block[index].user is None and block[index + 1].user is None:
                    block[index].size += block.pop(index + 1).size

    def free_all_blocks(self) -> None:
        """One that is partly in use stays."""
        self._blocks = [block for block in self._blocks if any(piece.user is not None for piece in block)]
