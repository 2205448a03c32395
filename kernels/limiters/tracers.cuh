// Keeps each tracer within its bounds, by a factor of its own towards its mean by mass. The flow does not change.

#include "limiters/shrinking.cuh"

DEVICE void limit_tracers(const Geometry& geometry, Gas gas, Rows<real> state) {
  Lanes lowest[TRACERS + 1], highest[TRACERS + 1];
  FOR(k, TRACERS) lowest[k] = splat(real(FAILED_RATE)), highest[k] = splat(-real(FAILED_RATE));
  barrier();
  // On a boundary that holds a diffusing tracer at its bound, the face's value is only near it.
  const auto include = [&](const State& point, real slack_if_diffusing) {
    const Lanes inverse_density = inverse(point.q[DENSITY]);
    FOR(k, TRACERS) {
      const Lanes value = point.q[TRACER + k] * inverse_density;
      const real slack = gas.of_tracer(k, DIFFUSIVITY) > 0 ? slack_if_diffusing * gas.of_tracer(k, TYPICAL) : 0;
      lowest[k] = minimum(lowest[k], value + slack), highest[k] = maximum(highest[k], value - slack);
    }
  };
  FOR_LINES(line, LINES) FOR(i, N) include(state_at(state, node_of(0, line, i)), 0);
  for_points_off_nodes(state, [&](const State& point) { include(point, real(DIFFUSING_SLACK)); });
  Lanes excess{};
  FOR(k, TRACERS) excess = maximum(excess, maximum(gas.of_tracer(k, LOWER) - lowest[k], highest[k] - gas.of_tracer(k, UPPER)));
  if (!any_in_block(excess > real(0))) return;

  const State mean = element_mean(geometry, state);
  FOR(k, TRACERS) {
    const Lanes value = mean.q[TRACER + k] / mean.q[DENSITY];
    const Lanes from_below = kept_share(value, lowest[k], splat(gas.of_tracer(k, LOWER)));
    const Lanes share = minimum(from_below, kept_share(-value, -highest[k], splat(-gas.of_tracer(k, UPPER))));
    FOR_LINES(line, LINES) FOR(i, N) {
      const int node = node_of(0, line, i), row = (TRACER + k) * NODES + node;
      const Lanes even = value * state[DENSITY * NODES + node];
      state.set(row, share < real(1) ? even + share * (state[row] - even) : state[row]);
    }
  }
  barrier();
}
