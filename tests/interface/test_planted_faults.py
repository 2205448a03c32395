"""The command that plants faults, on a tiny checkout of its own."""

import ast

import pytest

from bench.faults.__main__ import report
from bench.faults.fault import LISTED, CannotPlant, Edit, Fault, as_toml, read_faults
from bench.faults.trial import COPIED, Trials
from tests.helpers import ROOT

CODE = "def area(a, b):\n    spare = 1\n    return a * b\n"
FILES = {
    "gpu_igr/shape.py": CODE,
    "gpu_igr/__init__.py": "",
    "tests/test_cases.py": "from gpu_igr.shape import area\ndef test_pinned(): assert area(2, 3) == 6\n",
    "tests/test_agreement.py": "def test_broken(): assert False\n",
}


def fault(before, after, file="gpu_igr/shape.py"):
    return Fault(after, (Edit(file, before, after),))


@pytest.fixture
def trials(tmp_path):
    def of(files):
        for name, text in (dict.fromkeys(COPIED[5:], "") | files).items():
            (path := tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        for name in COPIED[:5]:
            (tmp_path / "source" / name).mkdir(exist_ok=True)
        return Trials(tmp_path / "source", tmp_path, "ci")

    return of


@pytest.mark.parametrize("listed", read_faults(LISTED), ids=lambda one: one.name)
def test_each_listed_fault_still_has_its_anchors(listed):
    for path, text in listed.changed_texts(ROOT).items():
        assert text != path.read_text(encoding="utf-8") and (path.suffix != ".py" or ast.parse(text))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (fault("no such text", "", "setup.cfg"), "0 times"),
        (fault("gpu_igr.", "", "setup.cfg"), r"\d\d times"),
        (fault("a", "", "../setup.cfg"), "no file of the checkout"),
        (fault("a", "", "kernels/flow/stage.cu"), "twin"),
    ],
)
def test_a_fault_that_cannot_be_planted_says_why(bad, message):
    with pytest.raises(CannotPlant, match=message):
        bad.changed_texts(ROOT)


def test_an_anchor_grows_until_it_is_unique_and_survives_its_file(tmp_path):
    edit = Edit.between("a.py", 'x = "ρ"\ny += 1\nz = 2\ny += 1\n', 'x = "ρ"\ny += 1\nz = 2\ny -= 1\n')
    assert edit == Edit("a.py", "z = 2\ny += 1", "z = 2\ny -= 1")
    faults = [Fault('a "ρ"', (edit, edit), tests=("test_a b or c",), harmless="why")]
    (tmp_path / "a.toml").write_text(as_toml(faults), encoding="utf-8")
    assert read_faults(tmp_path / "a.toml") == faults


@pytest.mark.slow
def test_caught_faults_survivors_and_endless_runs_are_told_apart(trials, capsys):
    own = trials(FILES | {"tests/test_agreement.py": ""})
    assert report([fault("a * b", "a + b")], own, cap=60)
    assert not report([fault("spare = 1", "spare = 2"), fault("spare = 1", "while 1: pass")], own, cap=3)
    output = capsys.readouterr().out
    assert "tests/test_cases.py::test_pinned" in output and "Caught 1 of 1" in output and "Caught 0 of 2" in output


@pytest.mark.heavy
def test_a_test_that_fails_anyway_catches_nothing(trials):
    with pytest.raises(CannotPlant, match="test_broken fails without the fault"):
        trials(FILES).outcome(fault("spare = 1", "spare = 2"), cap=60)


def test_each_site_gives_a_fault_of_one_operator_or_number():
    drawing = pytest.importorskip("bench.faults.drawing")

    def faulty(sites):
        return {" ".join(change().split()) for site in sites for change in site.changes}

    python = drawing.python_sites("a.py", "y = a * 2\nraise E(b + c)")
    assert faulty(python) == {f"y = {right} raise E(b + c)" for right in ("a / 2", "a * 3", "a * 1")}
    kernel = drawing.kernel_sites("a.cu", "real* y = a < real(0.5); // b + c")
    assert faulty(kernel) == {f"real* y = {right}; // b + c" for right in ("a > real(0.5)", "a < real(1.5)")}
