"""The quantities that can be sampled, plotted and exported, with their labels."""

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
}
# A schlieren picture is scaled by its own steepest gradient, so it has no value at a single point.
PLOTTED = SAMPLED | {"schlieren": "numerical schlieren"}
