// The end of a stage, on a block's new state in shared memory: limit it, store it and survey it.

#include "limiters/positivity.cuh"

// The largest (|uₙ| + c)/h at a node, or FAILED_RATE unless the state is positive and finite.
DEVICE Lanes wave_rate(const Grid& grid, Gas gas, Offset block, int node, const State& state) {
  const Primitive w = primitive(gas, state);
  const Lanes sound = sound_speed(w);
  Lanes rate{};
  FOR(d, DIM) {
    if constexpr (CURVED) {
      Direction normal;
      FOR(a, DIM) normal.n[a] = cofactor(grid, block, d, a, node);
      const Lanes speed = magnitude(normal.dot(w.velocity)) + sound * normal.length();
      rate = larger(rate, real(0.5) * inverse_jacobian(grid, block, node) * speed);
    } else {
      rate = larger(rate, real(0.5) * grid.scale[d] * (magnitude(w.velocity[d]) + sound));
    }
  }
  const Mask valid = (w.inverse_density > real(0)) & (w.pressure > real(0)) & (rate < real(FAILED_RATE));
  return valid ? rate : splat(real(FAILED_RATE));
}

DEVICE Mask is_positive(const State& state) {
  if constexpr (!HAS_ENERGY) return state.q[0] > real(0);
  else return (state.q[0] > real(0)) & (state.q[0] * state.q[ENERGY] > half_momentum_squared(state));
}

DEVICE void copy_state(Rows<real> from, Rows<real> to) {
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const int row = v * NODES + node_of(0, line, i);
    to.set(row, from[row]);
  }
}

// Each thread may have just written its own line of `state` in direction 0, with no barrier since.
DEVICE void finish_stage(const Grid& grid, Gas gas, Offset block, Rows<real> state, real* target, bool survey,
                         Partials partials) {
  if constexpr (POSITIVITY) limit_positivity(grid, block, state);
  copy_state(state, rows_of(target, block, STATE_ROWS));
  if (!survey) return;

  Lanes rate{};
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    rate = maximum(rate, wave_rate(grid, gas, block, node, state_at(state, node)));
  }
  if constexpr (!POSITIVITY) {
    barrier();
    for_points_off_nodes(state,
        [&](const State& point) { rate = is_positive(point) ? rate : splat(real(FAILED_RATE)); });
  }
  store_partial(partials, 0, block, live_lanes(grid, block) * rate, Largest{});
}
