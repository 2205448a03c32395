"""Reading cases and expressions, and refusing bad ones."""

import contextlib
import math
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_igr import Case, CaseError, Simulation, load_case
from gpu_igr.case import builtin_text, parse_overrides
from tests.helpers import DATA, difference, lumpy_case, run

SOD = load_case("sod")


def value_of(text, x=0.3):
    return SOD.field(text, "initial.u")({"x": np.array([x]), "t": 0, "h": 1, "h_min": 1})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-x^2", -0.09),
        ("1\N{NO-BREAK SPACE}– x − 1", -0.3),
        ("1e5 + 1.0e5 + 1E-1 + .5", 200000.6),
        ("where(x < x0, 1, 0.125)", 1),
        ("where(x > 1, sqrt(-x), 2)", 2),
        ("(0 < x < 0.2) - (x < 1)", -1),
        ("x < 1 & x > 0.5 | x == 0.3", 1),
        ("3 if not x > 1 else 4", 3),
        ("max(1, x, 7, 2) + min(x, 1) + mod(-1, 3)", 9.3),
        ("gamma*sin(pi/2)\n + erf(x)", 1.4 + math.erf(0.3)),
    ],
)
def test_expressions(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "must be finite"),
        ("1" + "0" * 400, "beyond 1e308"),
        ("(" * 10000 + "1" + ")" * 10000, "may have 4,000"),
        ("(" * 500 + "1" + ")" * 500, "more than 100 deep"),
        ("-" * 3000 + "1", "deep"),
        ("1" + "+1" * 1500, "deep"),
        ("__import__('os').system('true')", "may hold only"),
        ("x.real", "may hold only"),
        ("[1][0]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("'a'", "may hold only"),
        ("open('a')", "unknown function 'open'"),
        ("tanhh(x)", "Did you mean tanh"),
        ("x00", "Did you mean x0"),
        ("y", "depends on y"),
        ("2x", r"2\*x"),
        ("0,5", "with a point"),
        ("sin(x, x)", "takes 1"),
        ("x # 2", "not an expression"),
    ],
)
def test_refused_expressions(text, message):
    with pytest.raises(CaseError, match=f"initial.u .*{message}"):
        load_case("sod", {"initial.u": text})


def combine(parts):
    def binary(a, b, sign):
        return f"({a[0]} {sign} {b[0]})", {
            "+": a[1] + b[1],
            "-": a[1] - b[1],
            "*": a[1] * b[1],
            "<": float(a[1] < b[1]),
        }[sign]

    return st.builds(binary, parts, parts, st.sampled_from("+-*<")) | parts.map(lambda a: (f"abs(-{a[0]})", abs(a[1])))


@given(st.recursive(st.floats(0, 10).map(lambda number: (repr(number), number)) | st.just(("x", 0.3)), combine))
def test_any_arithmetic_has_the_value_that_python_gives(pair):
    assert value_of(pair[0]) == pair[1]


TOKENS = [
    *"x()+-*/^,<=. 9e_[]'\\\0",
    "sin",
    "where",
    "**",
    "if",
    "else",
    "pi",
    "x0",
    "lambda",
    "1e308",
    "²",
    "j",
]


@given(st.lists(st.sampled_from(TOKENS)).map("".join) | st.text())
def test_any_text_is_a_number_or_a_case_error(text):
    with contextlib.suppress(CaseError):
        assert np.asarray(value_of(text)).dtype == float


def dotted_keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        if hasattr(field.annotation, "model_fields"):
            yield from dotted_keys(field.annotation, f"{name}.")


KEYS = [
    *dotted_keys(Case),
    "boundary.left",
    "boundary.left.rho",
    "initial.region.0.width",
    "parameters.x0",
    "a.b",
]
WORDS = st.sampled_from(["wall", "x", "periodic", "type", "with", "rho", "x0", "elsewhere"]) | st.text(max_size=5)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_override_gives_a_case_that_can_be_stored_or_a_case_error(overrides):
    with contextlib.suppress(CaseError):
        case = load_case("sod", overrides)
        stored = Case.from_stored(case.to_dict())
        assert stored.to_dict() == case.to_dict()


@given(st.integers(0, 400), st.integers(0, 9), st.binary(max_size=4))
def test_any_edit_of_a_file_gives_a_case_or_a_case_error(tmp_path_factory, start, length, inserted):
    data, path = builtin_text("sod").encode(), tmp_path_factory.getbasetemp() / "edited.toml"
    path.write_bytes(data[:start] + inserted + data[start + length :])
    with contextlib.suppress(CaseError):
        assert load_case(path).dim == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"])
def test_files_as_windows_saves_them(encoding, tmp_path):
    (tmp_path / "sod.toml").write_bytes(
        ("# Stoßrohr, 20 °C\n" + builtin_text("sod")).replace("\n", "\r\n").encode(encoding)
    )
    assert load_case(tmp_path / "sod.toml") == SOD


def test_loose_spellings():
    typed = [
        "scheme.shocks=TVB",
        "scheme.degree=2.0",
        "mesh.cells=1e2",
        "boundary.left=No-Slip",
        "time.end=x0/5",
        "igr.sensor=True",
    ]
    case = load_case("sod", parse_overrides([*typed, "output.picture=[rho, P]", "parameters.x0=.25"]))
    assert (case.scheme.shocks, case.scheme.degree, case.mesh.cells) == ("tvb", 2, (100,))
    assert (case.boundary["left"].type, case.time.end, case.igr.sensor, case.output.picture) == (
        "no_slip",
        0.05,
        True,
        ("rho", "p"),
    )


def test_the_default_tolerance_follows_the_sensor():
    assert (SOD.igr.sensor, SOD.igr.tolerance) == (False, 1e-3)
    assert (
        load_case(SOD, {"igr.sensor": True}).igr.tolerance
        == load_case("lax", {"igr.sharp": False}).igr.tolerance
        == 1e-2
    )
    assert load_case(SOD, {"igr": {}}).igr.tolerance == 0.03
    assert [load_case("lax", {"igr.sensor": off}).igr.tolerance for off in (False, "False")] == [1e-3, 1e-3]
    assert load_case("lax", {"igr.tolerance": 1e-3}).igr.tolerance == 1e-3


def test_overrides_drop_what_they_contradict_and_leave_their_source_alone():
    fixed = load_case(SOD, {"igr.alpha": 1e-3})
    assert (fixed.igr.alpha0, load_case(fixed, {"igr.alpha0": 2}).igr.alpha, SOD.igr.alpha0) == (
        None,
        None,
        0.7,
    )
    source = lumpy_case()
    load_case(source, {"mesh.cells.0": 3, "boundary.default.type": "no_slip"})
    assert source == lumpy_case()


def test_a_mesh_path_is_relative_to_its_case_file(here):
    (here / "sub").mkdir()
    shutil.copy(DATA / "periodic_41_text.msh", here / "sub" / "m.msh")
    (here / "sub" / "a.toml").write_text('mesh.file = "m.msh"\ntime.end = 1\ninitial = {rho = 1, p = 1}')
    assert Simulation("sub/a.toml", "numpy").totals()["mass"] == pytest.approx(16)


def test_python_functions_stand_for_expressions():
    functions = {
        "initial.u": lambda a, b: a * b,
        "initial.v": lambda y: math.sin(y) if y > 0 else 0,
        "force.y": lambda rho, t: -rho * t,
    }
    texts = {"initial.u": "x*y", "initial.v": "sin(y)", "force.y": "-rho*t"}
    assert difference(*(run(lumpy_case(), overrides, "numpy", 2) for overrides in (functions, texts))) < 1e-13


def test_regions_blend_conserved_variables():
    values = run("sod", {"initial.region.0.u": 1}, "numpy", steps=0).sample([0.5 + 3 / 128])
    inside = (1 - math.tanh(1)) / 2
    assert values["momentum_x"][0] == pytest.approx(inside, rel=1e-4)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"scheme.degre": 2}, "Unknown key scheme.degre. Did you mean degree"),
        ({"scheme.alpha0": 2}, "Did you mean igr.alpha0"),
        ({"shceme.degree": 2}, "Did you mean scheme"),
        ({"parameters.xo": 2}, "no such parameter. Did you mean x0"),
        ({"scheme.degree": 8}, "scheme.degree must be a whole number from 1 to 7, not 8"),
        ({"scheme.degree": True}, "scheme.degree must be a whole number"),
        ({"time.cfl": math.nan}, "time.cfl must be a number above 0"),
        ({"time.end": None}, "time.end is missing"),
        ({"scheme.flux": "hlc"}, "scheme.flux cannot be 'hlc'. Did you mean hllc"),
        ({"scheme.quadrature": 3}, "from degree . 1 = 4"),
        ({"mesh.cells": [4, 4]}, "not 1, 1 and 2"),
        ({"mesh.upper": [0]}, "x runs from 0 to 0"),
        ({"mesh.cells": [1e9], "mesh.refine": 10}, "need about .* PB of main memory"),
        ({"boundary.lefft": "wall"}, "Did you mean left"),
        ({"boundary.left": "periodic"}, "boundary.right must be periodic too"),
        ({"boundary.left": {"type": "wall", "u": 1}}, "takes no u"),
        ({"boundary.left.p": "x - 1"}, "boundary.left"),
        ({"boundary": {}}, "No condition is given for the boundaries left, right"),
        ({"initial.rho": "abs(x - 0.8) - 0.1"}, "initial.rho is -.* at x = 0.70"),
        ({"initial.u": "sqrt((x - 0.7)*(x - 0.8))"}, "initial.u is nan at x = 0.70"),
        ({"initial.v": 1}, "needs a 2D mesh"),
        ({"initial.p": lambda x: math.sqrt(-1 - x)}, "initial.p: its function raised ValueError"),
        ({"parameters.x0": "delta", "parameters.delta": "x0"}, "in a circle"),
        ({"igr": {"alpha": 1, "alpha0": 1}}, "both set"),
    ],
)
def test_bad_cases_name_the_cause(overrides, message):
    with pytest.raises(CaseError, match=message):
        Simulation(load_case("sod", overrides), "numpy")


def test_a_refinement_that_cannot_fit_is_refused_before_it_is_made():
    with pytest.raises(CaseError, match="TB of main memory"):
        Simulation(load_case("cylinder", {"mesh.refine": 12}))


def test_unknown_cases_and_invalid_toml(tmp_path):
    with pytest.raises(CaseError, match="Did you mean blast_2d"):
        load_case("blast2d")
    (tmp_path / "a.toml").write_text("[scheme]\nflux = hllc\n")
    with pytest.raises(CaseError, match=r"line 2.*flux = hllc.*quotes"):
        load_case(tmp_path / "a.toml")
