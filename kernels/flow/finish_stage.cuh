// The end of a stage, on a block's new state in shared memory: limit it, store it and survey it.

#include "flow/wave_rates.cuh"
#include "limiters/positivity.cuh"
#include "limiters/tracers.cuh"

DEVICE void copy_state(Rows<real> from, Rows<real> to) {
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const int node = node_of(0, line, i);
    to.from(v * NODES).set(node, from.from(v * NODES)[node]);
  }
}

// Each thread may have just written its own line of `state` in direction 0, with no barrier since. `result(row, value)`
// makes a limited value into the one to store.
template <class Result>
DEVICE void finish_stage(const Grid& grid, Gas gas, Offset block, Rows<real> state, real* target, bool survey,
                         Partials partials, Result result) {
  const Geometry geometry{grid, block};
  if constexpr (POSITIVITY) limit_positivity(geometry, gas, state);
  if constexpr (TRACERS > 0) limit_tracers(geometry, gas, state);
  const auto stored = rows_of(target, block, STATE_ROWS);
  FOR_LINES(line, LINES) FOR(v, VARIABLES) {
    Lanes values[N];
    FOR(i, N) values[i] = result(v * NODES + node_of(0, line, i), state.from(v * NODES)[node_of(0, line, i)]);
    FOR(i, N) stored.from(v * NODES).set(node_of(0, line, i), values[i]);
    if (survey) FOR(i, N) state.from(v * NODES).set(node_of(0, line, i), values[i]);
  }
  if (!survey) return;

  WaveRates found{};
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    Lanes rates[DIM];
    const State point = state_at(state, node);
    found.include(geometry, gas, node, point, primitive(gas, point), rates);
  }
  if constexpr (!POSITIVITY) barrier();
  found.check_off_nodes(gas, state);
  found.store(grid, block, partials, 0);
}
