"""Outlines of many shapes, as complex points."""

import numpy as np

STATIONS = np.array([0, 1.25, 2.5, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100


def naca(digits, count=65, closed=True, x=None):
    """A four-digit section, in Selig's order."""
    camber, place, thickness = int(digits[0]) / 100, int(digits[1]) / 10 or 0.5, int(digits[2:]) / 100
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2 if x is None else x
    half = (
        5
        * thickness
        * (0.2969 * np.sqrt(x) + np.polyval([-0.1036 if closed else -0.1015, 0.2843, -0.3516, -0.126, 0], x))
    )
    span = np.where(x < place, place, 1 - place)
    mean = x + 1j * camber * (1 - ((x - place) / span) ** 2)
    normal = 1j * np.exp(1j * np.arctan(2 * camber * (place - x) / span**2))
    return np.concatenate([(mean + half * normal)[::-1], (mean - half * normal)[1:]])


def arc(count, start=0, end=360, endpoint=False):
    return np.exp(1j * np.radians(np.linspace(start, end, count, endpoint=endpoint))) / 2


def noisy(points, size, seed=0):
    return points + np.random.default_rng(seed).normal(0, size, (len(points), 2)) @ [1, 1j]


def densely(corners, count=20):
    return np.linspace(corners, np.roll(corners, -1), count, endpoint=False, axis=1).ravel()


def joukowski():
    circle = -0.08 + 0.06j + 2 * (1.08 - 0.06j) * arc(120)
    return (circle + 1 / circle) / 4 + 0.5


def biconvex():
    x = np.linspace(0, 1, 21)
    return np.concatenate([(x + 0.2j * x * (1 - x))[::-1], (x - 0.2j * x * (1 - x))[1:]])


# Each with its number of sharp corners.
SHAPES = {
    "naca0012": (naca("0012"), 1),
    "blunt": (naca("0012", closed=False), 2),
    "cambered_clockwise": (naca("4412")[::-1], 1),
    "coarse": (naca("2412", x=STATIONS, closed=False), 2),
    "thin_coarse": (naca("0006", x=STATIONS), 1),
    "thick_millimetres": (250 * naca("6421", 40, closed=False) + 1000 + 300j, 2),
    "noisy": (noisy(naca("2412", 150), 2e-4), 1),
    "three_decimals": (naca("4415", 100).round(3), 1),
    "cusp": (joukowski(), 1),
    "flatback": (naca("0024", x=0.8 * np.linspace(0, 1, 40) ** 2) / 0.8, 2),
    "biconvex": (biconvex(), 2),
    "diamond": (np.array([1, 0.5 + 0.05j, 0, 0.5 - 0.05j]), 4),
    "circle": (arc(100), 0),
    "coarse_circle": (arc(12)[::-1], 0),
    "noisy_circle": (noisy(arc(200), 5e-4), 0),
    "ellipse": (arc(60).real + 0.2j * arc(60).imag, 0),
    "square": (np.array([0, 1, 1 + 1j, 1j]), 4),
    "triangle": (np.array([0, 1 + 0.3j, 1 - 0.3j]), 3),
    "hexagon": (densely(arc(6)), 6),
    "half_circle": (np.append(arc(30, 90, 270, True), 0.5j), 2),
    "stadium": (np.concatenate([0.35 + 0.3 * arc(13, -90, 90, True), -0.35 + 0.3 * arc(13, 90, 270, True)]), 0),
    "star": (arc(10) * np.tile([1, 0.45], 5), 10),
    "channel": (np.array([0, 1, 1 + 0.2j, 0.3 + 0.2j, 0.3 + 0.3j, 1 + 0.3j, 1 + 0.5j, 0.5j]), 8),
    "gear": (arc(48) * np.tile([1, 1, 0.85, 0.85], 12), 48),
    "bean": (arc(80) * (1 + 0.35 * np.cos(3 * np.angle(arc(80)))), 0),
}
PROFILES = {
    "sphere": arc(40, 0, 180, True),
    "cone": np.array([0, 1 + 0.25j]),
    "both_halves": naca("0020"),
    "capsule": np.concatenate([0.2 + 0.4 * arc(12, 180, 100, True), [0.8 + 0.31j, 0.8 + 0.2j, 1 + 0.2j, 1, 0]]),
    "ring": naca("0012") + 0.4j,
}


def write_points(path, points):
    path.write_text("A shape\n" + "".join(f"{point.real:.7f} {point.imag:.7f}\n" for point in points))
    return path


def stream_case(path, mach=0.3, **tables):
    state = {"rho": 1.4, "u": mach, "v": 0, "p": 1}
    boundary = {"body": "wall", "farfield": "dirichlet"}
    return {"mesh": {"outline": str(path)}, "time": {"end": 1}, "initial": state, "boundary": boundary} | tables
