"""The keys for symmetry, temperature, pressure boundaries and sources."""

import numpy as np
import pytest

from gpu_igr import CaseError, load_case
from gpu_igr.case import initial_state, primitive_fields
from gpu_igr.case.expressions import Call
from gpu_igr.case.schema import Case
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.symmetry import swept

PIPE = {
    "mesh": {"lower": [0, 0], "upper": [2, 1], "cells": [4, 3]},
    "gas": {"gas_constant": 4},
    "time": {"end": 1},
    "initial": {"rho": 2, "p": 24},
    "boundary": {"default": "wall"},
}
ROUND = {"mesh.symmetry": "axisymmetric"}
LINE = {"mesh.lower": [0], "mesh.upper": [1], "mesh.cells": [4]}
BAROTROPIC = {"gas.law": "isentropic", "gas.gamma": 2, "gas.k": 3}
HALF_AXIS = {"type": "axis", "where": "x < 1", "elsewhere": "transmissive"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"mesh.symmetry": "spherical"}, 'spherical on a 2D mesh, which takes "axisymmetric"'),
        (LINE | ROUND, "axisymmetric on a 1D mesh"),
        (LINE | {"mesh.symmetry": "spherical", "exact.riemann": 0.5}, "planar problem"),
        (ROUND | {"mesh.lower": [0, -0.1]}, "y is the radius and cannot be negative"),
        (LINE | {"mesh.symmetry": "cylindrical", "mesh.lower": [-1]}, "x is the radius and cannot be negative"),
        ({"boundary.bottom": "axis"}, "boundary.bottom is an axis, but this case is planar"),
        (ROUND | {"boundary.top": "axis"}, "boundary.top is an axis, so it must lie on y = 0"),
        (ROUND | {"boundary.left": "axis"}, "boundary.left is an axis, so it must lie on y = 0"),
        (ROUND | {"boundary.bottom": "axis", "mesh.lower": [0, 0.01]}, "must lie on y = 0"),
        (ROUND | {"boundary.bottom": "no_slip"}, "boundary.bottom lies on y = 0 .* cannot be no_slip"),
        (ROUND | {"boundary.bottom": HALF_AXIS}, "boundary.bottom.elsewhere lies on y = 0"),
        (ROUND | {"boundary.default": "periodic", "mesh.lower": [0, 0.5]}, "periodic along the radius"),
        (ROUND | {"boundary.default": "periodic", "mesh.cells": [1, 1]}, "periodic along the radius"),
        ({"initial.temperature": 3}, "initial gives rho, p and temperature"),
        ({"initial": {"temperature": 3}}, "initial.rho is missing. Give two of"),
        ({"initial": {"p": 1, "temperature": -20}}, "initial.temperature is -20; it must be positive"),
        (BAROTROPIC | {"sponge": {"rate": 1, "temperature": 3}}, "sponge.0.temperature cannot be given"),
        (BAROTROPIC | {"source.heat": 1}, "source.heat needs an energy equation"),
        (BAROTROPIC | {"boundary.left": {"type": "reservoir", "p": 1, "rho": 1}}, "one of p and rho"),
        ({"boundary.left": {"type": "wall", "temperature": 1}}, "takes no temperature"),
        ({"boundary.left": {"type": "reservoir", "p": 1}}, "needs temperature or rho"),
        ({"boundary.left": {"type": "reservoir", "rho": 1, "temperature": 1}}, "needs p, the total pressure"),
        ({"boundary.left": {"type": "reservoir", "p": 1, "rho": 1, "u": 1}}, "takes no u"),
        ({"boundary.left": {"type": "reservoir", "p": 1, "rho": 1, "direction": [1]}}, "must be a 2D vector"),
        ({"boundary.left": {"type": "reservoir", "p": 1, "rho": 1, "direction": [0, 0]}}, "no length"),
        ({"boundary.left": {"type": "dirichlet", "direction": [1, 0]}}, "belongs to a reservoir"),
        ({"boundary.right": "pressure_outlet"}, "needs p, the static pressure"),
        ({"sponge": [{"u": 0}]}, "sponge.0.rate is missing"),
        ({"sponge": [{"rate": -1}]}, "sponge.0.rate is -1"),
        ({"sponge": [{"rate": "p"}]}, "sponge.0.rate depends on p"),
        (LINE | {"source.heat": "v"}, "source.heat depends on v"),
        ({"output.reference": {"rho": 1, "p": 1, "temperature": 1}}, "output.reference gives rho, p and temperature"),
    ],
)
def test_bad_input_names_its_cause(overrides, message):
    with pytest.raises(CaseError, match=message):
        build_mesh(load_case(PIPE, overrides))


@pytest.mark.parametrize(
    ("overrides", "volume"),
    [
        ({}, 1),
        (ROUND | {"boundary.default": "periodic", "boundary.bottom": "axis", "boundary.top": "wall"}, 6 * np.pi),
        (ROUND | {"boundary.bottom": HALF_AXIS | {"elsewhere": "wall"}}, 6 * np.pi),
        (LINE | {"mesh.symmetry": "cylindrical", "boundary.left": "axis"}, 6 * np.pi),
        (LINE | {"mesh.symmetry": "spherical", "mesh.lower": [0.5], "boundary.left": "dirichlet"}, 36 * np.pi),
    ],
)
def test_the_last_coordinate_is_the_radius(overrides, volume):
    case = load_case(PIPE, overrides)
    build_mesh(case)
    assert swept(case, np.array([[7.0], [3.0]])[-case.dim :]) == pytest.approx([volume])


@pytest.mark.parametrize(
    ("overrides", "rho", "p"),
    [
        ({"initial": {"p": 24, "temperature": "2 + x"}}, 2, 24),
        ({"initial": {"rho": 2, "temperature": 3}}, 2, 24),
        ({"initial.region": {"distance": -1, "width": 0, "temperature": 6}}, 1, 24),
        ({"initial.region": {"distance": -1, "width": 0, "temperature": 6, "rho": 3}}, 3, 72),
    ],
)
def test_an_initial_temperature_replaces_density_or_pressure(overrides, rho, p):
    case = load_case(PIPE, overrides)
    state = initial_state(case, np.ones((2, 1)), 0.1, 0.1)
    assert [*state[0], *case.gas_law.pressure(state)] == pytest.approx([rho, p])


@pytest.mark.parametrize(
    ("table", "overrides", "expected"),
    [
        ({"type": "reservoir", "p": "24*t", "temperature": "3*y"}, {}, {"rho": 0.8, "p": 48}),
        ({"type": "dirichlet", "rho": 2, "u": 1, "temperature": lambda y: y}, {}, {"rho": 2, "u": 1, "p": 40}),
        ({"type": "dirichlet", "temperature": 3}, {}, {"temperature": 3}),
        ({"type": "pressure_outlet", "p": 12}, {}, {"p": 12}),
        ({"type": "pressure_outlet", "p": 12}, BAROTROPIC, {"rho": 2, "p": 12}),
        ({"type": "reservoir", "rho": 2}, BAROTROPIC, {"rho": 2, "p": 12}),
    ],
)
def test_a_given_state_becomes_density_and_pressure(table, overrides, expected):
    case = load_case(PIPE, overrides | {"boundary.left": table})
    fields = primitive_fields(case, case.boundary["left"], "boundary.left")
    assert {key: float(field({"y": 5.0, "t": 2.0})) for key, field in fields.items()} == pytest.approx(expected)
    if table.get("p") == "24*t":
        assert isinstance(fields["rho"].tree, Call) and fields["rho"].variables == {"t", "y"}


def test_sources_see_the_flow_unless_a_parameter_has_the_name():
    overrides = {"parameters": {"p": 7, "drag": "-rho*u"}, "force.x": "drag*p", "source.heat": "temperature"}
    case, flow = load_case(PIPE, overrides), {"x": 3.0, "rho": 2.0, "u": 3.0, "v": 4.0, "p": 100.0, "temperature": 5.0}
    for value, variables, expected in [
        (case.force.x, {"rho", "u"}, -42),
        (lambda temperature, p: temperature * p, {"temperature"}, 35),
        (lambda x, v=2: x**v, {"x"}, 9),
    ]:
        field = case.field(value, "source.heat")
        assert (field.variables, field(flow)) == (variables, expected)


def test_the_new_tables_are_stored_with_a_case():
    case = load_case(PIPE, ROUND | {"sponge": [{"rate": "x", "p": 1}], "source.heat": "p", "output.reference.u": 2})
    assert Case.from_stored(case.to_dict()) == case
