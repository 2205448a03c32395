// For a steady run: each element's own wave rate, and how much the last step changed the state.

#include "flow/wave_rates.cuh"

// The one sum is that of the squared changes of ρ, ρu and E over ρ, ρc and E; and of each tracer over its size.
KERNEL(local_steps, Grid grid, Gas gas, const real* state, const real* previous, real* inverse_rates,
       Partials partials) {
  const Offset block = BLOCK_INDEX;
  const Geometry geometry{grid, block};
  WaveRates found{};
  Lanes change{};
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    const State now = state_at(rows_of(state, block, STATE_ROWS), node);
    const State before = state_at(rows_of(previous, block, STATE_ROWS), node);
    const Primitive w = primitive(gas, now);
    Lanes rates[DIM];
    found.include(geometry, gas, node, now, w, rates);
    const Lanes per_momentum = w.inverse_density * inverse_root(sound_speed_squared(w));
    FOR(v, VARIABLES) {
      Lanes scale = v == DENSITY ? w.inverse_density : is_momentum(v) ? per_momentum : inverse(now.q[v]);
      if (v >= TRACER) scale = w.inverse_density * (1 / gas.of_tracer(v - TRACER, TYPICAL));
      const Lanes relative = scale * (now.q[v] - before.q[v]);
      change += relative * relative;
    }
  }
  const Lanes rate = over_lines(found.summed, Largest{});
  FOR_LINES(line, 1) rows_of(inverse_rates, block, 1).set(0, inverse(rate));
  store_partial(partials, 0, block, live_lanes(grid, block) * change, Sum{});
}
