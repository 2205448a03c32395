"""The Navier-Stokes equations, written apart from the solver, on a given smooth flow."""

import numpy as np

from gpu_igr import Simulation, load_case
from tests.helpers import state

GAMMA, PRANDTL = 1.4, 0.72
SUTHERLAND = {"law": "sutherland", "reference": 0.02, "temperature": 1, "s": 0.4}


def sutherland(temperature):
    return 0.02 * temperature**1.5 * 1.4 / (temperature + 0.4)


class Manufactured:
    """A steady flow, and the sources that hold it, by finite differences."""

    def __init__(self, dim, axisymmetric=False, viscosity=sutherland):
        self.dim, self.axisymmetric, self.viscosity = dim, axisymmetric, viscosity

    def primitives(self, x):
        """ρ, the velocity and the temperature. The mass flux has no divergence."""
        s, c = np.sin(2 * np.pi * x), np.cos(2 * np.pi * x)
        if self.axisymmetric:
            r, rho = x[1], 1 + 0.2 * c[0] * np.cos(2 * x[1])
            flux = [0.4 + 0.1 * s[0] * (2 - 4 * r**2), -0.2 * np.pi * c[0] * r * (1 - r**2)]
            return rho, np.array(flux) / rho, 1 + 0.3 * s[0] * np.cos(3 * r)
        rho = 1 + 0.2 * np.prod(c, axis=0)
        flux = [0.4 + 0.3 * s[(d + 1) % self.dim] * (self.dim > 1) for d in range(self.dim)]
        return rho, np.array(flux) / rho, 1 + 0.3 * np.sin(2 * np.pi * x.sum(axis=0))

    def slope(self, function, x, a, step=1e-3):
        shift = step * np.eye(self.dim)[a].reshape(-1, *(1,) * (x.ndim - 1))
        return sum(w * (function(x + k * shift) - function(x - k * shift)) for k, w in ((1, 8), (2, -1))) / (12 * step)

    def stresses(self, x):
        """With the pressure: in the plane, and round the axis."""
        rho, u, temperature = self.primitives(x)
        gradient = np.array([self.slope(lambda y: self.primitives(y)[1], x, a) for a in range(self.dim)])
        hoop, mu = u[-1] / x[-1] if self.axisymmetric else 0, self.viscosity(temperature)
        normal = -rho * temperature - 2 / 3 * mu * (np.trace(gradient) + hoop)
        identity = np.eye(self.dim).reshape(self.dim, self.dim, *(1,) * rho.ndim)
        return mu * (gradient + gradient.swapaxes(0, 1)) + identity * normal, 2 * mu * hoop + normal

    def flux(self, x, a):
        (rho, u, temperature), stress = self.primitives(x), self.stresses(x)[0][a]
        heat = (
            self.viscosity(temperature)
            * GAMMA
            / ((GAMMA - 1) * PRANDTL)
            * self.slope(lambda y: self.primitives(y)[2], x, a)
        )
        energy = rho * u[a] * (temperature / (GAMMA - 1) + (u**2).sum(axis=0) / 2) - (stress * u).sum(axis=0) - heat
        return np.array([*(rho * u[a] * u - stress), energy])

    def sources(self, x):
        rates = sum(self.slope(lambda y, a=a: self.flux(y, a), x, a) for a in range(self.dim))
        if self.axisymmetric:
            rates += self.flux(x, 1) / x[1]
            rates[1] += self.stresses(x)[1] / x[1]
        return [*rates[:-1], rates[-1] - (rates[:-1] * self.primitives(x)[1]).sum(axis=0)]

    def field(self, values_of):
        return [
            lambda x: values_of(np.array([x])),
            lambda x, y: values_of(np.array([x, y])),
            lambda x, y, z: values_of(np.array([x, y, z])),
        ][self.dim - 1]

    def initial(self):
        velocity = {
            name: self.field(lambda x, a=a: self.primitives(x)[1][a]) for a, name in enumerate("uvw"[: self.dim])
        }
        return velocity | {
            name: self.field(lambda x, k=k: self.primitives(x)[k]) for k, name in ((0, "rho"), (2, "temperature"))
        }

    def error(self, cells, degree, backend, mesh=None, boundary="periodic"):
        dim = self.dim
        known = {}

        def source(x, k):
            if x.shape not in known:  # each stage asks at the same points
                known[x.shape] = self.sources(x)
            return known[x.shape][k]

        rows = [self.field(lambda x, k=k: source(x, k)) for k in range(dim + 1)]
        case = {
            "mesh": {"lower": [0] * dim, "upper": [1] * dim, "cells": [cells] * dim},
            "gas": {"viscosity": SUTHERLAND},
            "scheme": {"degree": degree, "shocks": "none"},
            "time": {"end": 0.02 if dim == 3 else 0.05},
            "initial": self.initial(),
            "boundary": {"default": boundary} | ({"bottom": "axis"} if self.axisymmetric else {}),
            "force": dict(zip("xyz", rows[:-1], strict=False)),
            "source": {"heat": rows[-1]},
        }
        symmetry = {"mesh.symmetry": "axisymmetric"} if self.axisymmetric else {}
        simulation = Simulation(load_case(case, (mesh or {}) | symmetry), backend, 1)
        start = state(simulation).copy()
        simulation.advance()
        return np.sqrt((simulation.nodes([])["weight"] * (state(simulation) - start) ** 2).sum())
