// P = ρθ, where θ = RT depends on e alone. gpu_igr/physics/caloric.py makes the curves from the case's cp.

#include "physics/gas_law.cuh"

struct OnCurve {
  Lanes value, slope;
};

// The knots are the floats whose mantissa has no bit after its first KNOT_BITS, so x's own bits give its interval.
DEVICE OnCurve on_curve(Gas gas, int curve, Lanes x) {
  Lanes piece[PIECE_VALUES] = {};
  FOR(own, OWN_LANES) {
    const union { float number; int bits; } both{float(lane_of(x, own))};
    const int knot = (both.bits >> (23 - KNOT_BITS)) - ((127 + LOWEST_OCTAVE) << KNOT_BITS);
    const int interval = curve * KNOTS + (knot < 0 ? 0 : knot < KNOTS ? knot : KNOTS - 1);
    FOR(k, PIECE_VALUES) set_lane(piece[k], own, gas.law_table()[CURVES + interval * PIECE_VALUES + k]);
  }
  const Lanes t = x * piece[0] - 1, *cubic = piece + 1;
  return {cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3])), piece[0] * (cubic[1] + t * (2 * cubic[2] + 3 * t * cubic[3]))};
}

DEVICE Thermal law_thermally_perfect(Gas gas, const Lanes* q, Lanes internal_energy) {
  const OnCurve theta = on_curve(gas, THETA_OF_ENERGY, internal_energy * inverse(q[DENSITY]));
  const Lanes pressure = q[DENSITY] * theta.value, gamma = 1 + theta.slope;
  return {pressure, gamma * pressure, internal_energy, gamma, splat(0)};
}

// One step of Newton's method makes the two curves each other's inverse, to round-off.
DEVICE Lanes energy_at(Gas gas, const Lanes* q, Lanes pressure) {
  const Lanes theta = pressure / q[DENSITY], energy = on_curve(gas, ENERGY_OF_THETA, theta).value;
  const OnCurve found = on_curve(gas, THETA_OF_ENERGY, energy);
  return q[DENSITY] * (energy + (theta - found.value) / found.slope);
}

DEVICE Lanes theta_at(Gas, const Lanes*, Lanes pressure, Lanes inverse_density) { return pressure * inverse_density; }
