"""The state of the gas. A state's first axis holds the rows of `Variables`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpu_igr.physics.caloric import Caloric
from gpu_igr.physics.laws import EVERY_LAW, Thermal
from gpu_igr.physics.mixture import Fluid
from gpu_igr.physics.variables import DENSITY, Composition, Variables, variables_of


@dataclass(frozen=True)
class Gas:
    dim: int
    gamma: float = 1.4  # unless `has_variable_gamma`
    law: str = "ideal"
    k: float = 1.0
    bounded: bool = False  # see `total_pressure`
    speed_limit: float = 0.0
    viscous: bool = False
    gas_constant: float = 1.0  # θ over the temperature; 1 in a mixture
    caloric: Caloric | None = None  # of a thermally perfect gas
    fluids: tuple[Fluid, ...] = ()  # of a mixture
    tracers: tuple[str, ...] = ()
    diffusivities: tuple[float, ...] = ()  # of each tracer

    @property
    def has_energy(self) -> bool:
        return EVERY_LAW[self.law].has_energy

    @property
    def has_variable_gamma(self) -> bool:
        return EVERY_LAW[self.law].has_variable_gamma

    @property
    def diffuses(self) -> bool:
        return self.viscous or any(self.diffusivities)

    @cached_property
    def variables(self) -> Variables:
        composition = Composition(tuple(fluid.name for fluid in self.fluids), self.tracers, any(self.diffusivities))
        return variables_of(self.dim, self.has_energy, composition)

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

    def kinetic_energy(self, state: Any) -> Any:
        first, *others = state[self.variables.momentum]
        return 0.5 * sum((part * part for part in others), first * first) / state[DENSITY]

    def thermal(self, state: Any) -> Thermal:
        """A state of type Any may have rows of floats, or of a GPU's arrays."""
        internal_energy = state[self.variables.energy] - self.kinetic_energy(state) if self.has_energy else None
        return EVERY_LAW[self.law].thermal(self, state, internal_energy)

    def energy_at(self, state: Any, pressure: Any) -> Any:
        """ρe, for the state's density and composition."""
        return EVERY_LAW[self.law].energy_at(self, state, pressure)

    def theta(self, state: Any, pressure: Any = None) -> Any:
        """The temperature times `gas_constant`."""
        return EVERY_LAW[self.law].theta_at(self, state, self.pressure(state) if pressure is None else pressure)

    def thermal_energy(self, state: Any) -> Any:
        """ρe less its value at a temperature of 0. With an energy equation, it must stay positive."""
        internal_energy = state[self.variables.energy] - self.kinetic_energy(state)
        return internal_energy - self.thermal(state).p_inf if self.fluids else internal_energy

    def stiffened_pressure(self, state: Any) -> Any:
        """P + p_inf, which is positive. It stands for P in ratios, and along an isentrope it goes as ρ^γ."""
        law = self.thermal(state)
        return law.pressure + law.p_inf if self.fluids else law.pressure

    def pressure(self, state: Any) -> Any:
        return self.thermal(state).pressure

    def energy(self, state: np.ndarray) -> np.ndarray:
        """Total energy per volume."""
        if self.has_energy:
            return state[self.variables.energy]
        return self.thermal(state).internal_energy + self.kinetic_energy(state)

    def sound_speed(self, state: np.ndarray) -> np.ndarray:
        return np.sqrt(self.thermal(state).bulk_modulus / state[DENSITY])

    def total_pressure(self, state: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """P + Σ. If bounded, it is held between −p_inf and the value at which `signal_speed` reaches the limit."""
        law = self.thermal(state)
        if not self.bounded:
            return law.pressure + sigma
        most = self._safe_pressure(law) * np.maximum(1, self.speed_limit / self.sound_speed(state))
        return np.clip(law.pressure + sigma, -law.p_inf, most - law.p_inf)

    def signal_speed(self, state: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The speed of sound, raised if bounded to what the Rusanov flux needs to preserve positivity."""
        law = self.thermal(state)
        excess = (self.total_pressure(state, sigma) + law.p_inf) / self._safe_pressure(law) if self.bounded else 1
        return self.sound_speed(state) * np.maximum(1, excess)

    def _safe_pressure(self, law: Thermal) -> np.ndarray:
        if self.has_variable_gamma:
            return np.sqrt(2 * (law.internal_energy - law.p_inf) * law.bulk_modulus)
        return self.safe_ratio * law.pressure

    def composition(self, state: Any) -> list[Any]:
        """The primitives that follow P: fractions by volume and by mass, and the tracers."""
        rows = self.variables
        return [*state[rows.fractions], *(row / state[DENSITY] for row in state[rows.specific])]

    def rows(self, rho: Any, velocity: Any, pressure: Any, composition: Any = ()) -> list[Any]:
        """Of the state of these primitives, which may be any arrays."""
        fractions = len(self.fluids[1:])
        carried = [*composition[:fractions], *(rho * part for part in composition[fractions:])]
        rows = [rho, *(rho * part for part in velocity), *[None] * self.has_energy, *carried]
        if self.has_energy:
            first, *others = velocity
            speed_squared = sum((part * part for part in others), first * first)
            rows[self.variables.energy] = self.energy_at(rows, pressure) + 0.5 * rho * speed_squared
        return rows

    def conserved(
        self, rho: np.ndarray, velocity: np.ndarray, pressure: np.ndarray, composition: Any = ()
    ) -> np.ndarray:
        """The state of the given primitives; `velocity` has the directions on its first axis."""
        return np.stack(np.broadcast_arrays(*self.rows(rho, velocity, pressure, composition)))

    def from_primitives(self, values: Any) -> np.ndarray:
        """The state of values that have the rows of `Primitives`."""
        rows = self.variables.primitives
        return self.conserved(values[DENSITY], values[rows.velocity], values[rows.pressure], values[rows.composition])

    def primitives(self, state: np.ndarray) -> np.ndarray:
        return np.stack([state[DENSITY], *self.velocity(state), self.pressure(state), *self.composition(state)])

    def transported(self, state: np.ndarray) -> np.ndarray:
        """A fraction obeys ∂α/∂t + ∇·(αu) − α∇·u = 0. So a mixture has one more flux, of volume, whose density is 1."""
        return np.concatenate([state, np.ones_like(state[:1])]) if self.fluids else state

    def diffused(self, state: np.ndarray) -> np.ndarray:
        """The velocity, θ and, if any of them diffuses, the tracers."""
        tracers = state[self.variables.tracers] / state[DENSITY] if any(self.diffusivities) else ()
        return np.stack([*self.velocity(state), self.theta(state), *tracers])
