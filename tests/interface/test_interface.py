"""The public names: their docstrings, what they say to a wrong argument, and how they show themselves."""

import inspect
import re
from types import SimpleNamespace

import pytest

import gpu_igr
from gpu_igr import CaseError, Simulation, load_case
from tests.helpers import ROOT, difference, lumpy_case, run

TUBE = lumpy_case(1)
FLOW_NAMES = ["surface", "sample", "nodes", "totals", "boundary_force", "extrema", "to_xarray", "fields"]


@pytest.fixture(scope="module")
def flow():
    return run(TUBE, steps=1)


def test_every_public_name_is_documented():
    names = {name: getattr(gpu_igr, name) for name in gpu_igr.__all__}
    members = {
        gpu_igr.Simulation: [*FLOW_NAMES, "step", "advance", "set_state", "save", "sigma_system", "time", "dt"],
        gpu_igr.Snapshot: FLOW_NAMES,
        gpu_igr.Run: ["snapshots", "times", "series", "latest", "case", "at"],
    }
    names |= {name: getattr(owner, name) for owner, own in members.items() for name in own}
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name, value in names.items() if not inspect.getdoc(value)] == []
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []
    assert [name for name in inspect.signature(gpu_igr.plot).parameters if name not in gpu_igr.plot.__doc__] == [
        "unknown"
    ]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda _: Simulation(3), "case"),
        (lambda _: Simulation(TUBE, None), "backend"),
        (lambda _: Simulation(TUBE, "cpu", "two"), "threads"),
        (lambda _: Simulation(TUBE, device=0.5), "device"),
        (lambda _: Simulation(TUBE, communicator="world"), "communicator"),
        (lambda _: Simulation(TUBE, resume=True), "resume"),
        (lambda _: load_case(None), "source"),
        (lambda _: load_case("sod", ["time.end=1"]), "overrides"),
        (lambda _: gpu_igr.open_snapshot(1), "path"),
        (lambda _: gpu_igr.run_case(TUBE, 1), "out"),
        (lambda _: gpu_igr.run_case(TUBE, overwrite="no"), "overwrite"),
        (lambda _: gpu_igr.run_case(TUBE, callback=3), "callback"),
        (lambda flow: flow.surface(None), "name"),
        (lambda _: gpu_igr.open_run(1), "folder"),
        (lambda _: gpu_igr.open_run(ROOT / "docs"), "folder"),
        (lambda flow: flow.advance("abc"), "until"),
        (lambda flow: flow.advance(print), "until"),
        (lambda flow: flow.advance(1, "print"), "callback"),
        (lambda flow: flow.advance(progress="yes"), "progress"),
        (lambda flow: flow.step([1, 2]), "until"),
        (lambda flow: flow.save(None), "path"),
        (lambda flow: flow.sample(None), "points"),
        (lambda flow: flow.sample("abc"), "points"),
        (lambda flow: flow.sample([0.5], 3), "fields"),
        (lambda flow: flow.sample([0.5], [["p"]]), "fields"),
        (lambda flow: flow.sample([0.5], "p_mean"), "output.averages"),
        (lambda flow: flow.nodes("pressure"), "fields"),
        (lambda flow: flow.nodes(on_device="cuda"), "on_device"),
        (lambda flow: flow.boundary_force(None), "name"),
        (lambda flow: flow.to_xarray((3, 3)), "grid"),
        (lambda flow: flow.to_xarray(10**12), "grid"),
        (lambda flow: gpu_igr.save_picture(flow, 1), "path"),
        (lambda flow: gpu_igr.save_picture(flow, "a.png", "p"), "view"),
        (lambda flow: gpu_igr.plot(flow, series=True), "flow"),
        (lambda flow: gpu_igr.plot(flow, "p", limits=(9, None)), "limits"),
        (lambda flow: gpu_igr.plot(flow, "p", limits=(0, 1), log=True), "limits"),
        (lambda flow: gpu_igr.plot(flow, "p", limits={"rho": (0, 1)}), "limits"),
        (lambda flow: gpu_igr.plot(flow, animate=True), "out"),
        (lambda flow: gpu_igr.plot(flow, out="a.gif", fps=0), "fps"),
        (lambda flow: gpu_igr.plot([flow, flow], labels=["a"]), "labels"),
        (lambda flow: gpu_igr.plot(flow, clim=(0, 1)), "clim"),
    ],
)
def test_a_wrong_argument_is_named(call, name, flow, here):
    with pytest.raises(CaseError, match=rf"\b{name}\b"):
        call(flow)


def test_plot_names_each_argument_that_is_of_no_use(flow, here):
    for name in inspect.signature(gpu_igr.plot).parameters:
        with pytest.raises(CaseError, match=rf"\b{name}\b"):
            gpu_igr.plot(**{"flow": flow, "out": "a.gif" if name == "fps" else None, name: object()})


def test_a_simulation_resumes_from_a_path(flow, tmp_path):
    flow.save(tmp_path / "a.h5")
    resumed = Simulation(TUBE, "cpu", 1, resume=str(tmp_path / "a.h5"))
    assert resumed.steps == 1 and difference(resumed, flow) == 0


def test_cases_simulations_and_snapshots_show_themselves(tmp_path):
    simulation = run(TUBE, {"name": "<b>tube"}, steps=2)
    simulation.save(tmp_path / "a.h5")
    with gpu_igr.open_snapshot(tmp_path / "a.h5") as closed:
        assert repr(closed) == f"<Snapshot of <b>tube at t = {simulation.time:.6g}, step 2>"
    for shown, part in (
        (simulation.case, "cells = [19]"),
        (simulation, "Back end: cpu"),
        (closed, "19 cells in [0, 1]"),
    ):
        assert part in shown._repr_html_() and "&lt;b&gt;tube" in shown._repr_html_()


def test_advance_shows_a_bar_only_if_asked(capsys):
    simulation = run(TUBE, steps=0)
    simulation.advance(0.01)
    assert capsys.readouterr().out == ""
    simulation.advance(0.02, progress=True)
    assert f"100% t = 0.02, step {simulation.steps}" in capsys.readouterr().out


def test_a_studys_seconds_are_those_of_its_steps(monkeypatch):
    from gpu_igr.studies import study

    clock = SimpleNamespace(now=0.0)

    class Slow(Simulation):
        def __init__(self, *arguments, **options):
            clock.now += 100
            super().__init__(*arguments, **options)

        def advance(self):
            clock.now += 3
            super().advance()

    monkeypatch.setattr(study, "Simulation", Slow)
    monkeypatch.setattr(study, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    report = study.Study(load_case("sod", {"time.end": 1e-3}), backend="numpy").convergence([16])
    assert report.rows[0]["seconds"] == 3


def test_help_cuts_no_description(command):
    assert "or as CSV or NPZ on a line, a grid or a boundary." in " ".join(command("--help")[1].split())
    assert "at a fixed number of unknowns." in " ".join(command("study", "--help")[1].split())
    assert not re.search(r"\w\.\.\.\n", command("--help")[1] + command("study", "--help")[1])


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ex", ["export"]),
        ("run so", ["sod", "some.toml"]),
        ("run sod --backend c", ["cuda", "cpu"]),
        ("plot --li", ["--line", "--limits"]),
    ],
)
def test_shell_completion(typed, offered, command, here, monkeypatch):
    (here / "some.toml").touch()
    words = {
        "_GPU_IGR_COMPLETE": "complete_bash",
        "COMP_WORDS": f"gpu-igr {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    for name, value in words.items():
        monkeypatch.setenv(name, value)
    assert command()[1].split() == offered
