"""The cuda back end, on the stand-in. The same comparisons, marked `gpu`, run on a real device if there is one."""

from itertools import product

import numpy as np
import pytest

from bench.emulation import arrays, stand_in
from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.backends.footprint import bytes_per_element
from gpu_igr.diagnostics.traffic import words_per_element
from tests.features import MESHES, every_feature_and_mesh, feature_case
from tests.helpers import difference, heavy, lumpy_case, run, square_mesh, state, tiered


@pytest.mark.parametrize(("feature", "mesh"), every_feature_and_mesh("cuda"))
def test_every_feature_agrees_with_numpy(feature, mesh, gpu, tmp_path):
    case = feature_case(feature, mesh, tmp_path)
    cuda, reference = run(case, backend="cuda", steps=3), run(case, backend="numpy", steps=3)
    assert difference(cuda, reference) < 1e-10
    assert cuda.totals()["energy"] == pytest.approx(reference.totals()["energy"], rel=1e-12)
    assert cuda.extrema() == pytest.approx(reference.extrema(), abs=1e-9, rel=1e-10)  # Mach reaches 150


@pytest.mark.heavy
@pytest.mark.parametrize("cells", [[2, 1, 2], [1, 1, 5], [5, 1, 1], [3, 3, 2]])
def test_faces_between_the_lanes_of_a_block_agree_with_numpy(cells, gpu):
    """An element that is its own neighbour, two that meet twice, blocks that lie along each axis, and padding."""
    settings = {"mesh.cells": cells, "gas.viscosity": 0.004, "boundary": {"default": "periodic"}}
    case = load_case(lumpy_case(3), settings | {"initial.p": "where(x + y + z < 1.4, 1, 1e-3)"})
    assert difference(*(run(case, backend=backend, steps=2) for backend in ("cuda", "numpy"))) < 1e-10


@pytest.mark.parametrize(
    ("degree", "mesh"),
    tiered(
        product((1, 2, 4, 5, 6, 7), MESHES),
        heavy=[(1, "box"), (2, "curved"), (4, "box"), (7, "box")],
    ),
)
def test_every_degree_agrees_with_numpy(degree, mesh, gpu, tmp_path):
    case = feature_case("defaults", mesh, tmp_path, **{"scheme.degree": degree})
    assert difference(*(run(case, backend=backend, steps=1) for backend in ("cuda", "numpy"))) < 1e-10


@pytest.mark.heavy
@pytest.mark.parametrize("shocks", ["igr", "tvb"])
def test_a_box_of_many_blocks_agrees_with_numpy(shocks, gpu):
    overrides = {"mesh.cells": [35, 23], "scheme.degree": 1, "scheme.shocks": shocks, "tvb.m": 0}
    cuda = run(lumpy_case(), overrides, "cuda", steps=2)
    assert (cuda.engine.work.layout.links >= 0).any()  # some faces are read straight from the next block
    assert difference(cuda, run(lumpy_case(), overrides, "numpy", steps=2)) < 1e-10


@pytest.mark.parametrize(
    ("feature", "mesh"), [heavy("defaults", "box"), heavy("fused solver", "curved"), ("tvb", "1d")]
)
def test_float32_agrees_to_its_own_precision(feature, mesh, gpu, tmp_path):
    single = feature_case(feature, mesh, tmp_path, **{"scheme.precision": "float32", "igr.tolerance": 1e-6})
    cuda = run(single, backend="cuda", steps=3)
    assert state(cuda).dtype == np.float32
    assert difference(cuda, run(feature_case(feature, mesh, tmp_path), backend="numpy", steps=3)) < 2e-5


@pytest.mark.heavy
def test_a_whole_run_through_the_command_restarts_bit_for_bit(gpu, command, here):
    for out, ends in (("whole", [0.15]), ("parts", [0.05, 0.15])):
        for end in ends:
            options = ["--set=mesh.cells=21", "--set=output.every=0.05", f"--set=time.end={end}"]
            status, output, _ = command("run", "sod", "--restart", f"--out={out}", *options)
            assert status == 0 and "Back end: cuda" in output
    assert (here / "whole" / "series.csv").read_text() == (here / "parts" / "series.csv").read_text()


@pytest.mark.parametrize(
    ("feature", "mesh"), [("defaults", "box"), heavy("fused solver", "curved"), heavy("tvb", "curved")]
)
def test_results_do_not_depend_on_the_order_of_threads_or_blocks(feature, mesh, tmp_path):
    case, results = feature_case(feature, mesh, tmp_path, **{"igr.tolerance": 1e-4}), []
    for order in ("forward", "backward", "shuffled"):
        with stand_in.installed(order):
            results.append(state(run(case, backend="cuda", steps=2)))
    assert (results[0] == results[1]).all() and (results[0] == results[2]).all()


@pytest.mark.parametrize(
    "feature", ["defaults", heavy("fused solver"), "tvb", heavy("moving inflow"), heavy("hllc, moving force")]
)
def test_a_step_copies_no_array_between_host_and_device(feature, emulated, tmp_path):
    simulation = run(feature_case(feature, "box", tmp_path, **{"igr.tolerance": 1e-3}), backend="cuda", steps=1)
    stand_in.reset_counts()
    simulation.step()
    assert {direction for direction, _ in arrays.copies} == {"to_host"}
    assert max(size for _, size in arrays.copies) <= 18 * 8  # the sums of one reduction, and the scalars of CG
    if feature in ("fused solver", "tvb"):
        assert arrays.counts["allocations"] == 0
    state(simulation)
    assert max(size for _, size in arrays.copies) > 10000  # a real copy does show


def test_a_coupled_step_has_few_launches_and_waits(emulated):
    simulation = run(lumpy_case(), {"igr": {"solver": "fused"}}, "cuda", steps=3)
    stand_in.reset_counts()
    simulation.step()
    assert arrays.counts["launches"] + arrays.counts["array_operations"] <= 20
    assert arrays.counts["synchronizations"] <= 2 and simulation.extrema()["sigma_max"] > 0


@pytest.mark.parametrize("pressure", [1, 1e-4])
def test_a_default_step_has_few_launches_and_one_wait(pressure, emulated):
    initial = {"rho": 1, "u": "-tanh((x - 0.45)/0.05)", "p": pressure}
    simulation = run(lumpy_case(), {"igr": {}, "initial": initial}, "cuda", steps=3)
    stand_in.reset_counts()
    simulation.step()
    assert arrays.counts["launches"] + arrays.counts["array_operations"] == 9
    assert arrays.counts["synchronizations"] == 1 and simulation.extrema()["sigma_max"] > 0


@pytest.mark.heavy
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("scheme", [{}, {"igr.solver": "fused"}, {"scheme.shocks": "tvb"}])
def test_warps_are_coalesced_and_the_traffic_and_memory_models_hold(scheme, curved, tmp_path):
    mesh = square_mesh(tmp_path / "a.msh", (16, 16), order=1) if curved else {"mesh.cells": [64, 32]}
    case = load_case(lumpy_case(), mesh | scheme | {"igr.tolerance": 0.1})
    with stand_in.installed() as cupy:
        free = cupy.cuda.Device(0).mem_info[0]
        simulation = run(case, backend="cuda", steps=1)
        held, space = free - cupy.cuda.Device(0).mem_info[0], simulation.discretization
        stand_in.reset_counts()
        stand_in.settings.measure = True
        simulation.step()
    assert held == pytest.approx(bytes_per_element(case, curved, False) * space.mesh.n_elements, rel=0.2)
    for name, words in words_per_element(space).items():
        if name in stand_in.traffic:
            counted = stand_in.traffic[name]
            # Gathered, so scattered, are the corners in new_direction, the cells beyond a block's patch, and face
            # values on a curved mesh.
            gathers = name in ("new_direction", "flow_stage", "start_sigma", "sigma_source", "apply_sigma", "tvb_limit")
            gathers |= name == "element_sigma"
            assert counted["used_bytes"] / counted["sector_bytes"] > (0.6 if curved else 0.7 if gathers else 0.9), name
            moved = (counted["read_bytes"] + counted["written_bytes"]) / counted["launches"] / space.mesh.n_elements
            assert curved or moved == pytest.approx(8 * words, rel=0.3), name


@pytest.mark.slow
def test_the_traffic_model_holds_for_a_viscous_step():
    with stand_in.installed():
        flow = run(lumpy_case(), {"mesh.cells": [64, 32], "gas.viscosity": 1e-3, "igr": {}}, "cuda", steps=0)
        stand_in.reset_counts()
        stand_in.settings.measure = True
        flow.step()
    # The model has a record of 9 values at each end of a line. A block of 4 x 2 cells has 10 faces within it, whose 4
    # lines have one flux of 3 values in place of two records.
    saved = 10 * 4 * (2 * 9 - 3) / 8
    for name, fewer in {"viscous_traces": saved, "viscous_rate": saved, "flow_stage": 0}.items():
        counted = stand_in.traffic[name]
        moved = (counted["read_bytes"] + counted["written_bytes"]) / counted["launches"] / flow.mesh.n_elements
        assert moved == pytest.approx(8 * (words_per_element(flow.discretization)[name] - fewer), rel=0.1), name


def test_a_run_that_cannot_fit_on_the_device_is_refused_before_any_allocation():
    with (
        stand_in.installed(free_bytes=2**30),
        pytest.raises(CaseError, match=r"3\.\d+ GB of GPU memory, but 1.07 GB"),
    ):
        Simulation(load_case("blast_2d", {"mesh.cells": [1000, 1000]}), "cuda")
    assert arrays.counts["allocations"] == 0


def test_the_choice_of_device():
    with stand_in.installed(devices=4):
        assert "device 2" in Simulation("sod", device=2).backend_note and stand_in.settings.current_device == 2
        with pytest.raises(CaseError, match="0 to 3"):
            Simulation("sod", device=4)
    with stand_in.installed(devices=0):
        assert Simulation("sod").backend_note.endswith("(no cuda: CuPy finds no GPU)")
        with pytest.raises(CaseError, match="nvidia-smi"):
            Simulation("sod", "cuda")
