"""What fluids, tracers and a hot gas refuse, each by its cause."""

import pytest

from gpu_igr import CaseError, Simulation, load_case
from tests.fluids.test_hot_gas import AIR
from tests.helpers import run

OIL = {"fluid.oil": {"gamma": 2}, "initial.region": None, "initial.fluid": None}
OF_FLUIDS = [
    ({"scheme.shocks": "tvb"}, "cannot be combined with scheme.shocks"),
    ({"time.steady": 1e-6}, "cannot be combined with time.steady"),
    ({"boundary.left": {"type": "mass_inflow", "mass_flow": 1, "temperature": 300}}, "with a mass_inflow"),
    ({"gas.gamma": 1.3}, "take the place of"),
    ({"fluid.air": None}, "the only fluid"),
    ({"fluid.air.gamma": None}, "fluid.air.gamma is missing"),
    ({f"fluid.oil{k}.gamma": 2 for k in range(3)}, "has 5 fluids, but may have 4"),
    ({"fluid.water.p_inf": -1}, "p_inf must be a number of at least 0"),
    ({"initial.fluid": None}, "initial.fluid is missing"),
    ({"initial.fluid": "watre"}, "Did you mean water"),
    ({"initial.fraction": {"water": 1}}, "both fluid and fraction"),
    ({"initial.fluid": None, "initial.fraction": {"water": 0.5, "air": 0.6}}, "sums to 1.1"),
    ({"initial.fluid": None, "initial.fraction": {"water": "2*x"}}, "fraction.water is [12].* from 0 to 1"),
    (OIL | {"initial.fraction": {"water": 0.5}}, "sums to 0.5"),
    (OIL | {"initial.fraction": {"water": 0.7, "air": 0.6}}, "sums to 1.3"),
    ({"initial.rho": {"water": 1000}}, "no density for air"),
    ({"initial.rho": {"air": -1}}, "initial.rho.air is -1"),
    ({"initial.p": -5}, "p is -5"),
    ({"initial.p": "gamma"}, "unknown name 'gamma'"),
    ({"boundary.left": {"type": "dirichlet", "temperature": "300 + t"}}, "depends on t, so it needs its fluid"),
    ({"boundary.left": {"type": "wall", "fluid": "air"}}, "takes no fluid"),
    ({"scheme.precision": "float32"}, "float32 cannot hold the pressure"),
    ({"tracer.water": {}}, "would hide a parameter, a fluid or a tracer"),
]
OF_ONE_GAS = [
    *(
        ({f"tracer.{name}": {}}, "would hide")
        for name in ("p", "mach", "x", "sin", "x0", "a_mean", "fraction_a", "weight")
    ),
    ({"tracer.2-a": {}}, "needs a plain name"),
    ({"tracer": {"source": 1}}, "must hold a table for each tracer"),
    ({f"tracer.a{k}": {} for k in range(9)}, "may have 8"),
    ({"initial.tracer.dye": 1}, "names the tracer 'dye', which the case does not have"),
    ({"initial.fluid": "air"}, "names the fluid 'air'"),
    ({"tracer.dye": {}, "initial.tracer": 1}, "must be a table of names"),
    ({"tracer.dye": {}, "initial.p": "1 + dye"}, "depends on dye"),
    ({"tracer.dye.bounds": [1, 0]}, "lowest and the highest"),
    ({"tracer.dye.bounds": [0, 1], "initial.tracer.dye": "2*x"}, "given values from 0 to 2"),
    ({"tracer.dye.source": "log(dye)"}, "tracer.dye.source is not finite"),
    ({"tracer.dye.diffusivity": 1, "gas.law": "isothermal"}, "needs an energy equation"),
    ({"gas.cp": 1005}, "need each other"),
    ({"gas.law": "thermally_perfect"}, "need each other"),
    ({"gas": AIR | {"cp": 287}}, "must be above gas.gas_constant = 287"),
    ({"gas": AIR | {"gamma": 1.3}}, "follows from gas.cp"),
    ({"gas": AIR | {"cp": "1005 + x"}}, "may depend on temperature only"),
    ({"gas": AIR | {"cp": lambda temperature: 1005}}, "Write it as an expression"),
    ({"gas": AIR | {"cp": "1005 - temperature"}, "initial.p": 1e5}, "the temperature is 2787.*not beyond 71"),
]


@pytest.mark.parametrize(
    ("case", "overrides", "message"),
    [*(("water_air_tube", *row) for row in OF_FLUIDS), *(("sod", *row) for row in OF_ONE_GAS)],
)
def test_a_bad_case_is_refused_by_its_cause(case, overrides, message):
    with pytest.raises(CaseError, match=message):
        Simulation(load_case(case, {"mesh.cells": [8]} | overrides), "numpy")


def test_a_snapshot_of_other_fluids_is_refused(tmp_path):
    run("water_air_tube", {"mesh.cells": [8]}, "numpy", steps=0).save(tmp_path / "a.h5")
    case = load_case("sod", {"mesh.cells": [8]})
    with pytest.raises(CaseError, match="the fluids air, water"):
        Simulation(case, "numpy", resume=tmp_path / "a.h5")
    with pytest.raises(CaseError, match="but this case has one gas"):
        Simulation(load_case(case, {"initial": {"snapshot": str(tmp_path / "a.h5")}}), "numpy")


def test_the_commands_know_fluids_and_tracers(command, here):
    settings = ["mesh.cells=[12]", "time.end=2e-5", "tracer.Dye={}", "initial.tracer.Dye=x", "output.probes=[[0.2]]"]
    settings += ["output.averages=[Dye, fraction_air]", "output.picture=[Dye_mean, fraction_water]"]
    assert command("run", "water_air_tube", "--backend=numpy", "--out=a", *(f"--set={one}" for one in settings))[0] == 0
    columns = (here / "a/series.csv").read_text().partition("\n")[0].split(",")
    assert {"mass_air", "mass_water", "mass_Dye", "probe0_Dye", "probe0_fraction_water"} <= {*columns}
    last = max((here / "a").glob("*.h5"))
    assert (
        command("export", last, "--out=a.vtu")[0]
        == command("plot", last, "-f", "Dye,mass_fraction_air", "--out=a.png")[0]
        == 0
    )
    assert all(
        f'Name="{name}"'.encode() in (here / "a.vtu").read_bytes()
        for name in ("Dye", "fraction_air", "fraction_air_mean")
    )
