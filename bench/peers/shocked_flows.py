"""Shocked flows in a periodic square or cube that a 1D run can check, and their errors as cell averages."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from gpu_igr import Case, Simulation, load_case, open_snapshot
from gpu_igr.case import initial_state
from gpu_igr.flow import Flow
from gpu_igr.mesh.basis import along_each, gauss_basis

REFERENCE_CELLS = 4096
Profile = Callable[[np.ndarray], np.ndarray]  # from places on the line to (fields, places)


class ShockedFlow(ABC):
    """It depends on one coordinate, s. `initial` has ρ, the speed along s and P."""

    side = 1.0

    def __init__(self, name: str, dim: int, end: float, initial: tuple[str, str, str]) -> None:
        self.name, self.dim, self.end = name, dim, end
        self._density, self._speed, self._pressure = initial
        self.references: Path | None = None  # a folder that keeps the fine 1D run

    @abstractmethod
    def case(self, cells: int) -> Case: ...

    @abstractmethod
    def _line(self) -> Case: ...

    @abstractmethod
    def _averages(self, profile: Profile, cells: int) -> np.ndarray: ...

    def _case(self, s: str, mesh: dict, boundary: str) -> Case:
        dim = len(mesh["cells"])
        return load_case(
            {
                "parameters": {"s": s, "density": self._density},
                "mesh": {"lower": [0] * dim} | mesh,
                "initial": {"rho": "density", "p": self._pressure}
                | dict.fromkeys("uvw"[:dim], f"({self._speed})/sqrt({dim})"),
                "boundary": {"default": boundary},
                "time": {"end": self.end},
            }
        )

    @cached_property
    def _reference(self) -> Flow:
        """With the limiter, so that it owes nothing to the scheme that is measured."""
        kept = self.references / f"{self.name}.h5" if self.references else None
        if kept and kept.exists():
            return open_snapshot(kept)
        line = Simulation(load_case(self._line(), {"scheme.shocks": "tvb"}), "cpu", 1)
        line.advance()
        if kept:
            line.save(kept)
        return line

    def initial_averages(self, cells: int) -> np.ndarray:
        """ρ, the three momenta and E."""
        rho, momentum, energy = self._averages(lambda s: initial_state(self._line(), s[None], 1.0, 1.0), cells)
        return np.stack([rho, *(momentum / math.sqrt(self.dim) * (a < self.dim) for a in range(3)), energy])

    def error(self, averages: np.ndarray) -> float:
        """L1 of ρ's averages over a grid of equal cells."""
        (exact,) = self._averages(lambda s: self._reference.sample(s, ["rho"])["rho"][None], len(averages))
        return float(abs(averages - exact).mean())


class DiagonalFlow(ShockedFlow):
    """Along the diagonal of a square."""

    side = math.sqrt(2)
    PARTS = 32  # of a cell along each direction

    def case(self, cells: int) -> Case:
        return self._case("(x + y)/sqrt(2)", {"upper": [self.side] * 2, "cells": [cells] * 2}, "periodic")

    def _line(self) -> Case:
        return self._case("x", {"upper": [1], "cells": [REFERENCE_CELLS]}, "periodic")

    def _averages(self, profile: Profile, cells: int) -> np.ndarray:
        parts, indices = (np.arange(self.PARTS) + 0.5) / self.PARTS, np.arange(cells)
        places = (indices[:, None] + np.add.outer(parts, parts).ravel()) / cells % 1
        row = profile(places.ravel()).reshape(-1, *places.shape).mean(axis=2)
        return row[:, np.add.outer(indices, indices) % cells]


class RoundFlow(ShockedFlow):
    """From rest, about the centre. No wave reaches a side."""

    PARTS = 8
    SQUARES = np.linspace(0, 0.75, 400_001)  # of the radii at which a profile is tabulated

    def case(self, cells: int) -> Case:
        radius = f"sqrt({' + '.join(f'({axis} - 0.5)^2' for axis in 'xyz'[: self.dim])})"
        return self._case(radius, {"upper": [1] * self.dim, "cells": [cells] * self.dim}, "periodic")

    def _line(self) -> Case:
        symmetry = "spherical" if self.dim == 3 else "cylindrical"
        return self._case("x", {"upper": [0.5], "cells": [REFERENCE_CELLS // 2], "symmetry": symmetry}, "wall")

    def _averages(self, profile: Profile, cells: int) -> np.ndarray:
        """Of one orthant, mirrored. `cells` is even."""
        table, half = profile(np.sqrt(np.minimum(self.SQUARES, 0.25))), cells // 2
        squares = ((np.arange(half * self.PARTS) + 0.5) / (cells * self.PARTS)) ** 2
        across = squares if self.dim == 2 else np.add.outer(squares, squares)
        layers = []
        for own in squares.reshape(half, self.PARTS):
            values = table[:, np.rint(np.add.outer(own, across) / self.SQUARES[1]).astype(int)].mean(axis=1)
            values = values.reshape(len(table), *(half, self.PARTS) * (self.dim - 1))
            layers.append(values.mean(axis=tuple(range(2, values.ndim, 2))))
        return np.pad(np.stack(layers, axis=1), [(0, 0), *[(half, 0)] * self.dim], "symmetric")


def _plateau(half_width: float) -> str:
    return f"(1 - tanh((abs(mod(s, 1) - 0.5) - {half_width})/0.004))/2"


def _core(radius: float) -> str:
    return f"(1 - tanh((s - {radius})/0.006))/2"


_WAVE = "1 + 0.25*sin(2*pi*s)", "5*sqrt(1.4)*(density^0.2 - 1)", "density^1.4 + 0.05*sin(32*pi*s)"
_ENTROPY = f"4*{_plateau(0.12)} + (1 - {_plateau(0.12)})*(1 + 0.2*sin(12*pi*s))", "0", f"1 + 19*{_plateau(0.12)}"
FLOWS = {
    flow.name: flow
    for flow in (
        DiagonalFlow("wave", 2, 0.6, _WAVE),
        DiagonalFlow("entropy", 2, 0.12, _ENTROPY),
        DiagonalFlow("tube", 2, 0.13, (f"0.125 + 0.875*{_plateau(0.22)}", "0", f"0.1 + 0.9*{_plateau(0.22)}")),
        RoundFlow("blast", 2, 0.05, ("1", "0", f"0.1 + 99.9*{_core(0.1)}")),
        RoundFlow("ball", 3, 0.12, (f"0.125 + 0.875*{_core(0.2)}", "0", f"0.1 + 0.9*{_core(0.2)}")),
    )
}


def density_averages(simulation: Simulation) -> np.ndarray:
    """Over as many equal cells as it has nodes."""
    basis, dim = gauss_basis(simulation.case.scheme.degree), simulation.mesh.dim
    size, cells = basis.size, round(simulation.mesh.n_elements ** (1 / dim))
    means = np.stack([basis.weights / 2 @ basis.at((2 * k + 1 + basis.nodes) / size - 1) for k in range(size)])
    values = along_each([means] * dim, simulation.read_state(simulation.elements)[0])
    interleaved = [axis + part for axis in range(dim) for part in (0, dim)]
    return values.reshape(*[cells] * dim, *[size] * dim).transpose(interleaved).reshape([cells * size] * dim)
