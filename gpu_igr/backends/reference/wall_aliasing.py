"""The friction that keeps an unresolved wall layer from gaining kinetic energy. docs/viscosity.md has the reason."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import STRONG_SHEAR, UNDAMPED_DEGREE
from gpu_igr.mesh.basis import along
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def cancel_wall_aliasing(
    gas: Gas, elements: Elements, faces: BoundaryFaces, state: np.ndarray, rate: np.ndarray
) -> None:
    """Adds to `rate`, that of momentum and energy, along each line of nodes that ends on a no-slip wall.

    At the lowest degrees, also along any other that holds strong shear.
    """
    is_wall = np.zeros((2 * elements.dim, elements.count), bool)
    is_wall[faces.face, faces.element] = faces.are(lambda kind: kind.viscous == "no_slip")
    for d in range(elements.dim):
        walls = elements.spread(is_wall[2 * d : 2 * d + 2])
        if walls.any() or elements.basis.degree <= UNDAMPED_DEGREE:
            rate += _friction(gas, elements, state, d, walls)


@np.errstate(all="ignore")  # a line with no shear has none
def _friction(gas: Gas, elements: Elements, state: np.ndarray, d: int, walls: np.ndarray) -> np.ndarray:
    basis, area, sound = elements.basis, elements.cofactors[d], gas.sound_speed(state)
    undamped = basis.degree <= UNDAMPED_DEGREE

    def summed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        return along(weights[None], values, d)

    normal = summed(basis.weights, area)
    normal /= np.linalg.norm(normal, axis=0)

    def across(velocity: np.ndarray) -> np.ndarray:
        return velocity - (velocity * normal).sum(axis=0) * normal

    slip, density = across(gas.velocity(state)), state[DENSITY] * elements.jacobian * elements.swept
    mass, mass_flux = summed(basis.weights, density), (area * gas.momentum(state)).sum(axis=0) * elements.swept
    acoustic = state[DENSITY] * sound * (area * normal).sum(axis=0) * elements.swept
    wave_rate = summed(basis.weights / 2, abs(mass_flux) + acoustic)
    mean = summed(basis.weights, density * slip) / mass
    change = slip - mean
    variance = summed(basis.weights, density * (change**2).sum(axis=0))
    shear = variance / (mass * (STRONG_SHEAR * summed(basis.weights / 2, sound)) ** 2)
    share = np.where(walls.any(axis=0), 1, np.clip(shear - 1, 0, 1) * undamped)

    defect = (change * along(basis.derivative, change, d) - along(basis.derivative, change**2 / 2, d)).sum(axis=0)
    production = summed(basis.weights, mass_flux * defect)
    # The same between the nodes and an open end; and at the lowest degrees, the most that its dissipation can add.
    for end, sign, is_wall in zip(basis.ends, (-1, 1), walls, strict=True):
        there = summed(end, state)
        outflow = (summed(end, area) * gas.momentum(there)).sum(axis=0) * summed(end, elements.radii) ** elements.radial
        to_end = slip - across(gas.velocity(there))
        carried = sign * outflow * summed(end, to_end**2).sum(axis=0) / 2
        dissipated = undamped * wave_rate * (summed(end, to_end) ** 2).sum(axis=0) / 4
        # The shear itself changes the pressure at the ends, so the real flux there may be the reverse of this.
        production += np.where(is_wall, 0, dissipated + (abs(carried) if undamped else carried))

    friction = np.where(production > 0, share * np.minimum(production / variance, basis.size * wave_rate / mass), 0)
    force = -friction * state[DENSITY] * change
    return np.stack([*force, (force * mean).sum(axis=0)])
