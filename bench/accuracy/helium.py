"""The six speeds of the shocked helium cylinder, beside Quirk and Karni's.

python -m bench.accuracy.helium [KEY=VALUE ...]
"""

import sys

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.case import parse_overrides

PUBLISHED = {
    "incident": 422,
    "refracted": 943,
    "transmitted": 377,
    "upstream edge": 178,
    "jet": 227,
    "downstream edge": 146,
}
IMPACT, RADIUS = 12.04e-6, 0.025  # when the shock reaches the cylinder
EVERY, END = 4e-6, 250e-6


def places(flow: Simulation) -> dict[str, float]:
    """The incident shock is taken at the wall, and the rest on the axis."""
    x = np.linspace(flow.mesh.lower[0], flow.mesh.upper[0], 2000)
    axis, wall = (flow.sample(np.stack([x, 0 * x + y], axis=1)) for y in (0, flow.mesh.upper[1]))
    helium = x[axis["fraction_helium"] > 0.5]
    front, at_wall = (x[line["p"] > 1.1 * 101325].max() for line in (axis, wall))
    return {"incident": at_wall, "shock": front, "upstream": helium.min(), "downstream": helium.max()}


def speeds(flow: Simulation) -> dict[str, float]:
    times, rows = np.arange(0, END + EVERY / 2, EVERY), []
    for time in times:
        flow.advance(IMPACT + time)
        rows.append(places(flow))
    tracks = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    is_inside, is_out = abs(tracks["shock"]) < 0.9 * RADIUS, tracks["shock"] > 1.05 * RADIUS
    fitted = {
        "incident": ("incident", times <= 50e-6),
        "refracted": ("shock", is_inside),
        "transmitted": ("shock", is_out),
        "upstream edge": ("upstream", times <= 100e-6),
        "jet": ("upstream", times >= 100e-6),
        "downstream edge": ("downstream", times >= 140e-6),  # it gathers speed until then
        "downstream edge, from the shock's exit": ("downstream", is_out),
    }
    return {name: np.polyfit(times[span], tracks[track][span], 1)[0] for name, (track, span) in fitted.items()}


if __name__ == "__main__":
    for name, speed in speeds(Simulation(load_case("helium_bubble", parse_overrides(sys.argv[1:])))).items():
        published = PUBLISHED[name.partition(",")[0]]
        print(f"{name:40} {speed:5.0f} m/s   {published:4}   {speed / published - 1:+.1%}")
