"""The manual's examples run, and it leaves nothing out."""

import re
import shlex

import pytest

from gpu_igr import Case
from gpu_igr.case.sections import Boundary, Region, Sponge
from gpu_igr.physics.boundaries import BOUNDARY_KINDS
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES
from gpu_igr.physics.laws import GAS_LAWS
from gpu_igr.physics.quantities import PLOTTED
from tests.helpers import ROOT
from tests.input.test_case_files import dotted_keys


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "made"),
    [
        (
            "tutorial.md",
            ["cloud.png", "cut.png", "runs/cloud/series.png", "light_cloud.png", "runs/cloud/export/snapshot_0005.vtu"],
        ),
        ("output.md", ["line.csv", "linear/series.pvd", "runs/blast_2d/export/snapshot_0002.npz"]),
        ("interface.md", ["state.h5", "pressure.png", "runs/tube/series.csv"]),
    ],
)
@pytest.mark.heavy
def test_the_examples_run(name, made, command, here, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    for language, code in re.findall(r"(?ms)^```(toml|sh|python)\n(.*?)^```", page(name)):
        if language == "toml":
            (here / "cloud.toml").write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        for program, *arguments in map(shlex.split, code.splitlines() if language == "sh" else []):
            status, _, errors = command(*arguments)
            assert (program, status) == ("gpu-igr", 0), errors
    assert all((here / path).exists() for path in made)


def test_the_reference_has_every_key_and_field():
    keys = list(dotted_keys(Case))
    keys = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    keys += [field.alias or name for table in (Boundary, Region, Sponge) for name, field in table.model_fields.items()]
    assert [
        key
        for key in (*keys, *BOUNDARY_KINDS, *NUMERICAL_FLUXES, *GAS_LAWS)
        if f"`{key}`" not in page("case-reference.md")
    ] == []
    assert [name for name in PLOTTED if f"`{name}`" not in page("interface.md")] == []


def test_links_lead_somewhere_and_ci_runs_the_readmes_test_command():
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), (path.name, target)
    (line,) = re.findall(r"(?m)^python3 .*pytest.*", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert line in (ROOT / ".ci" / "run").read_text()
