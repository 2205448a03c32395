"""Set-ups that between them use every feature. Each back end is compared with numpy on them."""

import pytest

from gpu_igr import load_case
from gpu_igr.physics.boundaries import BOUNDARY_TYPES
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES
from gpu_igr.physics.laws import GAS_LAWS
from tests.helpers import lumpy_case, square_mesh

MESHES = ("1d", "box", "curved")
CURVED_AS_HEAVY = ("1d", "box", pytest.param("curved", marks=pytest.mark.heavy))
MOVING = {
    "type": "dirichlet",
    "rho": "2 + 0.2*sin(30*t + x)",
    "u": "0.5*(t < 1)",
    "p": "1.2 + 0.1*erf(x + t)",
}
FEATURES = {
    "defaults": {},
    "paper": {
        "igr.sensor": False,
        "igr.alpha0": 0.5,
        "scheme.positivity": False,
        "boundary.default": "reflective",
    },
    "library solver": {"igr.solver": "library", "igr.update": "stage", "igr.length": "nodal"},
    "fused solver": {"igr.solver": "fused", "igr.alpha": 0.01, "boundary.default": "periodic"},
    "tvb": {"scheme.shocks": "tvb", "tvb.m": 1, "boundary.left": "no_slip", "boundary.right": "transmissive"},
    "tvb periodic": {"scheme.shocks": "tvb", "tvb.m": 0, "boundary.default": "periodic"},
    "no capturing, hllc, gravity": {"scheme.shocks": "none", "scheme.flux": "hllc", "force.x": "-0.5*rho"},
    "hllc, moving force": {"scheme.flux": "hllc", "force.x": "sin(9*t + x)*rho^2"},
    "isentropic tvb": {"gas.law": "isentropic", "scheme.shocks": "tvb", "tvb.m": 0},
    "over-integration": {"scheme.quadrature": 7, "boundary.left": MOVING},
    "positivity": {"initial.p": "where(x < 0.47, 1, 1e-5)", "initial.rho": "where(x < 0.33, 1, 0.01)"},
    "hypersonic": {"initial": {"rho": 1, "u": "-tanh((x - 0.45)/0.1)", "p": 1e-3}},
    "moving inflow": {
        "boundary.left": MOVING,
        "boundary.right": "supersonic_outflow",
        "boundary.default": "no_slip",
    },
    "open sides": {"boundary.left": "transmissive", "boundary.default": "zero_neumann"},
    "python functions": {
        "boundary.left": {"type": "dirichlet", "u": lambda t: t},
        "force.x": lambda x, t: x * t,
    },
    "at rest": {"initial": {"rho": 1.3, "p": 0.7}},
}
# Whatever is registered and not named above gets a set-up of its own.
_NAMED = {value for setup in FEATURES.values() for value in setup.values() if isinstance(value, str)}
FEATURES |= {flux: {"scheme.flux": flux} for flux in list(NUMERICAL_FLUXES)[1:] if flux not in _NAMED}
FEATURES |= {kind: {"boundary.left": kind} for kind in BOUNDARY_TYPES if kind not in {*_NAMED, "wall", "dirichlet"}}
FEATURES |= {law: {"gas": {"law": law, "k": 0.8}, "boundary.default": "transmissive"} for law in list(GAS_LAWS)[1:]}


def feature_case(feature, mesh, folder, **more):
    overrides = FEATURES[feature] | more
    if mesh == "curved":
        overrides |= square_mesh(folder / "square.msh", (7, 5))
    return load_case(lumpy_case(1 if mesh == "1d" else 2), overrides)
