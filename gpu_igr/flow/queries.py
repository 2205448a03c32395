"""The methods that `Simulation` and `Snapshot` share."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.case.arguments import refuse
from gpu_igr.case.display import html_table
from gpu_igr.flow import sampling
from gpu_igr.flow.fields import checked_fields
from gpu_igr.flow.forces import BoundaryForce
from gpu_igr.flow.geometry import node_geometry
from gpu_igr.flow.integrals import integrate
from gpu_igr.flow.labelled import to_dataset
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.surface import surface_values
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.basis import gauss_basis

if TYPE_CHECKING:
    import xarray

REMEMBERED_PROBES = 256


class Flow(NodalValues):
    """A solution at one time. Everything is in the case's own units. Under MPI, every rank calls every method."""

    @property
    def fields(self) -> list[str]:
        """The names of the fields that `sample` and `nodes` give, time averages included."""
        return checked_fields(self, None)

    def sample(self, points: ArrayLike, fields: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The solution at points, by name: all of `self.fields`, or those of `fields`. NaN outside the mesh.

        Points of shape (..., dim) give arrays of shape (...), and one bare point gives (1,). In 1D the last axis
        may be left out. Points and values are in the case's units.
        """
        places, shape = sampling.checked_points(points, self.mesh.dim)
        names = checked_fields(self, fields)
        if len(places) <= sampling.FEW_POINTS:
            values = self._probes_at(places)(self, names)
        else:
            values = sampling.sample_located(self, *self.mesh.locate(places), names)
        return values if len(shape) == 1 else {name: array.reshape(shape) for name, array in values.items()}

    def nodes(self, fields: Iterable[str] | None = None) -> dict[str, Any]:
        """The solution where it is stored: the coordinates, `weight`, and all of `self.fields` or those of `fields`.

        Each is a new float64 array in the case's units, of shape (elements, p + 1) in 1D, with one more axis of
        p + 1 for each further dimension. `weight` is the length, area or volume that a node stands for, so that
        `(weight * rho).sum()` is the mass, with mesh.symmetry too. Under MPI they hold this rank's own elements.
        """
        names, basis, dim = checked_fields(self, fields), gauss_basis(self.case.scheme.degree), self.mesh.dim
        shape = (len(self.elements), *(basis.size,) * dim)
        arrays = {name: np.empty(shape) for name in (*"xyz"[:dim], "weight", *names)}
        for chunk in chunks(len(self.elements), basis.size**dim):
            values = node_geometry(self, self.elements[chunk])
            values |= sampling.on_grid(self, self.elements[chunk], [basis.nodes] * dim, names)
            for name, array in arrays.items():
                array[chunk] = values[name]
        return arrays

    def to_xarray(
        self, grid: int | Sequence[int] | None = None, fields: Iterable[str] | None = None
    ) -> "xarray.Dataset":
        """The fields at the cell centres of a uniform grid, with dimensions ([z,] [y,] x). It needs xarray.

        `grid` is a count for each axis from x on, or one for all; by default it has about as many points as the
        solution, or suits an adapted mesh's finest level. Coordinates and values are in the case's units, and NaN
        outside the mesh.
        """
        return to_dataset(self, grid, fields)

    def boundary_force(self, name: str | int) -> np.ndarray:
        """The force of the gas on a boundary, ∮ (P + Σ) n and the viscous traction, of shape (dim,).

        It is in the case's units, and in 1D and 2D for a unit depth. With mesh.symmetry it is that on the whole
        surface of revolution, so its radial part is 0.
        """
        return BoundaryForce(self, _boundary_name(name))()

    def surface(self, name: str | int, fields: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The solution along a boundary: the coordinates, `normal`, `weight`, and all fields or those of `fields`.

        Further fields are `shear`, which the gas exerts on the surface, `heat_flux` into it, and `cp` and `cf` if the
        case has a reference state that moves. Each has shape (points,) in the case's units, but `shear` and `normal`,
        which points out of the gas, have (points, dim). `weight` is the length or area that a point stands for.
        In 2D the points follow each other with the gas on their left. Under MPI every rank gets all points.
        """
        return surface_values(self, _boundary_name(name), fields, "surface")

    def totals(self) -> dict[str, Any]:
        """The integrals `mass`, `energy`, and `momentum` of shape (dim,), in the case's units.

        Each fluid and each tracer adds `mass_NAME`. In 1D and 2D they are for a unit depth.
        With mesh.symmetry they cover the whole revolution, and the last momentum is the integral of the radial one.
        """
        sums = self.communicator.sum(self._own_totals())
        rows = self.case.gas_law.variables.totals.index
        totals = {name: sums[row] if isinstance(row, slice) else float(sums[row]) for name, row in rows.items()}
        if masses := [f"mass_{fluid.name}" for fluid in self.case.gas_law.fluids]:
            totals[masses[0]] = totals["mass"] - sum(totals[name] for name in masses[1:])
        return totals

    def kinetic_energy(self) -> float:
        """The integral of ρ|u|²/2 over the mesh, in the case's units, taken as those of `totals` are."""
        return float(self.communicator.sum(self._own_integrals(["kinetic_energy"]))[0])

    def enstrophy(self) -> float:
        """The integral of ρ|ω|²/2 over the mesh, in the case's units, taken as those of `totals` are."""
        return float(self.communicator.sum(self._own_integrals(["enstrophy"]))[0])

    def extrema(self) -> dict[str, float]:
        """Over the nodes, in the case's units: `rho_min`, `rho_max`, the same of `p` and `sigma`, and `mach_max`."""
        *bounds, mach_squared = self.communicator.max(self._own_maxima()).tolist()
        result: dict[str, float] = {}
        for index, name in enumerate(("rho", "p", "sigma")):
            result |= {f"{name}_min": 0.0 - bounds[2 * index], f"{name}_max": bounds[2 * index + 1]}
        return result | {"mach_max": math.sqrt(mach_squared)}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.case.name} at t = {self.time:.6g}, step {self.steps}>"

    def _repr_html_(self) -> str:
        return html_table(f"{type(self).__name__} of {self.case.name}", self._described())

    def _described(self) -> dict[str, str]:
        """It reads no values, so it needs neither an open file nor the other ranks."""
        mesh, scheme = self.mesh, self.case.scheme
        spans = " × ".join(f"[{low:g}, {high:g}]" for low, high in zip(mesh.lower, mesh.upper, strict=True))
        rows = {
            "time": f"{self.time:.6g} of {self.case.time.end:.6g}, at step {self.steps:,}",
            "mesh": f"{mesh.n_elements:,} cells in {spans}",
            "scheme": f"degree {scheme.degree}, shocks = {scheme.shocks}, {scheme.flux} flux, {scheme.precision}",
            "fields": ", ".join(self.fields),
        }
        return rows | ({"averaged over": f"a time of {self.averaging.duration:.6g}"} if self.averaging else {})

    def _own_totals(self) -> np.ndarray:
        return integrate(self, self.case.gas_law.variables.totals.names)

    def _own_integrals(self, names: list[str]) -> np.ndarray:
        return integrate(self, names)

    def _own_maxima(self) -> np.ndarray:
        """Of −ρ, ρ, −P, P, −Σ, Σ and Mach²."""
        basis, each = gauss_basis(self.case.scheme.degree), []
        for chunk in chunks(len(self.elements), basis.size**self.mesh.dim):
            axes, names = [basis.nodes] * self.mesh.dim, ["rho", "p", "sigma", "mach"]
            *ranged, mach = sampling.on_grid(self, self.elements[chunk], axes, names).values()
            each.append([*((sign * values).max() for values in ranged for sign in (-1, 1)), mach.max() ** 2])
        return np.max(each, axis=0)

    @cached_property
    def _probes(self) -> dict[bytes, sampling.Probes]:
        return {}

    def _probes_at(self, places: np.ndarray) -> sampling.Probes:
        """A callback asks for the same points after each step."""
        key, known = places.tobytes(), self._probes
        if key not in known:
            if len(known) == REMEMBERED_PROBES:
                del known[next(iter(known))]
            known[key] = sampling.Probes(self, *self.mesh.locate(places))
        return known[key]


def _boundary_name(name: object) -> str:
    return (
        str(name) if isinstance(name, str | int | np.integer) else refuse("name", "a boundary's name or number", name)
    )
