"""Each element's error, and the next mesh that follows from given errors."""

import numpy as np
import pytest

from gpu_igr.adaptation.criterion import element_errors
from gpu_igr.adaptation.planning import Planner
from tests.adaptation.test_adaptation import fixed
from tests.helpers import lumpy_case, run

LEGENDRE = "(2.5*(2*x - 1)^3 - 1.5*(2*x - 1))"  # of degree 3, with a mean square of 1/7


@pytest.mark.parametrize(
    ("field", "scale"), [("rho", 1.1 * 3), ("p", 1.1 * 1.4 * 5), ("u", 1.1 * (1.4 * 5 / 3) ** 0.5)]
)
def test_the_error_is_the_rms_of_the_highest_mode_over_its_scale(field, scale):
    """The scales are ρ, γP and c, each with a tenth more for the whole mesh's mean."""
    initial = {"rho": 3, "u": 0, "p": 5}
    initial[field] = f"{initial[field]} + 0.01*{LEGENDRE}"
    simulation = run(lumpy_case(1), {"mesh.cells": 1, "initial": initial}, "numpy", steps=0)
    errors = element_errors(simulation.discretization, simulation.engine, simulation.stepper.state)
    assert errors == pytest.approx([0.01 / 7**0.5 / scale])


def levels_after(level, errors):
    """Of the cells along a line that is all at one of three levels. The errors are over the tolerance."""
    forced = run(lumpy_case(1), fixed(level, 3) | {"mesh.cells": 2}, "numpy", steps=0)
    free = run(lumpy_case(1), {"mesh.cells": 2, "adapt": {"levels": 3, "margin": 1}}, "numpy", steps=0).case
    return Planner(free, curved=False)(forced.mesh, np.resize(errors, forced.mesh.n_elements), 0.0).levels.tolist()


@pytest.mark.parametrize(("level", "threshold"), [(0, 1 / 9), (1, 1 / 3), (2, 1)])
def test_each_level_splits_at_its_share_of_the_tolerance(level, threshold):
    below, above = (set(levels_after(level, factor * threshold)) for factor in (0.99, 1.01))
    assert (below, above) == ({level}, {level + 1})


@pytest.mark.parametrize(("level", "threshold"), [(1, 1 / 9), (2, 1 / 3), (3, 1)])
def test_cells_merge_by_one_level_below_a_twentieth_of_the_error_that_split_them(level, threshold):
    below, above = (set(levels_after(level, factor * threshold / 20)) for factor in (0.99, 1.01))
    assert (below, above) == ({level - 1}, {level})


@pytest.mark.parametrize(("rough", "fine"), [(8, [6, 7, 8, 9]), (9, [8, 9, 10, 11])])
def test_a_margin_of_one_splits_only_the_parents_of_a_rough_cell_and_of_its_neighbours(rough, fine):
    levels = np.array(levels_after(3, 2.0 * (np.arange(16) == rough)))
    starts = np.cumsum(2 ** (3 - levels)) - 2 ** (3 - levels)
    assert starts[levels == 3].tolist() == fine
