// What the limiters share that shrink an element's polynomial towards its mean.

#include "flow/lines.cuh"

// Every point at which a flux is evaluated.
template <class Visit>
DEVICE void for_checked_points(Rows<real> state, Visit visit) {
  FOR_LINES(line, LINES) FOR(i, N) visit(state_at(state, node_of(0, line, i)));
  for_points_off_nodes(state, visit);
}

// The share of the polynomial that may stay, for a concave quantity to rise from this thread's `lowest` to `floor`.
DEVICE Lanes kept_share(Lanes at_mean, Lanes lowest, Lanes floor) {
  lowest = over_lines(lowest, Smallest{});
  return lowest < floor ? (at_mean > floor ? (at_mean - floor) / (at_mean - lowest) : splat(0)) : splat(1);
}

// All variables shrink together, so that a contact keeps its velocity and pressure.
DEVICE void shrink(Rows<real> state, const State& mean, Lanes share) {
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const int node = node_of(0, line, i);
    const auto field = state.from(v * NODES);
    field.set(node, share < real(1) ? mean.q[v] + share * (field[node] - mean.q[v]) : field[node]);
  }
  barrier();
}
