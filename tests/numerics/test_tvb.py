"""The TVB limiter against known answers."""

import numpy as np
import pytest

from tests.adaptation.test_adaptation import fixed
from tests.helpers import heavy, lumpy_case, run, state

MINMOD = {"scheme.shocks": "tvb", "tvb": {"m": 0, "theta": 1}}


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_a_fine_cells_slope_is_cut_to_the_step_from_its_coarse_neighbour(backend):
    """The means are 2, 3 and 6, and the middle cell rises by 3."""
    initial = {"rho": "where(x < 0.5, 2, where(x < 0.75, 3 + 12*(x - 0.625), 6))", "u": 1, "p": 1}
    overrides = fixed("x > 0.5", 1) | {"mesh.cells": [2, 1], "initial": initial, "boundary.default": "transmissive"}
    x = np.array([0.52, 0.6, 0.73])
    found = run(lumpy_case(), MINMOD | overrides, backend, steps=0).sample(np.transpose([x, [0.1, 0.8, 0.4]]))
    assert found["rho"] == pytest.approx(3 + 4 * (x - 0.625))


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_limiting_keeps_the_totals_where_volumes_grow_with_the_radius(backend):
    sphere = {"mesh.symmetry": "spherical", "boundary.left": "axis", "initial.rho": "1 + x + 3*(x > 0.3)"}
    plain, limited = (run(lumpy_case(1), sphere | scheme, backend, 0) for scheme in (MINMOD | {"tvb.m": 1e9}, MINMOD))
    assert abs(state(plain) - state(limited)).max() > 0.1
    for name in ("mass", "energy"):
        assert limited.totals()[name] == pytest.approx(plain.totals()[name], rel=1e-13)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("speed", [1e-6, 1e5])
def test_the_unit_of_speed_does_not_matter(speed, backend):
    def density(unit):
        initial = {"rho": "1 + x + 3*(x > 0.3)", "u": 0.4 * unit, "p": unit**2}
        return state(run(lumpy_case(1), MINMOD | {"initial": initial}, backend, steps=0))[0]

    assert density(speed) == pytest.approx(density(1), rel=1e-9)
