"""The state of the gas. A state's first axis holds the rows of `Variables`."""

from dataclasses import dataclass

import numpy as np

from gpu_igr.physics.laws import GAS_LAWS, Thermal
from gpu_igr.physics.variables import DENSITY, Variables, variables_of


@dataclass(frozen=True)
class Gas:
    dim: int
    gamma: float = 1.4
    law: str = "ideal"
    k: float = 1.0
    bounded: bool = False  # see `total_pressure`
    speed_limit: float = 0.0
    viscous: bool = False

    @property
    def has_energy(self) -> bool:
        return GAS_LAWS[self.law].has_energy

    @property
    def variables(self) -> Variables:
        return variables_of(self.dim, self.has_energy)

    @property
    def n_variables(self) -> int:
        return self.variables.count

    @property
    def safe_ratio(self) -> float:
        """While P + Σ is within this multiple of P, the usual Rusanov flux preserves positivity."""
        return (2 * self.gamma / (self.gamma - 1)) ** 0.5 if self.gamma > 1 else 1e15

    def momentum(self, state: np.ndarray) -> np.ndarray:
        return state[self.variables.momentum]

    def velocity(self, state: np.ndarray) -> np.ndarray:
        return self.momentum(state) / state[DENSITY]

    def kinetic_energy(self, state: np.ndarray) -> np.ndarray:
        return 0.5 * (self.momentum(state) ** 2).sum(axis=0) / state[DENSITY]

    def thermal(self, state: np.ndarray) -> Thermal:
        rho = state[DENSITY]
        internal_energy = state[self.variables.energy] - self.kinetic_energy(state) if self.has_energy else rho
        return GAS_LAWS[self.law].thermal(self.gamma, self.k, rho, internal_energy)

    def pressure(self, state: np.ndarray) -> np.ndarray:
        return self.thermal(state).pressure

    def energy(self, state: np.ndarray) -> np.ndarray:
        """Total energy per volume."""
        if self.has_energy:
            return state[self.variables.energy]
        return self.thermal(state).internal_energy + self.kinetic_energy(state)

    def sound_speed(self, state: np.ndarray) -> np.ndarray:
        return np.sqrt(self.thermal(state).bulk_modulus / state[DENSITY])

    def total_pressure(self, state: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """P + Σ. If bounded, it is held between 0 and the value at which `signal_speed` reaches the limit."""
        pressure = self.pressure(state)
        if not self.bounded:
            return pressure + sigma
        most = self.safe_ratio * pressure * np.maximum(1, self.speed_limit / self.sound_speed(state))
        return np.clip(pressure + sigma, 0, most)

    def signal_speed(self, state: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The speed of sound, raised if bounded to what the Rusanov flux needs to preserve positivity."""
        excess = self.total_pressure(state, sigma) / (self.safe_ratio * self.pressure(state)) if self.bounded else 1
        return self.sound_speed(state) * np.maximum(1, excess)

    def conserved(self, rho: np.ndarray, velocity: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The state of the given primitives; `velocity` has the directions on its first axis."""
        rows = [rho, *(rho * velocity)]
        if self.has_energy:
            rows.append(pressure / (self.gamma - 1) + 0.5 * rho * (velocity**2).sum(axis=0))
        return np.stack(np.broadcast_arrays(*rows))

    def from_primitives(self, values: np.ndarray) -> np.ndarray:
        """The state of values that have the rows of `Primitives`."""
        rows = self.variables.primitives
        return self.conserved(values[DENSITY], values[rows.velocity], values[rows.pressure])

    def primitives(self, state: np.ndarray) -> np.ndarray:
        return np.stack([state[DENSITY], *self.velocity(state), self.pressure(state)])

    def diffused(self, state: np.ndarray) -> np.ndarray:
        """The velocity and θ."""
        return np.stack([*self.velocity(state), self.pressure(state) / state[DENSITY]])
