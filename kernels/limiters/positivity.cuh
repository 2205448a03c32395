// The Zhang-Shu limiter: shrinks an element's polynomial towards its mean until density and internal energy
// are a small share of the mean's, at every point where a flux is evaluated. The mean never changes.

#include "limiters/line_positivity.cuh"

template <class Visit>
DEVICE void for_checked_points(Rows<real> state, Visit visit) {
  FOR_LINES(line, LINES) FOR(i, N) visit(state_at(state, node_of(0, line, i)));
  for_points_off_nodes(state, visit);
}

// Scales the state so that a concave quantity rises from `lowest` to at least `floor`. All variables shrink
// together, so that a contact keeps its velocity and pressure.
DEVICE void shrink(Rows<real> state, const State& mean, Lanes at_mean, Lanes lowest, Lanes floor) {
  lowest = over_lines(lowest, Smallest{});
  const Lanes share = at_mean > floor ? (at_mean - floor) / (at_mean - lowest) : splat(0);
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const int row = v * NODES + node_of(0, line, i);
    state.set(row, lowest < floor ? mean.q[v] + share * (state[row] - mean.q[v]) : state[row]);
  }
  barrier();
}

// Whether the range of the nodal values alone proves that no checked point is below its floor.
DEVICE Mask is_plainly_positive(Rows<real> state) {
  Lanes lowest[VARIABLES], highest[VARIABLES];
  FOR(v, VARIABLES) lowest[v] = splat(real(FAILED_RATE)), highest[v] = splat(-real(FAILED_RATE));
  FOR_LINES(line, LINES) FOR(i, N) FOR(v, VARIABLES) {
    const Lanes value = state[v * NODES + node_of(0, line, i)];
    lowest[v] = minimum(lowest[v], value), highest[v] = maximum(highest[v], value);
  }
  State worst{};
  FOR(v, VARIABLES) {
    lowest[v] = over_lines(lowest[v], Smallest{}), highest[v] = over_lines(highest[v], Largest{});
    const Lanes overshoot = OVERSHOOT[0] * (highest[v] - lowest[v]);
    worst.q[v] = is_momentum(v) ? maximum(highest[v], -lowest[v]) + overshoot : lowest[v] - overshoot;
  }
  const Mask dense = worst.q[DENSITY] > real(POSITIVITY_MARGIN) * highest[DENSITY];
  if constexpr (!HAS_ENERGY) return dense;
  const Lanes energy_floor = real((LINE_MARGIN > 0 ? LINE_MARGIN : ENERGY_MARGIN) + ROUND_OFF) * highest[ENERGY];
  return dense & (worst.q[DENSITY] * (worst.q[ENERGY] - energy_floor) > half_momentum_squared(worst));
}

DEVICE void limit_positivity(const Geometry& geometry, Rows<real> state) {
  if (!any_in_block(is_plainly_positive(state) == 0)) return;
  if constexpr (LINE_MARGIN > 0) limit_lines(geometry, state);
  const State mean = element_mean(geometry, state);
  const Lanes mean_energy = internal_energy(mean);
  const Lanes density_floor = real(POSITIVITY_MARGIN) * mean.q[DENSITY];
  // E − ρ|u|²/2 cannot be resolved below the round-off of E.
  const Lanes energy_floor = real(ENERGY_MARGIN) * mean_energy + real(ROUND_OFF) * mean.q[ENERGY];

  // Most of the other blocks need nothing either, and this test has no division.
  Lanes lowest_density = mean.q[DENSITY], slack{};
  for_checked_points(state, [&](const State& point) {
    lowest_density = minimum(lowest_density, point.q[DENSITY]);
    if constexpr (HAS_ENERGY)
      slack = minimum(slack, point.q[DENSITY] * (point.q[ENERGY] - energy_floor) - half_momentum_squared(point));
  });
  if (!any_in_block((lowest_density < density_floor) | (slack < real(0)))) return;

  shrink(state, mean, mean.q[DENSITY], lowest_density, density_floor);
  if constexpr (HAS_ENERGY) {
    Lanes lowest_energy = mean_energy;
    for_checked_points(state, [&](const State& point) {
      lowest_energy = minimum(lowest_energy, internal_energy(point));
    });
    shrink(state, mean, mean_energy, lowest_energy, energy_floor);
  }
}
