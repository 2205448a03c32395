"""Three shocked flows along the diagonal of a periodic square, and their errors as cell averages."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np

from gpu_igr import Case, Simulation, load_case, open_snapshot
from gpu_igr.case import initial_state
from gpu_igr.flow import Flow
from gpu_igr.mesh.basis import along_each, gauss_basis

SIDE = math.sqrt(2)
REFERENCE_CELLS = 4096
PARTS = 32  # of a cell along each direction, for the average of a formula or of the reference


def _plateau(half_width: float) -> str:
    return f"(1 - tanh((abs(mod(s, 1) - 0.5) - {half_width})/0.004))/2"


# The end time, and ρ, the speed along s and P.
FLOWS = {
    "wave": (0.6, "1 + 0.25*sin(2*pi*s)", "5*sqrt(1.4)*(density^0.2 - 1)", "density^1.4 + 0.05*sin(32*pi*s)"),
    "entropy": (
        0.12,
        f"4*{_plateau(0.12)} + (1 - {_plateau(0.12)})*(1 + 0.2*sin(12*pi*s))",
        "0",
        f"1 + 19*{_plateau(0.12)}",
    ),
    "tube": (0.13, f"0.125 + 0.875*{_plateau(0.22)}", "0", f"0.1 + 0.9*{_plateau(0.22)}"),
}


class DiagonalFlow:
    def __init__(self, name: str, references: Path | None = None) -> None:
        self._kept = references / f"{name}.h5" if references else None
        self.end, self._density, self._speed, self._pressure = FLOWS[name]

    def case(self, cells: int, dim: int = 2) -> Case:
        velocity = dict.fromkeys("uv"[:dim], f"({self._speed})/sqrt({dim})")
        return load_case(
            {
                "parameters": {"s": "(x + y)/sqrt(2)" if dim == 2 else "x", "density": self._density},
                "mesh": {"lower": [0] * dim, "upper": [math.sqrt(dim)] * dim, "cells": [cells] * dim},
                "initial": {"rho": "density", "p": self._pressure} | velocity,
                "boundary": {"default": "periodic"},
                "time": {"end": self.end},
            }
        )

    @cached_property
    def _reference(self) -> Flow:
        """With the limiter, so that it owes nothing to the scheme that is measured."""
        if self._kept and self._kept.exists():
            return open_snapshot(self._kept)
        line = Simulation(load_case(self.case(REFERENCE_CELLS, dim=1), {"scheme.shocks": "tvb"}), "cpu", 1)
        line.advance()
        if self._kept:
            line.save(self._kept)
        return line

    @staticmethod
    def _positions(cells: int) -> np.ndarray:
        """s at points spread evenly over the cells of one row: (cells, points)."""
        parts = (np.arange(PARTS) + 0.5) / PARTS
        return (np.arange(cells)[:, None] + np.add.outer(parts, parts).ravel()) / cells % 1

    @staticmethod
    def _on_square(row: np.ndarray) -> np.ndarray:
        cells = np.arange(row.shape[-1])
        return row[..., np.add.outer(cells, cells) % len(cells)]

    def initial_averages(self, cells: int) -> np.ndarray:
        rho, momentum, energy = initial_state(self.case(1, dim=1), self._positions(cells)[None], 1.0, 1.0).mean(axis=2)
        return self._on_square(np.stack([rho, momentum / SIDE, momentum / SIDE, energy]))

    def error(self, averages: np.ndarray) -> float:
        """L1 of ρ's averages over a square grid of cells."""
        positions = self._positions(len(averages))
        exact = self._reference.sample(positions.ravel(), ["rho"])["rho"].reshape(positions.shape).mean(axis=1)
        return float(abs(averages - self._on_square(exact)).mean())


def density_averages(simulation: Simulation) -> np.ndarray:
    """Over as many equal cells as it has nodes."""
    basis = gauss_basis(simulation.case.scheme.degree)
    size, cells = basis.size, math.isqrt(simulation.mesh.n_elements)
    means = np.stack([basis.weights / 2 @ basis.at((2 * k + 1 + basis.nodes) / size - 1) for k in range(size)])
    values = along_each([means, means], simulation.read_state(simulation.elements)[0])
    return values.reshape(cells, cells, size, size).transpose(0, 2, 1, 3).reshape(cells * size, -1)
