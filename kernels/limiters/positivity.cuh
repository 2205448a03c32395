// The Zhang-Shu limiter: shrinks an element's polynomial towards its mean until density and internal energy
// are a small share of the mean's, at every point where a flux is evaluated. The mean never changes.

#include "limiters/fractions.cuh"
#include "limiters/line_positivity.cuh"
#include "limiters/trimming.cuh"

// Whether the range of the nodal values alone proves that no checked point is below its floor.
DEVICE Mask is_plainly_positive(Gas gas, Rows<real> state) {
  Lanes lowest[SPECIFIC], highest[SPECIFIC];
  FOR(v, SPECIFIC) lowest[v] = splat(real(FAILED_RATE)), highest[v] = splat(-real(FAILED_RATE));
  FOR_LINES(line, LINES) FOR(i, N) FOR(v, SPECIFIC) {
    const Lanes value = state.from(v * NODES)[node_of(0, line, i)];
    lowest[v] = lesser(lowest[v], value), highest[v] = greater(highest[v], value);
  }
  State worst{}, most{};
  each_over_lines(lowest, Smallest{}), each_over_lines(highest, Largest{});
  FOR(v, SPECIFIC) {
    const Lanes overshoot = OVERSHOOT[0] * (highest[v] - lowest[v]);
    worst.q[v] = is_momentum(v) ? maximum(highest[v], -lowest[v]) + overshoot : lowest[v] - overshoot;
    most.q[v] = highest[v] + overshoot;
  }
  const Mask dense = worst.q[DENSITY] > real(POSITIVITY_MARGIN) * highest[DENSITY];
  if constexpr (!HAS_ENERGY) return dense;
  Lanes energy_floor = real((LINE_MARGIN > 0 ? LINE_MARGIN : ENERGY_MARGIN) + ROUND_OFF) * highest[ENERGY];
  if constexpr (MIXTURE) energy_floor += highest_p_inf(gas, worst, most);
  return dense & (worst.q[DENSITY] * (worst.q[ENERGY] - energy_floor) > half_momentum_squared(worst));
}

DEVICE void limit_positivity(const Geometry& geometry, Gas gas, Rows<real> state) {
  if (!any_in_block(is_plainly_positive(gas, state) == 0)) return;
  if constexpr (LINE_MARGIN > 0) limit_lines(geometry, state);
  const State mean = element_mean(geometry, state);
  FOR(k, FRACTIONS) trim_fraction(geometry, FRACTION + k, mean, state);
  const Lanes mean_energy = thermal_energy(gas, mean);
  const Lanes density_floor = real(POSITIVITY_MARGIN) * mean.q[DENSITY];
  // E − ρ|u|²/2 cannot be resolved below the round-off of E.
  const Lanes energy_floor = real(ENERGY_MARGIN) * mean_energy + real(ROUND_OFF) * mean.q[ENERGY];

  // Most of the other blocks need nothing either, and for one gas this test has no division.
  Lanes lowest_density = mean.q[DENSITY], slack{};
  for_checked_points(state, [&](const State& point) {
    lowest_density = minimum(lowest_density, point.q[DENSITY]);
    const Lanes least = MIXTURE ? energy_floor + GAS_LAW(gas, point.q, splat(0)).p_inf : energy_floor;
    if constexpr (HAS_ENERGY) slack = minimum(slack, point.q[DENSITY] * (point.q[ENERGY] - least) - half_momentum_squared(point));
  });
  const Lanes for_fractions = share_for_fractions(gas, state, mean);
  if (!any_in_block((lowest_density < density_floor) | (slack < real(0)) | (for_fractions < real(1)))) return;

  shrink(state, mean, minimum(for_fractions, kept_share(mean.q[DENSITY], lowest_density, density_floor)));
  if constexpr (HAS_ENERGY) {
    Lanes lowest_energy = mean_energy;
    for_checked_points(state, [&](const State& point) {
      lowest_energy = minimum(lowest_energy, concave_energy(gas, point, mean, energy_floor));
    });
    shrink(state, mean, kept_share(mean_energy, lowest_energy, energy_floor));
  }
}
