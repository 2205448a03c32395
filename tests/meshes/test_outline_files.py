"""Outlines as people save them, and the curves that their points stand for. None of this needs Gmsh."""

import contextlib
import random
import warnings

import numpy as np
import pytest

from gpu_igr import CaseError
from gpu_igr.outline.curve import fitted_curve
from gpu_igr.outline.meshing import Body
from gpu_igr.outline.polygons import distances
from gpu_igr.outline.reading import read_points
from tests.meshes.outlines import SHAPES, STATIONS, arc, naca, write_points

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WING = naca("2412", x=STATIONS).round(5)
UPPER, LOWER = WING[17::-1], WING[17:]


def rows(form, points=WING):
    return "".join(form.format(x=point.real, y=point.imag, k=k) + "\n" for k, point in enumerate(points))


SELIG = "NACA 2412\n" + rows(" {x:.5f}  {y:.5f}")
LEDNICER = "NACA 2412\n 18.  18.\n\n" + rows("{x} {y}", UPPER) + "\n" + rows("{x} {y}", LOWER)
FORMS = {
    "selig": SELIG,
    "a number as title": "2412\n" + rows("{x} {y}"),
    "lednicer": LEDNICER,
    "lednicer without counts": LEDNICER.replace("18.  18.", ""),
    "mses": "wing\n-2 3 -2.5 3.5\n" + rows("{x} {y}"),
    "fortran": rows("{x:.5E} {y:.5E}").replace("E", "D"),
    "touching columns": rows("{x:8.5f}{y:8.5f}"),
    "csv": "x,y\n" + rows("{x},{y},"),
    "numbered, with z": rows("{k}, {x}, {y}, 0"),
    "named columns": "Y (mm),cp,X (mm)\n" + rows("{y},{k}.5,{x}"),
    "labelled": rows("{x},{y},upper"),
    "pairs": rows("({x}, {y}),"),
    "german": "sep=;\n" + rows("{x};{y}").replace(".", ","),
    "decimal commas and tabs": rows("{x}\t{y}").replace(".", ","),
    "quoted decimal commas": rows('"{x}","{y}"').replace(".", ","),
    "comments": "# mine\n" + rows("{x} {y} # point {k}").replace("-", "\N{MINUS SIGN}"),
    "airfoil tools": "Chord(mm),1\n,\nX(mm),Y(mm)\n" + rows("{x},{y}") + ",\nCamber line,\nX(mm),Y(mm)\n0,0\n1,0\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_points(form, tmp_path):
    (path := tmp_path / "wing.dat").write_bytes(FORMS[form].replace("\n", "\r\n").encode("utf-16"))
    points = read_points(path)
    assert points[np.diff(points, prepend=9) != 0].tolist() == WING.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n1 1\n1 0\n0 1\n", "crosses or touches itself near x = 0.5, y = 0.5"),
        (SELIG + rows("{x} {y}", WING / 4 + 1.1), "crosses or touches itself"),
        (SELIG + "999.0 999.0\n" + rows("{x} {y}", WING + 2), "second body on line 37"),
        (SELIG.replace("1.00000", "1.0000O", 1), "on line 2, where two numbers"),
        (SELIG.replace("0.00000  0.00000", "nan nan"), "on line 19, where two numbers"),
        (SELIG.replace("0.00000  0.00000", "0 0 0"), "3 numbers on line 19"),
        (SELIG.replace("0.00000  0.00000", "1e999 0"), "too large on line 19"),
        (LEDNICER.replace("18.  18.", "18.  19."), "Lednicer file of 18 and 19"),
        (rows("{x},{y}").replace(".", ","), "put a semicolon"),
        (rows("{x},{y}") + "0.9,(0.01)\n", "on line 36, where two numbers"),
        ("0 0\n0.5 0\n1 0\n", "encloses no area"),
        ("1 1\n1 1\n1 1\n", "at one place"),
        ("", "has 0 lines of x and y"),
        ('SystemCall "touch ran";\n', "has 0 lines of x and y"),
        ("$MeshFormat\n2.2 0 8\n", "set mesh.file"),
    ],
)
def test_a_bad_outline_is_refused_with_its_cause(text, message, tmp_path):
    (path := tmp_path / "a.geo").write_text(text)
    with pytest.raises(CaseError, match=f"The outline .*a.geo .*{message}"):
        Body(path, 1.0, of_revolution=False)


def test_half_a_body_warns_unless_it_revolves(tmp_path):
    path = write_points(tmp_path / "a.dat", UPPER)
    Body(path, 1.0, of_revolution=True)
    with pytest.warns(UserWarning, match="closed by a straight line"):
        Body(path, 1.0, of_revolution=False)
    with pytest.raises(CaseError, match="give the upper half"):
        Body(write_points(path, WING), 1.0, of_revolution=True)


def test_few_points_that_are_taken_for_a_curve_warn(tmp_path):
    Body(write_points(tmp_path / "a.dat", arc(8)), 1.0, of_revolution=False)
    with pytest.warns(UserWarning, match="taken for a smooth curve .* 0.017 off"):
        Body(write_points(tmp_path / "a.dat", arc(12)), 1.0, of_revolution=False)


@pytest.mark.parametrize("name", SHAPES)
def test_corners_are_kept_and_none_is_made_up(name):
    points, corners = SHAPES[name]
    pieces = fitted_curve((points - points.mean()) / max(np.ptp(points.real), np.ptp(points.imag))).pieces
    turns = [np.angle((own[1] - own[0]) / (pieces[k - 1][-1] - pieces[k - 1][-2])) for k, own in enumerate(pieces)]
    assert (np.abs(turns) > np.radians(3)).sum() == corners


@pytest.mark.parametrize(
    ("name", "exact", "error"),
    [
        ("naca0012", naca("0012", 1000), 1e-5),
        ("coarse", naca("2412", 1000, closed=False), 1.5e-3),
        ("coarse_circle", arc(2000, endpoint=True), 2e-4),
    ],
)
def test_the_curve_is_near_the_true_shape(name, exact, error):
    assert distances(fitted_curve(SHAPES[name][0]).line[::20], exact).max() < error


def test_noise_is_smoothed_away():
    points, exact = SHAPES["noisy"][0], naca("2412", 1000)
    assert distances(fitted_curve(points).line[::20], exact).mean() < distances(points, exact).mean() / 2


@pytest.mark.parametrize("first", ["NaN,0.5", ",0.5", "#DIV/0!,0.5"])
def test_a_spoilt_first_point_is_not_skipped_in_silence(first, tmp_path):
    (path := tmp_path / "a.csv").write_text(f"x,y\n{first}\n" + rows("{x},{y}"))
    with pytest.warns(UserWarning, match="taken for a title"):
        read_points(path)


def test_a_mutated_file_gives_a_body_or_a_case_error(tmp_path):
    dice, path = random.Random(0), tmp_path / "a.dat"
    for _ in range(150):
        data = bytearray(dice.choice(list(FORMS.values())).encode())
        for _ in range(dice.randint(1, 3)):
            start = dice.randrange(len(data) + 1)
            data[start : start + dice.choice([0, 1, 9, 300])] = dice.choice(
                [b"", b"\n", b"-", b"e9", b",", b"\xff", b"{}"]
            )
        path.write_bytes(data)
        with contextlib.suppress(CaseError), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            assert Body(path, 1.0, dice.random() < 0.2).length > 0
