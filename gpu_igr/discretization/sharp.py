"""The constants of the default scheme's parts. docs/method.md has the equations; none of these carries a unit."""

from typing import NamedTuple

import numpy as np

from gpu_igr.case import Case

# Element blocks alone precondition the Σ equation well up to this α₀.
LONGEST_SHORT_RANGE = 0.02
DAMPING_EXPONENT = 3.5
# δ loses its direction between these cosines of a cell's worst corner, and regains it between these aspect ratios.
PLAIN_COSINES, PLAIN_ASPECTS = (0.05, 0.2), (2.0, 3.0)
PLAIN_WIDTH = 0.85  # a square's δ is from 0.71 to 1 times −h ∇·u, as a shock turns
THIN_ASPECT = 2  # a direction is flattened where another is more than this times as wide
NET_COMPRESSION_FACTOR = 1.5  # δ is at most this times the net fall of velocity, so a pure strain has none


class ByDegree(NamedTuple):
    """Factors on the `SharpConstants` of degree 3, but for `widening`."""

    pressure: float = 1.0  # on the added pressure
    strong_pressure: float = 1.0  # on its strong part, and the strong widening
    damping: float = 1.0
    strong_damping: float = 1.0
    widening: float = 0.0  # what α₀ gains in any rough element, without which a Σ that is held over a step would ring
    ramp_gain: float = 1.0
    ramp_flattening: float = 1.0


_HIGH_DEGREES = ByDegree(
    strong_pressure=1.2, damping=2.2, strong_damping=1.5, widening=0.002, ramp_gain=1.2, ramp_flattening=0.5
)
BY_DEGREE = {
    1: ByDegree(pressure=0.4, strong_pressure=0.4, damping=0.0, strong_damping=0.0, ramp_flattening=0.03),
    2: ByDegree(pressure=0.9, strong_pressure=0.8, damping=0.06, strong_damping=0.05, ramp_flattening=0.2),
    3: ByDegree(),
    4: _HIGH_DEGREES._replace(strong_pressure=1.1, damping=1.5, strong_damping=1.3, widening=0.001),
    5: _HIGH_DEGREES,
    6: _HIGH_DEGREES,
    7: _HIGH_DEGREES,
}


class SharpConstants(NamedTuple):
    """The values are those of degree 3. A `strong_` value is what the one before it gains at strength 1."""

    floor: float = 0.005  # variations below this count as smooth
    dead_zone: float = 0.005  # of the roughness
    gate: float = 0.006  # the roughness at which the source is half on; 0 leaves it on
    steep: float = 0.15  # the rms of P/(γP̄) beyond which the gate opens without roughness
    steep_gain: float = 0.0  # the roughness that each unit beyond counts for
    jump_share: float = 0.5
    strong_ratio: float = 70.0  # the pressure ratio, less 1, of a shock of strength ½
    strong_onset: float = 0.0  # and that below which the strong damping fades faster still
    widening: float = 0.0  # what α₀ gains
    strong_widening: float = 0.02
    damping: float = 13.0
    strong_damping: float = 100.0
    linear: float = 0.019
    strong_linear: float = 0.12
    linear_onset: float = 0.055
    quadratic: float = 0.1
    strong_quadratic: float = 0.08
    quadratic_onset: float = 0.45
    negligible: float = 1e-6  # a Σ below this share of ρc² is left out, so that quiet elements have none at all
    flattening: float = 0.2  # of a thin element's short direction, in a shock that runs along it
    flattening_onset: float = 0.0  # in viscous flow, the pressure ratio, less 1, at which a quarter of that is on
    contact_flattening: float = 0.45
    contrast: float = 0.2  # the rms of ρ/ρ̄ − 1 at which that is half on
    weak_ramp: float = 0.2  # the share of a ramp's length that a shock of strength 0 takes
    ramp_gain: float = 2.9  # these four make a shock at the top of a ramp as wide as on cells of twice the size
    ramp_flattening: float = 5.0
    strong_ramp_flattening: float = 21.0
    strong_ramp_widening: float = 0.1
    still_contact: float = 1.0  # the least share of the sound speed at which a contact counts in the Péclet number
    tail_gain: float = 0.0  # what that number gains, as a factor, with the share of P's highest mode in the variance


TUNED = SharpConstants()
# Strong damping undershoots at a shock's foot, and so calls on the limiter. Conduction there settles a standing shock
# with less. With none, one that creeps through the cells wrinkles. A strength that is partly on changes from cell to
# cell along a bow shock, which then sheds vorticity, so it saturates by Mach 6. The damping spares parabolas, for which
# more added pressure and more flattening make up: without them, slow shocks would ring by 8% and contacts by 7%.
# A thermal layer on a wall is a contact at rest, and must not be flattened. Nor must a layer that slows down with no
# jump in pressure: flattening takes its shear away, and so calls for more.
VISCOUS = {
    "strong_damping": 25.0,
    "strong_quadratic": 0.4,
    "contact_flattening": 1.3,
    "strong_ratio": 20.0,
    "steep_gain": 0.2,
    "tail_gain": 200.0,
    "still_contact": 0.03,
    "flattening_onset": 0.5,
}
# The second edition's in inviscid flow.
INVISCID = {"steep_gain": 0.2, "widening": 0.001}
# It also spares weak shocks. They would ring for it at any degree but 3, where they stand still, and on a ramp.
SPARING = {
    "dead_zone": 0.01,
    "jump_share": 0.4,
    "strong_onset": 15.0,
    "widening": 0.005,
    "damping": 9.5,
    "linear": 0.015,
    "strong_linear": 0.2,
    "linear_onset": 0.08,
    "quadratic": 0.14,
    "strong_quadratic": 0.04,
    "quadratic_onset": 1.2,  # any later, and the foot of a Mach 3 shock undershoots
    "contact_flattening": 0.35,
    "contrast": 0.07,
}


def sharp_constants(case: Case) -> SharpConstants:
    """For the case's degree and switches, with the widenings as multiples of α."""
    igr, k, by_degree = case.igr, TUNED, BY_DEGREE[case.scheme.degree]
    f = (case.scheme.degree + 1) / 4  # a shock as wide as the nodes' spacing has this times the compression
    if case.viscous_capturing:
        k = k._replace(**VISCOUS)
    elif igr.edition > 1 and not case.gas_law.viscous:
        spares = case.scheme.degree == 3 and not case.time.steady and not case.adapt.may_ramp
        k = k._replace(**INVISCID | (SPARING if spares else {}))
    per_alpha = igr.widening / igr.alpha0 if igr.alpha0 else 0.0
    return k._replace(
        gate=k.gate * igr.gate,
        jump_share=k.jump_share * igr.jumps,
        widening=per_alpha * (k.widening + by_degree.widening),
        strong_widening=per_alpha * by_degree.strong_pressure * k.strong_widening / f**2,
        strong_ramp_widening=per_alpha * k.strong_ramp_widening / f**2,
        strong_ramp_flattening=igr.damping * by_degree.ramp_flattening * k.strong_ramp_flattening,
        ramp_flattening=igr.damping * by_degree.ramp_flattening * k.ramp_flattening,
        ramp_gain=by_degree.ramp_gain * k.ramp_gain,
        damping=igr.damping * by_degree.damping * k.damping,
        strong_damping=igr.damping * igr.widening * by_degree.strong_damping * k.strong_damping,
        flattening=igr.damping * k.flattening,
        contact_flattening=igr.damping * min(1, by_degree.damping) * k.contact_flattening,
        linear=igr.gain * by_degree.pressure * k.linear / f,
        strong_linear=igr.gain * igr.widening * by_degree.strong_pressure * k.strong_linear / f,
        linear_onset=k.linear_onset * f,
        quadratic=igr.gain * by_degree.pressure * k.quadratic / f**2,
        strong_quadratic=igr.gain * igr.widening * by_degree.strong_pressure * k.strong_quadratic / f**2,
        quadratic_onset=k.quadratic_onset * f,
    )


def is_short_range(case: Case) -> bool:
    """Whether the Σ solve starts from zero and has no coarse level."""
    return case.igr.directional and (case.igr.alpha0 or 0) <= LONGEST_SHORT_RANGE


def legendre_modes(nodes: np.ndarray) -> np.ndarray:
    """Entry [i, k] is the Legendre polynomial of degree k and mean square 1, at nodes[i]."""
    return np.polynomial.legendre.legvander(nodes, len(nodes) - 1) * np.sqrt(2 * np.arange(len(nodes)) + 1)


def mode_damping(degree: int, spares_curvature: bool = False) -> np.ndarray:
    """Each mode's share of the highest one's damping rate.

    Beside a stagnation line the flow is a parabola along the shock. Damping its P₂ alone would tilt it into a kink,
    whose vorticity reaches the nose as a hole in the heat flux.
    """
    k = np.arange(degree + 1)
    is_spared = spares_curvature & (k <= 2) & (k < degree)
    return np.where(is_spared, 0.0, (k * (k + 1) / (degree * (degree + 1))) ** DAMPING_EXPONENT)
