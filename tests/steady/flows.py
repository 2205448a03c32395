"""Small steady flows with exact solutions."""

import numpy as np

DUCT = {
    "name": "duct",
    "mesh": {"lower": [0], "upper": [1], "cells": [8]},
    "initial": {"rho": 1, "p": 1},
    "boundary": {"left": {"type": "reservoir", "p": 1, "rho": 1}, "right": {"type": "pressure_outlet", "p": 0.8}},
    "time": {"steady": 1e-8},
}
TUBE = {
    "mesh": {"lower": [0], "upper": [1], "cells": [3]},
    "gas": {"viscosity": 0.05},
    "initial": {"rho": 1, "p": 1},
    "boundary": {"left": {"type": "no_slip", "temperature": 1}, "right": {"type": "no_slip", "temperature": 4}},
    "time": {"steady": 1e-6},
}
CHANNEL = {
    "mesh": {"lower": [0, 0], "upper": [3, 1], "cells": [2, 9]},
    "gas": {"viscosity": 0.02},
    "initial": {"rho": "1 + 0.1*sin(2*pi*x/3)", "u": 0.1, "p": 1},
    "boundary": {
        "default": "periodic",
        "bottom": {"type": "no_slip", "temperature": 1},
        "top": {"type": "no_slip", "temperature": 1.1, "u": 0.3},
    },
    "time": {"steady": 1e-8},
}


def duct_mach(back_pressure):
    return np.sqrt(5 * (back_pressure ** (-2 / 7) - 1))


def channel_error(flow):
    """Couette's flow, with the heat of its friction at a Prandtl number of 0.72."""
    nodes = flow.nodes()
    y = nodes["y"]
    temperature = 1 + 0.1 * y + 0.72 * 0.3**2 / 7 * y * (1 - y)
    return max(abs(nodes["u"] - 0.3 * y).max(), abs(nodes["temperature"] - temperature).max())
