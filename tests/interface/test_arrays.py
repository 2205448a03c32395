"""Arrays in and out of a simulation: nodes, set_state, sampling, and time averages."""

import signal

import numpy as np
import pytest

import gpu_igr
from bench.emulation import arrays
from gpu_igr import CaseError, Simulation, load_case, open_snapshot
from gpu_igr.physics.quantities import FIELDS, SAMPLED
from tests.features import feature_case
from tests.helpers import DATA, difference, heavy, lumpy_case, on_a_device, run, slow, square_mesh, state

TYPED = {"rho": "1 + x", "u": "0.1*x*x", "p": "2 - x"}
BACKENDS = ["numpy", "cpu", pytest.param("cuda", marks=pytest.mark.heavy)]


@pytest.fixture(params=["1d", "box", "curved"])
def case(request, tmp_path):
    mesh = square_mesh(tmp_path / "a.msh", (4, 3)) if request.param == "curved" else {}
    return load_case(lumpy_case(1 if request.param == "1d" else 2), mesh)


def points_of(nodes):
    return np.stack([nodes[axis] for axis in "xy" if axis in nodes], axis=-1)


def test_nodes_agree_with_sample_totals_and_a_snapshot(case, tmp_path):
    simulation = run(case, steps=2)
    nodes = simulation.nodes()
    assert list(nodes) == [*"xy"[: case.dim], "weight", *SAMPLED]
    assert {array.shape for array in nodes.values()} == {(simulation.mesh.n_elements, *(4,) * case.dim)}
    assert (nodes["weight"] * nodes["rho"]).sum() == pytest.approx(simulation.totals()["mass"], rel=1e-13)
    for name, values in simulation.sample(points_of(nodes)).items():
        np.testing.assert_allclose(values, nodes[name], rtol=1e-10, atol=1e-10, strict=True)
    simulation.save(tmp_path / "a.h5")
    stored = open_snapshot(tmp_path / "a.h5")
    assert all(np.array_equal(values, nodes[name]) for name, values in stored.nodes().items())
    assert stored.extrema() == pytest.approx(simulation.extrema(), rel=1e-13)
    nodes["rho"][:] = 0
    assert state(simulation)[0].min() > 0


def test_derived_fields_have_their_textbook_values():
    initial = {"rho": "2 + 0.3*x - 0.4*y", "u": "-y", "v": "2*x", "p": 3}
    values = run(lumpy_case(), {"initial": initial}, "numpy", steps=0).sample([0.5, 0.25])
    expected = {"vorticity": 3, "density_gradient": 0.5, "momentum_y": 2.05, "internal_energy": 3 / 0.4 / 2.05}
    expected |= {"mach": np.hypot(0.25, 1) / np.sqrt(1.4 * 3 / 2.05), "energy": 7.5 + 2.05 * 1.0625 / 2}
    assert {name: values[name][0] for name in expected} == pytest.approx(expected, rel=1e-12)


def test_one_point_a_few_and_a_crowd_give_the_same_at_every_step(case):
    simulation = run(case, steps=0)
    points = np.random.default_rng(0).uniform(-0.05, 1.05, (4, 1000, case.dim))
    points[0, 0], points[0, 1] = 0.31, 7
    for _ in range(2):
        simulation.step()
        crowd = simulation.sample(points)
        for part in (np.s_[0, :1], np.s_[0, 1:2], np.s_[:2, :3], np.s_[0, :40], np.s_[0, :0]):
            for name, values in simulation.sample(points[part]).items():
                np.testing.assert_allclose(values, crowd[name][part], rtol=1e-11, atol=1e-11, strict=True)
    assert simulation.sample(points[0, 0])["p"].shape == (1,)
    assert case.dim == 2 or simulation.sample(points[..., 0])["p"].shape == (4, 1000)


def test_a_point_that_is_sampled_again_is_not_located_again(monkeypatch):
    simulation, calls = run(lumpy_case(), steps=0), []
    locate = simulation.mesh.locate
    monkeypatch.setattr(simulation.mesh, "locate", lambda points: calls.append(1) or locate(points))
    simulation.advance(callback=lambda flow: flow.sample([[0.3, 0.4]]) and flow.steps == 3)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("name", "centre", "radius", "refine"),
    [
        ("../../cases/cylinder", 0.6, 0.25, 0),
        ("ring_22_binary_order2", 0, 1, 0),
        ("ring_41_text_order3", 0, 1, 2),
        ("ring_41_binary_order4", 0, 1, 2),
    ],
)
def test_points_on_a_curved_wall_are_inside(name, centre, radius, refine):
    overrides = {"mesh.file": DATA / f"{name}.msh", "mesh.refine": refine, "scheme.shocks": "none"}
    simulation = run(lumpy_case(), overrides | {"initial": {"rho": "5 + x", "p": 1}}, "numpy", steps=0)
    angles = np.radians(np.arange(360))
    circle = radius * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    assert simulation.sample(circle + np.array([centre, 0]))["rho"] == pytest.approx(
        5 + centre + circle[:, 0], abs=3e-4
    )
    assert np.isnan(simulation.sample(0.995 * circle + np.array([centre, 0]))["rho"]).all()


@pytest.mark.parametrize("backend", [pytest.param("numpy", marks=pytest.mark.heavy), "cpu"])
def test_a_state_that_is_set_runs_like_one_that_is_typed(case, backend):
    simulation = run(case, {"initial": {"rho": 7, "v": 0.2 * (case.dim - 1), "p": 7}}, backend, steps=0)
    x = simulation.nodes([])["x"]
    simulation.set_state(rho=1 + x, u=(0.1 * x * x).tolist())
    simulation.set_state(p=2 - x)
    simulation.step(), simulation.step()
    assert difference(simulation, run(case, {"initial": TYPED | {"v": 0.2 * (case.dim - 1)}}, backend, 2)) < 1e-11


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_state_that_is_not_valid_is_refused_and_changes_nothing(backend, gpu):
    simulation, untouched = (run(lumpy_case(1), backend=backend, steps=1) for _ in range(2))
    dip = np.ones((19, 4))
    dip[-1, 2] = -1e-3  # which the limiter would smooth away
    for given, message in (
        ({"rho": dip}, "rho is -0.001 at x = 0.98.*positive"),
        ({"rho": 2, "p": 0}, "p is 0 at"),
        ({"u": np.nan}, "u is nan at"),
        ({"u": np.ma.masked_less(dip, 0)}, "u is nan at x = 0.98"),
        ({"u": 1e200}, "new state is not valid"),
        ({"v": 1}, "v needs a 2D mesh"),
        ({"p": np.ones(4)}, r"p must be a number or have the shape of nodes\(\), \(19, 4\), not \(4,\)"),
        ({"p": "1"}, "p must be a number"),
        ({"rho": dip + 2j}, "rho must be .* real numbers"),
        ({"rh0": 1}, "takes no rh0. Did you mean rho"),
        ({}, "at least one"),
    ):
        with pytest.raises(CaseError, match=message):
            simulation.set_state(**given)
    simulation.step(), untouched.step()
    assert difference(simulation, untouched) == 0 and simulation.memory == untouched.memory


@pytest.mark.heavy
def test_cupy_arrays_come_and_go_without_a_trip_through_the_host(case, gpu):
    cuda, host = (run(case, {"output.averages": list(SAMPLED)}, backend, steps=1) for backend in ("cuda", "numpy"))
    cuda.nodes(on_device=True)  # the coordinates go to the device once
    arrays.copies.clear()
    nodes = cuda.nodes(on_device=True)
    assert not arrays.copies and all(isinstance(array, gpu.ndarray) for array in nodes.values())
    cuda.set_state(rho=nodes["rho"] * 2, p=nodes["p"] + nodes["x"])
    cuda.step()
    if not on_a_device() and case.dim > 1:  # in 1D, padding outweighs it
        assert max(size for _, size in arrays.copies) < nodes["x"].size * 8

    expected = host.nodes()
    for name, values in expected.items():
        np.testing.assert_allclose(nodes[name].get(), values, rtol=1e-8, atol=1e-9, strict=True, err_msg=name)
    host.set_state(rho=expected["rho"] * 2, p=expected["p"] + expected["x"])
    host.step()
    assert difference(cuda, host) < 1e-10
    np.testing.assert_allclose(
        cuda.read_averages(cuda.elements), host.read_averages(host.elements), rtol=1e-8, atol=1e-8
    )


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_averages_are_the_trapezoidal_rule_over_the_steps(case, backend, monkeypatch):
    monkeypatch.setattr("gpu_igr.backends.node_arrays.POINTS_PER_CHUNK", 50)
    simulation = run(case, {"output.averages": list(SAMPLED)}, backend, steps=0)
    assert np.isnan(simulation.sample([0.5] * case.dim)["p_mean"])
    history = [(0, simulation.nodes())]
    simulation.advance(callback=lambda flow: history.append((flow.time, flow.nodes())) or flow.steps == 3)
    times, last = [time for time, _ in history], history[-1][1]
    assert simulation.averaging.duration == pytest.approx(simulation.time, rel=1e-15)
    for name in SAMPLED:
        values = np.array([nodes[name] for _, nodes in history])
        mean = np.trapezoid(values, times, axis=0) / times[-1]
        variance = np.trapezoid((values - mean) ** 2, times, axis=0) / times[-1]
        np.testing.assert_allclose(last[f"{name}_mean"], mean, rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(last[f"{name}_variance"], variance, rtol=1e-8, atol=1e-13)
    for part in (np.s_[0, :1], np.s_[:]):
        sampled = simulation.sample(points_of(last)[part], "u_mean")["u_mean"]
        np.testing.assert_allclose(sampled, last["u_mean"][part], atol=1e-12)


@pytest.mark.parametrize(
    ("feature", "mesh", "backend"),
    [
        heavy("two fluids, a tracer", "1d", "cpu"),
        heavy("hot gas, reacting", "1d", "cpu"),
        heavy("isothermal", "1d", "cuda"),
        heavy("defaults", "cube", "cpu"),
        slow("three viscous fluids", "hexahedra", "cuda"),
    ],
)
def test_the_kernel_averages_every_field_as_numpy_does(feature, mesh, backend, gpu, tmp_path):
    case = feature_case(feature, mesh, tmp_path)
    names = [*FIELDS, *case.gas_law.variables.composition.fields]
    flows = (run(case, {"output.averages": names}, one, steps=2) for one in (backend, "numpy"))
    np.testing.assert_allclose(*(flow.read_averages(flow.elements) for flow in flows), rtol=1e-8, atol=1e-8)


def test_averages_add_one_launch_to_a_step(emulated):
    counted = []
    for names in (None, ["rho", "u", "p", "vorticity"]):
        simulation = run(lumpy_case(1), {"output.averages": names}, "cuda", steps=1)
        arrays.counts.clear()
        simulation.step()
        counted.append(arrays.counts.copy())
    assert counted[1] - counted[0] == {"launches": 1}


def accelerating(overrides):
    """u = t everywhere."""
    tube = {"initial": {"rho": 1, "p": 1}, "force.x": 1, "boundary.default": "periodic", "output.averages": "u"}
    return load_case(lumpy_case(1), tube | overrides)


def test_averages_start_within_a_step_and_span_a_new_state():
    simulation = run(accelerating({"output.averages_from": 0.0501, "time.dt": 0.001, "time.end": 0.1}))
    values = simulation.sample([0.5])
    assert (values["u_mean"][0], values["u_variance"][0]) == pytest.approx((0.07505, 0.0499**2 / 12), rel=2e-3)
    assert difference(simulation, run(simulation.case, {"output.averages": None})) == 0
    simulation.set_state(u=1)
    simulation.advance(0.1499)
    assert simulation.sample([0.5])["u_mean"][0] == pytest.approx((values["u_mean"][0] + 1.02495) / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("backend", "precision"), [pytest.param("numpy", "float32", marks=pytest.mark.heavy), ("cpu", "float64")]
)
@pytest.mark.parametrize("start", [0, 0.004])
def test_averages_go_on_bit_for_bit_after_a_restart(backend, precision, start, tmp_path):
    overrides = {"output.averages": ["p", "sigma", "vorticity"], "output.averages_from": start, "time.dt": 0.001}
    whole = run(lumpy_case(), overrides | {"scheme.precision": precision, "igr.tolerance": 1e-4}, backend, steps=6)
    parts = run(whole.case, backend=backend, steps=0)
    for _ in range(3):
        parts.save(tmp_path / "a.h5")
        parts = Simulation(whole.case, backend, 1, resume=tmp_path / "a.h5")
        parts.step(), parts.step()
    assert parts.averaging == whole.averaging and whole.averaging.duration > 0
    assert np.array_equal(parts.read_averages(parts.elements), whole.read_averages(whole.elements))


def test_a_restart_keeps_the_averages_that_it_can_and_says_when_it_cannot():
    first = run(accelerating({"output.averages": ["rho", "u"]}), steps=3)
    fewer = Simulation(accelerating({}), "cpu", resume=first)
    assert np.array_equal(fewer.nodes()["u_variance"], first.nodes()["u_variance"])
    for change in ({"output.averages": ["u", "p"]}, {"output.averages_from": 1e-9}):
        with pytest.warns(gpu_igr.CaseWarning, match="so they all start now"):
            anew = Simulation(accelerating(change), "cpu", resume=first)
        anew.step()
        assert anew.sample([0.5])["u_mean"][0] == pytest.approx((first.time + anew.time) / 2)
    with pytest.warns(gpu_igr.CaseWarning, match="not before time.end"):
        run(accelerating({"output.averages_from": 1}), steps=0)


def test_an_interrupt_waits_for_the_averages_of_its_step(monkeypatch):
    case = accelerating({"output.averages": ["rho", "u"]})
    simulation = run(case, steps=0)
    merge = simulation._averages._kernel
    monkeypatch.setattr(simulation._averages, "_kernel", lambda *a: (merge(*a), signal.raise_signal(signal.SIGINT)))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts without it
    with pytest.raises(KeyboardInterrupt):
        simulation.advance()
    signal.signal(signal.SIGINT, usual)
    assert np.array_equal(simulation.nodes()["u_mean"], run(case, steps=1).nodes()["u_mean"])


def test_a_gas_without_energy():
    simulation = run(lumpy_case(1), {"gas.law": "isothermal", "gas.k": 3, "output.averages": "p"}, "numpy", steps=0)
    with pytest.warns(gpu_igr.CaseWarning, match="ignores p"):
        simulation.set_state(rho=2, u=0, p=1)
    simulation.step()
    assert simulation.nodes()["p_mean"] == pytest.approx(6)


@pytest.mark.heavy
def test_a_labelled_grid():
    flow = run(lumpy_case(), {"initial": TYPED, "mesh.upper": [1, 2]}, "numpy", steps=0)
    grid = flow.to_xarray((5, 4), ["rho", "u"])
    assert grid.rho.dims == ("y", "x") and grid.y.values.tolist() == [0.25, 0.75, 1.25, 1.75] and grid.time == 0
    assert grid.rho.sel(x=0.3, y=0.75, method="nearest") == pytest.approx(1.3) and "density" in grid.rho.long_name
    assert flow.to_xarray().sizes == {"x": 28, "y": 20}
