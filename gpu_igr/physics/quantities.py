"""The quantities that can be sampled, plotted and exported, with their labels."""

from collections.abc import Iterable

FIELDS = {
    "rho": "density ρ",
    "u": "velocity u",
    "v": "velocity v",
    "w": "velocity w",
    "p": "pressure P",
    "energy": "total energy E",
    "sigma": "entropic pressure Σ",
    "momentum_x": "momentum ρu",
    "momentum_y": "momentum ρv",
    "momentum_z": "momentum ρw",
    "internal_energy": "internal energy e",
    "mach": "Mach number",
    "vorticity": "vorticity ω",
    "vorticity_x": "vorticity ω along x",
    "vorticity_y": "vorticity ω along y",
    "vorticity_z": "vorticity ω along z",
    "q_criterion": "Q-criterion",
    "density_gradient": "|∇ρ|",
    "temperature": "temperature T",
}
# A 1D or 2D flow gives these only if it is asked for them by name.
OF_3D = ("w", "momentum_z", "vorticity_x", "vorticity_y", "vorticity_z", "q_criterion")
SAMPLED = {name: label for name, label in FIELDS.items() if name not in OF_3D}
PLANAR_ONLY = "q_criterion"  # it leaves out the hoop strain
INTEGRALS = ("kinetic_energy", "enstrophy")  # over the mesh, that a time series may add
LEVEL = "level"  # of the cell that holds a point. It belongs to the mesh, so it has no time average
# A schlieren picture is scaled by its own steepest gradient, so it has no value at a single point.
PLOTTED = FIELDS | {"schlieren": "numerical schlieren", LEVEL: "refinement level"}
STATISTICS = ("mean", "variance")


def usual_fields(dim: int) -> list[str]:
    return list(FIELDS if dim == 3 else SAMPLED)


def averaged_names(fields: Iterable[str]) -> list[str]:
    """The fields that time averages of these give, in the order in which they are stored."""
    return [f"{name}_{statistic}" for statistic in STATISTICS for name in fields]


def is_average(name: str) -> bool:
    return name.endswith(tuple(f"_{statistic}" for statistic in STATISTICS))


def label_of(name: str) -> str | None:
    """Of a field, a fraction or a time average. A tracer has none but its name."""
    if is_average(name):
        field, _, statistic = name.rpartition("_")
        return f"{statistic} of {label_of(field) or field}"
    kind, is_fraction, fluid = name.partition("fraction_")
    if is_fraction and kind in ("", "mass_"):
        return f"{'mass' if kind else 'volume'} fraction of {fluid}"
    return PLOTTED.get(name)
