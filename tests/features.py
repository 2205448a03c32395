"""Set-ups that between them use every feature. Each back end is compared with numpy on them."""

import pytest

from gpu_igr import load_case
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
    "isentropic": {"gas.law": "isentropic", "gas.k": 0.8, "boundary.default": "transmissive"},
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


def feature_case(feature, mesh, folder, **more):
    overrides = FEATURES[feature] | more
    if mesh == "curved":
        overrides |= square_mesh(folder / "square.msh", (7, 5))
    return load_case(lumpy_case(1 if mesh == "1d" else 2), overrides)
