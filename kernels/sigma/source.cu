// Sets up the Σ equation for a state: its coefficients, its right-hand side and the first guess.

#include "sigma/sharp_source.cuh"

KERNEL(sigma_source, Grid grid, Gas gas, Screening screening, Sensor sensor, Sharp sharp, int first_block,
       const real* state, const real* newest, const real* older, const real* oldest, real newest_weight,
       real older_weight, real oldest_weight, real* guess, real* inverse_density, real* root_density, real* source,
       Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const Lanes live = live_lanes(grid, block);
  const auto right = rows_of(source, block, NODES);
  const Geometry geometry{grid, block};
  SHARED_FIELDS(scratch, SOURCE_ROWS);
  const NodalFlow flow(scratch, rows_of(state, block, STATE_ROWS), rows_of(inverse_density, block, NODES));
  const Examined examined = flow.examine(geometry, gas, screening, [&](int line) {
    prefetch_share(block + 1, STATE_ROWS, line, state);
    prefetch_share(block + 1, NODES, line, newest, older, oldest, guess, inverse_density, root_density, source);
    geometry.prefetch_areas(line);
    geometry.prefetch_jacobians(line);
    if constexpr (!SEPARABLE) prefetch_share(block + 1, NODES, line, screening.per_node, sensor.width_squared);
    Lanes conductivity[N], history[3][N];
    load_line(flow.inverse_density, 0, line, conductivity);
    load_line(rows_of(newest, block, NODES), 0, line, history[0]);
    load_line(rows_of(older, block, NODES), 0, line, history[1]);
    load_line(rows_of(oldest, block, NODES), 0, line, history[2]);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      rows_of(root_density, block, NODES).set(node, inverse_root(conductivity[i]));
      rows_of(guess, block, NODES)
          .set(node, newest_weight * history[0][i] + older_weight * history[1][i] + oldest_weight * history[2][i]);
    }
  });

  Lanes source_squared{};
  const auto emit = [&](int line, int i, Lanes value) {
    right.set(node_of(0, line, i), live * value);
    source_squared += live * value * value;
  };
  if constexpr (!SHARP) paper_source(geometry, sensor, flow, emit);
  else if (!sharp_source(grid, gas, screening, sensor, sharp, state, block, flow, examined, right, emit))
    FOR_LINES(line, LINES) FOR(i, N) emit(line, i, splat(0));
  store_partial(partials, SOURCE_SQUARED, block, source_squared, Sum{});
  store_partial(partials, PRESSURE_SQUARED, block, live * examined.pressure_squared, Sum{});
}
