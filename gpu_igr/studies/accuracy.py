"""The error of a flow against an exact solution or a finer run."""

from collections.abc import Callable

import numpy as np

from gpu_igr.case import Case, initial_state, primitive_fields
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.flow.derived import NEED_GRADIENTS, Quantities
from gpu_igr.flow.grids import Grid
from gpu_igr.mesh import Mesh
from gpu_igr.physics.quantities import FIELDS
from gpu_igr.physics.variables import DENSITY
from gpu_igr.studies.riemann import RiemannSolution

MEASURED = ("rho", "momentum_x", "energy")
# Primes, so that the points fall on no one place in the elements of any mesh.
GRID = {1: [10007], 2: [307, 311], 3: [43, 47, 53]}
Solution = Callable[[np.ndarray], dict[str, np.ndarray]]  # from (n, dim) points, as `sample` is


def has_exact(case: Case) -> bool:
    return case.exact.riemann is not None or "rho" in primitive_fields(case, case.exact, "exact")


def exact_solution(case: Case, mesh: Mesh, time: float) -> Solution:
    """Of the case's [exact] table. A variable that it leaves out is NaN."""
    gas, exact, width = case.gas_law, case.exact, float(mesh.widths(np.arange(1)).min()) / 2**case.adapt.levels
    given = primitive_fields(case, exact, "exact")

    if case.time.steady and (exact.riemann is not None or any("t" in one.variables for one in given.values())):
        raise CaseError("A steady run has no one time, so its [exact] solution can neither use t nor be a Riemann fan.")

    def from_formulas(points: np.ndarray) -> list:
        place = dict(zip("xyz", points.T, strict=False)) | {"t": time, "h": width, "h_min": width}
        return [given[key](place) if key in given else np.nan for key in gas.variables.primitives.names]

    def from_riemann(points: np.ndarray) -> list[np.ndarray]:
        if not gas.has_energy or gas.caloric:
            raise CaseError("exact.riemann is for the ideal gas only, or for [fluid] tables.")
        ends = initial_state(case, np.stack([mesh.lower, mesh.upper], axis=1), width, width)
        law, speed = gas.thermal(ends), (points[:, 0] - exact.riemann) / time
        sides = np.broadcast_arrays(ends[DENSITY], gas.velocity(ends)[0], law.pressure, law.gamma, law.p_inf)
        fan = RiemannSolution(*np.transpose(sides).tolist())
        rho, u, p = fan(speed)
        return [
            rho,
            u,
            *[0 * u] * (gas.dim - 1),
            p,
            *(np.where(speed < fan.velocity, *row) for row in gas.composition(ends)),
        ]

    def solution(points: np.ndarray) -> dict[str, np.ndarray]:
        primitives = (from_formulas if exact.riemann is None else from_riemann)(points)
        with np.errstate(all="ignore"):  # in a vacuum
            state = gas.from_primitives([np.broadcast_to(values, len(points)) for values in primitives])
            quantities = Quantities(gas, state, np.zeros(len(points)))
            return {
                name: quantities[name]
                for name in (*FIELDS, *gas.variables.composition.fields)
                if name not in NEED_GRADIENTS
            }

    return solution


def l1_errors(flow: Flow, reference: Solution) -> dict[str, float]:
    """The mean absolute differences over the mesh."""
    mesh = flow.mesh
    points = Grid(mesh.lower, mesh.upper, GRID[mesh.dim]).points()
    own, expected = flow.sample(points, MEASURED), reference(points)
    inside = np.isfinite(own["rho"] + expected["rho"])
    return {name: float(abs(own[name] - expected[name])[inside].mean()) for name in MEASURED}
