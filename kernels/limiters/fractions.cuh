// What the positivity limiter asks of a mixture, beyond what it asks of one gas.

#include "limiters/shrinking.cuh"

#if FLUIDS
// Positive while the fraction is within its bound. If all are, none is above 1 + FRACTION_SLACK.
DEVICE Lanes fraction_margin(int fluid, const State& state) {
  return fraction_of(fluid, state.q) + real(FRACTION_SLACK / FRACTIONS);
}

// The share that keeps every fraction within its bound, and Γ above a share of its mean.
DEVICE Lanes share_for_fractions(Gas gas, Rows<real> state, const State& mean) {
  const Lanes mean_slope = by_volume(gas, mean.q, ENERGY_SLOPE);
  Lanes at_nodes[FLUIDS], anywhere[FLUIDS], slope = mean_slope;
  FOR(fluid, FLUIDS) at_nodes[fluid] = anywhere[fluid] = fraction_margin(fluid, mean);
  const auto include = [&](const State& point, Lanes (&margins)[FLUIDS]) {
    FOR(fluid, FLUIDS) margins[fluid] = minimum(margins[fluid], fraction_margin(fluid, point));
    slope = minimum(slope, by_volume(gas, point.q, ENERGY_SLOPE));
  };
  FOR_LINES(line, LINES) FOR(i, N) include(state_at(state, node_of(0, line, i)), at_nodes);
  for_points_off_nodes(state, [&](const State& point) { include(point, anywhere); });
  Lanes share = kept_share(mean_slope, slope, real(POSITIVITY_MARGIN) * mean_slope);
  FOR(fluid, FLUIDS) {
    const Lanes at_mean = fraction_margin(fluid, mean), off_nodes = kept_share(at_mean, anywhere[fluid], splat(real(-SLACK_OFF_NODES)));
    share = minimum(share, minimum(kept_share(at_mean, at_nodes[fluid], splat(0)), off_nodes));
  }
  return share;
}

// Given each row's lowest and highest value: the highest p_inf, or FAILED_RATE if a fraction or Γ may be near its bound.
DEVICE Lanes highest_p_inf(Gas gas, const State& lowest, const State& highest) {
  Lanes slopes[2], offset = splat(of_fluid(gas, 0, ENERGY_OFFSET)), margin = fraction_margin(0, highest);
  FOR(side, 2) slopes[side] = splat(of_fluid(gas, 0, ENERGY_SLOPE));
  FOR(k, FRACTIONS) {
    const auto extreme = [&](int value, bool high) {
      const real change = of_fluid(gas, k + 1, value) - of_fluid(gas, 0, value);
      return change * ((change > 0) == high ? highest.q[FRACTION + k] : lowest.q[FRACTION + k]);
    };
    FOR(side, 2) slopes[side] += extreme(ENERGY_SLOPE, side);
    offset += extreme(ENERGY_OFFSET, true), margin = minimum(margin, fraction_margin(k + 1, lowest));
  }
  const Mask is_plain = (margin > real(FRACTION_SLACK - TRIMMED_SLACK) / FRACTIONS) & (slopes[0] > real(POSITIVITY_MARGIN) * slopes[1]);
  return is_plain ? maximum(offset, splat(0)) * inverse(1 + slopes[0]) : splat(real(FAILED_RATE));
}

// p_inf = Π/(Γ+1) may be concave, and then the thermal energy is not. With the tangent at the mean in its place, it is.
DEVICE Lanes concave_energy(Gas gas, const State& point, const State& mean, Lanes floor) {
  const Lanes own = thermal_energy(gas, point), at_mean = law_mixture(gas, mean.q, splat(0)).p_inf;
  const Lanes excess = by_volume(gas, point.q, ENERGY_OFFSET) - at_mean * (1 + by_volume(gas, point.q, ENERGY_SLOPE));
  const Lanes tangent = at_mean + excess * inverse(1 + by_volume(gas, mean.q, ENERGY_SLOPE));
  return own < floor ? minimum(own, internal_energy(point) - tangent) : own;
}
#else
DEVICE Lanes fraction_margin(int, const State&) { return splat(1); }
DEVICE Lanes share_for_fractions(Gas, Rows<real>, const State&) { return splat(1); }
DEVICE Lanes highest_p_inf(Gas, const State&, const State&) { return splat(0); }
DEVICE Lanes concave_energy(Gas, const State& point, const State&, Lanes) { return internal_energy(point); }
#endif
