"""How long a step is."""

from gpu_igr.case.numerics import INVISCID_CFL
from gpu_igr.discretization.constants import LIMITS, WaveRates
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, warn

SAFE_SHARE = 0.98  # of a limit
# With the sensor, Σ is a stiff viscosity, and shocks ring beyond these measured shares of a limit along one direction.
SHARES_WITH_SENSOR = {"hold": 0.78, "stage": 0.78, "step": 0.6}
USUAL_CFL = 0.4
SHORTEST_CROSSING = 1e-12  # a step in which no wave crosses this share of an element changes nothing
SIGNAL_SPEED_LIMIT = 2  # over the fastest wave; Noh's shock needs 4/3


def speed_limit(space: Discretization, rates: WaveRates) -> float:
    """That of `Gas`."""
    return SIGNAL_SPEED_LIMIT * rates.largest * space.present_width


def stiffness_factor(degree: int, dim: int) -> float:
    """dt = cfl / (factor × wave rate).

    The paper's 2p+1 is not enough in 2D above degree 3: the flux's damping has the eigenvalue
    dim (p+1)(p+2) λ/h. The second term keeps that inside the stable range up to cfl = 0.43.
    """
    return max(2 * degree + 1, 7 * dim * (degree + 1) * (degree + 2) / 40)


class StepLength:
    """The step that the case asks for, or the longest stable one if that is shorter."""

    def __init__(self, space: Discretization) -> None:
        self._settings, self._dim, degree = space.case.time, space.dim, space.case.scheme.degree
        self._factor = stiffness_factor(degree, space.dim)
        self._limit = SAFE_SHARE * LIMITS[degree - 1]
        self._limit_along_one, igr = self._limit, space.case.igr
        if space.has_sigma and igr.sensor:
            self._limit_along_one = max(SHARES_WITH_SENSOR[igr.update] * LIMITS[degree - 1], USUAL_CFL / self._factor)
        self._warned = False
        self.diffusion_share = 0.0  # of the summed rate, at the last call
        self.stable = 0.0  # the longest step that the waves allowed then
        self.steps_a_cell = self._factor / min(self._settings.cfl, self._factor * self._limit)  # that a wave takes

    def follow(self, earlier: "StepLength") -> None:
        """Go on from that of another mesh."""
        self._warned, self.diffusion_share, self.stable = earlier._warned, earlier.diffusion_share, earlier.stable

    @property
    def longest_crossing(self) -> float:
        """The share of an element that a wave can cross in one step."""
        settings = self._settings
        if settings.dt:
            return self._limit_along_one
        widest = self._factor * self._limit_along_one / USUAL_CFL if settings.rate == "mean" else 1
        return min(self._limit_along_one, widest * settings.cfl / self._factor)

    def __call__(self, rates: WaveRates, time: float) -> float:
        settings = self._settings
        rate, self.diffusion_share = rates.largest, rates.diffusive / rates.summed
        if settings.rate == "mean":
            usual = min(max(settings.cfl, USUAL_CFL), INVISCID_CFL)  # no default passes the limit along one direction
            rate = max(rates.summed / self._dim, rate * usual / (self._factor * self._limit_along_one))
        asked = settings.dt or settings.cfl / (self._factor * rate)
        self.stable = stable = (1 + 1e-12) * min(self._limit / rates.summed, self._limit_along_one / rates.largest)
        key, value = ("time.dt", settings.dt) if settings.dt else ("time.cfl", settings.cfl)
        if asked * rates.largest < SHORTEST_CROSSING:
            raise CaseError(
                f"{key} = {value:g} is too small to advance the flow. Up to {value / asked * stable:.3g} is stable."
            )
        if asked > stable and not self._warned:
            self._warned = True
            warn(
                f"{key} = {value:g} is not stable at t = {time:.6g}, where the limit is {value / asked * stable:.3g}. "
                "Steps are shortened to the limit wherever they would pass it."
            )
        return min(asked, stable)
