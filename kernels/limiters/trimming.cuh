// Cuts a fraction's overshoots, and hands what is cut to the element's mixed nodes. Shrinking would widen the interface.
// Every variable follows in proportion to its covariance with the fraction, so P and u stay uniform where they are.

#include "flow/lines.cuh"

constexpr real TRIMMED = TRIMMED_SLACK / (MIXTURE ? FRACTIONS : 1);

DEVICE Lanes trimmed(Lanes fraction) { return minimum(maximum(fraction, splat(-TRIMMED)), splat(1 + TRIMMED)); }

DEVICE void trim_fraction(const Geometry& geometry, int row, const State& mean, Rows<real> state) {
  const auto room = [](Lanes fraction) { return (trimmed(fraction) + TRIMMED) * (1 + TRIMMED - trimmed(fraction)); };
  Lanes largest{};
  FOR_LINES(line, LINES) FOR(i, N) {
    const Lanes fraction = state[row * NODES + node_of(0, line, i)];
    largest = maximum(largest, magnitude(fraction - trimmed(fraction)));
  }
  if (!any_in_block(largest > real(0))) return;

  Lanes cut{}, rooms{}, covariances[VARIABLES] = {};
  FOR_LINES(line, LINES) FOR(i, N) {
    const State point = state_at(state, node_of(0, line, i));
    const Lanes volume = geometry.volume(line, i), fraction = point.q[row];
    cut += volume * (fraction - trimmed(fraction)), rooms += volume * room(fraction);
    FOR(v, VARIABLES) covariances[v] += volume * (fraction - mean.q[row]) * (point.q[v] - mean.q[v]);
  }
  cut = over_lines(cut, Sum{}), rooms = over_lines(rooms, Sum{});
  FOR(v, VARIABLES) covariances[v] = over_lines(covariances[v], Sum{});
  // Where too little room is left, only a share is cut.
  const Lanes share = inverse(maximum(rooms, magnitude(cut))), per_variance = inverse(covariances[row]);
  const Mask acts = (rooms > real(0)) & (over_lines(largest, Largest{}) > real(0)) & (per_variance < real(FAILED_RATE));
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    const Lanes fraction = state[row * NODES + node];
    const Lanes change = share * (rooms * (trimmed(fraction) - fraction) + cut * room(fraction));
    FOR(v, VARIABLES) state.add(v * NODES + node, acts ? covariances[v] * per_variance * change : splat(0));
  }
  barrier();
}
