"""The example notebook."""

import json
import os
import subprocess
import sys

import pytest

from tests.helpers import ENVIRONMENT, ROOT

NOTEBOOK = ROOT / "docs" / "example.ipynb"


def code_cells():
    return [cell for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]


def test_it_is_stored_without_outputs():
    assert {(len(cell["outputs"]), cell["execution_count"]) for cell in code_cells()} == {(0, None)}


@pytest.mark.heavy
def test_it_runs_in_a_jupyter_kernel(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    for name, value in (ENVIRONMENT | {"OMP_NUM_THREADS": "1", "IPYTHONDIR": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    html = "".join(data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 4
    assert html.count('<progress value="1.0000">') == 2 and "Case blast_2d" in html and "Simulation of" in html
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]


def test_with_a_gpu_it_writes_one_report_whatever_fails(here, monkeypatch):
    """Its commands are parsed but not run: `doctor` and `bench` have their own tests."""
    import typer

    from gpu_igr.cli import app

    def pretend(arguments, **_):
        name, *options = arguments[3:]
        if name != "--version":
            typer.main.get_command(app).commands[name].make_context(name, options)
        return subprocess.CompletedProcess(arguments, 3 * (name == "bench"), f"said {name}\n")

    monkeypatch.setattr(subprocess, "run", pretend)
    names = {"cuda": True, "driver": "a driver", "Path": type(here), "subprocess": subprocess, "sys": sys}
    exec("".join(code_cells()[-1]["source"]), names)
    report = (here / "gpu_igr_report.txt").read_text()
    assert all(part in report for part in ("a driver", "said doctor\nExit status 0", "said bench\nExit status 3"))
