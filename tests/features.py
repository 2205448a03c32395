"""Set-ups that between them use every feature. Each back end is compared with numpy on them."""

from collections.abc import Sequence
from typing import NamedTuple

import pytest

from gpu_igr import load_case
from gpu_igr.physics.boundaries import BOUNDARY_TYPES
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES
from gpu_igr.physics.laws import GAS_LAWS
from tests.helpers import cube_mesh, lumpy_case, notched_mesh, square_mesh

MESHES = ("1d", "box", "curved")
SOLIDS = ("cube", "hexahedra")
NOTCHED = ("equal cells", "patches")  # mesh files that take the kernels of a box, and its aligned faces
MOVING = {
    "type": "dirichlet",
    "rho": "2 + 0.2*sin(30*t + x)",
    "u": "0.5*(t < 1)",
    "p": "1.2 + 0.1*erf(x + t)",
}
VISCOUS = {"gas.viscosity": {"law": "sutherland", "reference": 0.004, "temperature": 0.8, "s": 0.3}}
# The criterion, a formula that forbids and one that forces, with a new mesh every ten steps.
ADAPTED = {
    "adapt": {
        "levels": 2,
        "margin": 1,
        "ramp": 4,
        "tolerance": 0.01,
        "max_level": "2*(x < 0.5)",
        "min_level": "2*(abs(x - 0.93 + 0.28*(t > 0)) < 0.04)",
    }
}
# A patch that moves at the first adaptation, and the criterion in one corner.
ADAPTED_SOLID = {
    "adapt": {
        "levels": 1,
        "margin": 1,
        "tolerance": 0.01,
        "max_level": "(x < 0.5)*(y < 0.3)*(z < 0.4)*(t >= 0)",
        "min_level": "hypot(x - 0.9 + 0.3*(t > 0), y - 0.8) + abs(z - 0.7) < 0.15",
    }
}
AIR = {"law": "thermally_perfect", "gas_constant": 1.3, "cp": "1.3*(3.5 + (1.5/temperature/sinh(1.5/temperature))^2)"}
FLUIDS = {"fluid": {"light": {"gamma": 1.6, "gas_constant": 2}, "stiff": {"gamma": 3, "p_inf": 0.8}}}
LAYERS = {"initial.fraction.stiff": "where(x < 0.41, 1, 0.2*x)"}
DYES = {"tracer.dye": {}, "initial.tracer.dye": "where(x < 0.56, 0.3, 0.9)"}


class Feature(NamedTuple):
    """Each variant takes seconds to compile, so few are quick. A tier lists meshes: "box", or "box on cpu" alone.

    A feature that lists nothing is heavy in 1D on cuda. All else is slow.
    """

    settings: dict
    quick: Sequence[str] = ()
    heavy: Sequence[str] = ()
    symmetric: bool = False  # spherical in 1D, and axisymmetric in 2D

    def marks(self, mesh, backend):
        names = {mesh, f"{mesh} on {backend}"}
        if names & {*self.quick}:
            return []
        heavy = self.heavy if self.quick or self.heavy else ["1d on cuda"]
        return [pytest.mark.heavy if names & {*heavy} else pytest.mark.slow]


def with_law(law):
    return {"gas": {"law": law, "k": 0.8}, "boundary.default": "transmissive"}


FEATURES = {
    "defaults": Feature(
        {},
        quick=["1d on cpu", "box", "equal cells", "patches on cpu"],
        heavy=["curved", "cube on cpu", "hexahedra on cuda"],
    ),
    "paper": Feature(
        {
            "igr.sensor": False,
            "igr.alpha0": 0.5,
            "scheme.positivity": False,
            "boundary.default": "reflective",
        },
        quick=["box on cpu"],
        heavy=["box", "curved", "hexahedra on cpu"],
    ),
    "coupled": Feature({"igr.coupled": True}, quick=["1d on cpu"], heavy=["box on cuda", "curved on cpu"]),
    "library solver": Feature(
        {"igr.solver": "library", "igr.update": "stage", "igr.length": "nodal"}, heavy=["curved on cuda"]
    ),
    "fused solver": Feature(
        {"igr.solver": "fused", "igr.alpha": 0.01, "boundary.default": "periodic"},
        quick=["1d on cuda"],
        heavy=["box on cuda"],
    ),
    "tvb": Feature(
        {"scheme.shocks": "tvb", "tvb.m": 1, "boundary.left": "no_slip", "boundary.right": "transmissive"},
        quick=["1d on cpu", "box"],
        heavy=["curved"],
    ),
    "tvb periodic": Feature({"scheme.shocks": "tvb", "tvb.m": 0, "boundary.default": "periodic"}, heavy=["box on cpu"]),
    "no capturing, hllc, gravity": Feature(
        {"scheme.shocks": "none", "scheme.flux": "hllc", "force.x": "-0.5*rho"}, heavy=["curved on cuda"]
    ),
    "hllc, moving force": Feature(
        {"scheme.flux": "hllc", "force.x": "sin(9*t + x)*rho^2"}, quick=["1d on cuda"], heavy=["box on cuda"]
    ),
    "isentropic tvb": Feature({"gas.law": "isentropic", "scheme.shocks": "tvb", "tvb.m": 0}, heavy=["curved on cpu"]),
    "over-integration": Feature({"scheme.quadrature": 7, "boundary.left": MOVING}, heavy=["box on cpu"]),
    "positivity": Feature(
        {"initial.p": "where(x < 0.47, 1, 1e-5)", "initial.rho": "where(x < 0.33, 1, 0.01)"}, heavy=["curved on cuda"]
    ),
    "hypersonic": Feature(
        {"initial": {"rho": 1, "u": "-tanh((x - 0.45)/0.1)", "p": 1e-3}}, quick=["1d on cuda"], heavy=["box on cuda"]
    ),
    "moving inflow": Feature(
        {
            "boundary.left": MOVING,
            "boundary.right": "supersonic_outflow",
            "boundary.default": "no_slip",
        },
        quick=["1d on cpu"],
        heavy=["curved on cpu"],
    ),
    "open sides": Feature({"boundary.left": "transmissive", "boundary.default": "zero_neumann"}, heavy=["box on cpu"]),
    "python functions": Feature(
        {
            "boundary.left": {"type": "dirichlet", "u": lambda t: t},
            "force.x": lambda x, t, u: x * t - u,
            "sponge": {"rate": lambda x, t: x + t},
        },
        heavy=["curved on cuda"],
    ),
    "earlier default": Feature(
        {"igr.sharp": False, "boundary.default": "no_slip"}, quick=["1d on cuda"], heavy=["box on cuda"]
    ),
    "sharp parts with one width": Feature(
        {"igr.width": "mean", "igr.update": "step", "igr.alpha0": 0.05}, quick=["1d on cpu"], heavy=["curved on cpu"]
    ),
    "spreading waves": Feature(
        {"initial": {"rho": 1, "p": "where(x < 0.15, 3, 1)"}, "igr.solver": "fused"}, heavy=["box on cpu"]
    ),
    "heat, drag and sponges": Feature(
        {
            "source.heat": "0.3*sin(9*t + x)*temperature - 0.1*p*hypot(u, 1)",
            "force.x": "-u*abs(u)*mod(x, 0.3)",
            "sponge": [{"rate": "40*max(0, x - 0.6)"}, {"rate": "5 + 3*cos(t)", "u": "x*t", "temperature": 0.9}],
            "gas.gas_constant": 1.3,
        },
        heavy=["curved on cuda"],
    ),
    "pressure boundaries": Feature(
        {
            "boundary.left": {"type": "reservoir", "p": "1.3 + t", "temperature": 0.8},
            "boundary.right": {"type": "pressure_outlet", "p": "0.2 + 2*t"},
        },
        quick=["1d on cuda"],
        heavy=["box on cuda"],
    ),
    "steady": Feature(
        {"time.steady": 1e-9, "time.solver": "explicit", "boundary.right": "transmissive"},
        quick=["1d on cpu"],
        heavy=["curved on cpu"],
    ),
    "viscous": Feature(
        VISCOUS | {"boundary.left": {"type": "no_slip", "temperature": "0.9 + t"}, "boundary.right": "transmissive"},
        quick=["box on cpu", "cube on cuda"],
        heavy=["box", "curved", "hexahedra on cpu", "equal cells on cpu", "patches on cpu"],
    ),
    "viscous, tvb": Feature(
        {
            "gas.viscosity": {"law": "power", "reference": 0.004, "temperature": 0.8, "exponent": 0.7},
            "scheme": {"shocks": "tvb", "quadrature": 5, "positivity": False},
            "boundary": {"left": MOVING, "right": "supersonic_outflow", "default": {"type": "no_slip", "u": 0.3}},
        },
        heavy=["curved on cuda"],
    ),
    "viscous, cold": Feature(
        {
            "gas.viscosity": 0.02,
            "initial.p": "where(x < 0.47, 1, 1e-5)",
            "time.steady": 1e-9,
            "time.solver": "explicit",
        },
        heavy=["box on cuda"],
    ),
    "mass inflow": Feature(
        {"boundary.left": {"type": "mass_inflow", "mass_flow": "0.9 + 90*t", "temperature": "0.8 + x/9"}},
        quick=["1d on cpu"],
        heavy=["curved on cpu"],
    ),
    "viscous, heated walls": Feature(
        VISCOUS
        | {
            "boundary.left": {"type": "no_slip", "heat_flux": "2*temperature^4 - 0.5 + t"},
            "boundary.right": {"type": "no_slip", "heat_flux": lambda x, t: 0.05 * x - t},
            "gas.gas_constant": 1.3,
        },
        heavy=["box on cpu"],
    ),
    "at rest": Feature({"initial": {"rho": 1.3, "p": 0.7}}, heavy=["curved on cuda"]),
    "symmetry": Feature({}, quick=["1d on cuda"], heavy=["box on cuda"], symmetric=True),
    "symmetry, paper": Feature(
        {"igr.sensor": False, "igr.alpha0": 0.5, "scheme.quadrature": 6},
        heavy=["curved on cpu"],
        symmetric=True,
    ),
    "symmetry, viscous": Feature(VISCOUS | {"boundary.right": "transmissive"}, heavy=["1d on cpu"], symmetric=True),
    "symmetry, tvb": Feature({"scheme.shocks": "tvb", "tvb.m": 0}, heavy=["curved on cuda"], symmetric=True),
    "hlle": Feature({"scheme.flux": "hlle"}, quick=["1d on cuda"], heavy=["box on cuda"]),
    "blended": Feature({"scheme.flux": "blended"}, quick=["1d on cpu"], heavy=["curved on cpu"]),
    "isentropic": Feature(with_law("isentropic"), heavy=["box on cpu"]),
    "isothermal": Feature(with_law("isothermal"), heavy=["curved on cuda"]),
    "two fluids, a tracer": Feature(
        FLUIDS | LAYERS | DYES | {"boundary.left": MOVING | {"fluid": "stiff"}, "boundary.right": "transmissive"},
        heavy=["box on cuda"],
    ),
    "three viscous fluids": Feature(
        FLUIDS
        | {
            "fluid.light.viscosity": VISCOUS["gas.viscosity"],
            "fluid.third": {"gamma": 1.2, "p_inf": 0.1, "viscosity": 0.003, "prandtl": 2},
            "initial.fraction": {"stiff": "where(x < 0.41, 0.7, 0.2*x)", "third": "0.3*(x < 0.8)"},
            "boundary.left": {"type": "reservoir", "p": "1.3 + t", "temperature": 0.8, "fluid": "third"},
            "boundary.right": {"type": "no_slip", "temperature": 0.9},
            "source.heat": "fraction_third*temperature",
        },
    ),
    "two fluids, symmetry, paper": Feature(
        FLUIDS | LAYERS | {"igr.sensor": False, "igr.alpha0": 0.5, "scheme.quadrature": 6, "scheme.flux": "hlle"},
        symmetric=True,
    ),
    "hot gas, reacting": Feature(
        {"gas": AIR | {"viscosity": 0.004}, "source.heat": "2*rho*fuel*exp(-1/temperature)"}
        | DYES
        | {
            "tracer.fuel": {"source": "-9*rho*fuel*exp(-1/temperature) + dye", "diffusivity": 0.006},
            "initial.tracer.fuel": "sin(5*x)",
            "boundary.left": {
                "type": "mass_inflow",
                "mass_flow": 0.9,
                "temperature": 0.8,
                "tracer": {"dye": "0.5 + t"},
            },
            "boundary.right": {"type": "reservoir", "p": 2.5, "temperature": 1.1},
        },
    ),
    "hot gas, tvb, a diffusing tracer": Feature(
        {"gas": AIR, "scheme.shocks": "tvb", "tvb.m": 0, "boundary.left": MOVING | {"tracer": {"dye": 1}}}
        | DYES
        | {"tracer.dye": {"diffusivity": 0.01}, "boundary.right": "transmissive"},
    ),
}

# A flux, a boundary type or a law that is registered but not named above gets a set-up of its own.
_NEED_MORE = ("reservoir", "pressure_outlet", "axis", "mass_inflow", "dirichlet")  # than their name
_DEFAULTS = ("rusanov", "wall", "ideal", AIR["law"])
_NAMED = {value for one in FEATURES.values() for value in one.settings.values() if isinstance(value, str)}
_REGISTERED = {
    **{flux: {"scheme.flux": flux} for flux in NUMERICAL_FLUXES},
    **{kind: {"boundary.left": kind} for kind in BOUNDARY_TYPES},
    **{law: with_law(law) for law in GAS_LAWS},
}
FEATURES |= {
    name: Feature(settings, quick=["1d on cpu"], heavy=["curved on cuda"])
    for name, settings in _REGISTERED.items()
    if name not in {*FEATURES, *_NAMED, *_NEED_MORE, *_DEFAULTS}
}
_NEED_A_WHOLE_SQUARE = ("fused solver", "tvb periodic", "viscous, tvb")  # for periodic sides, or for sliding ones


def every_feature_and_mesh(backend):
    return [
        pytest.param(name, mesh, marks=feature.marks(mesh, backend))
        for name, feature in FEATURES.items()
        for mesh in MESHES + (() if name in _NEED_A_WHOLE_SQUARE else NOTCHED) + (() if feature.symmetric else SOLIDS)
    ]


def feature_case(feature, mesh, folder, **more):
    overrides = FEATURES[feature].settings | more
    if FEATURES[feature].symmetric:
        overrides |= (
            {"mesh.symmetry": "spherical", "boundary.left": "axis"}
            if mesh == "1d"
            else {"mesh.symmetry": "axisymmetric", "boundary.bottom": "axis"}
        )
    if mesh == "curved":
        overrides |= square_mesh(folder / "square.msh", (7, 5))
    if mesh in NOTCHED:
        overrides |= notched_mesh(folder / "notched.msh", (9, 7), warp=0.05 * (mesh == "patches"))
    if mesh == "hexahedra":
        overrides |= cube_mesh(folder / "cube.msh", (4, 3, 2))
    return load_case(lumpy_case(1 if mesh == "1d" else 3 if mesh in SOLIDS else 2), overrides)
