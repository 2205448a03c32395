"""The quantities that can be sampled, plotted and exported, with their labels."""

from collections.abc import Iterable

SAMPLED = {
    "rho": "density ρ",
    "u": "velocity u",
    "v": "velocity v",
    "p": "pressure P",
    "energy": "total energy E",
    "sigma": "entropic pressure Σ",
    "momentum_x": "momentum ρu",
    "momentum_y": "momentum ρv",
    "internal_energy": "internal energy e",
    "mach": "Mach number",
    "vorticity": "vorticity ω",
    "density_gradient": "|∇ρ|",
    "temperature": "temperature T",
}
# A schlieren picture is scaled by its own steepest gradient, so it has no value at a single point.
PLOTTED = SAMPLED | {"schlieren": "numerical schlieren"}
STATISTICS = ("mean", "variance")


def averaged_names(fields: Iterable[str]) -> list[str]:
    """The fields that time averages of these give, in the order in which they are stored."""
    return [f"{name}_{statistic}" for statistic in STATISTICS for name in fields]


AVERAGED = {f"{name}_{kind}": f"{kind} of {label}" for kind in STATISTICS for name, label in SAMPLED.items()}
LABELS = PLOTTED | AVERAGED
