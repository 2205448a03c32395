// The whole Σ solve where elements are not coupled: Π_d (1 − α ∂_d²) (Σ/ρ) = the source, with no flux through a
// face. It is direct, and needs no sum.

#include "mesh/mode_filter.cuh"
#include "sigma/sharp_source.cuh"

// Also surveys the state.
KERNEL(element_sigma, Grid grid, Gas gas, Screening screening, Sensor sensor, Sharp sharp, int first_block,
       const real* state, real* solution, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const Geometry geometry{grid, block};
  SHARED_FIELDS(scratch, SOURCE_ROWS);
  const NodalFlow flow(scratch, rows_of(state, block, STATE_ROWS));
  Examined examined = flow.examine(geometry, gas, screening, [&](int line) {
    prefetch_share(block_well_ahead(grid, block), STATE_ROWS, line, state);
    prefetch_share(block + 1, NODES, line, solution);
    if constexpr (DIM == 3 && !CURVED)
      FOR(face, FACES) prefetch_records_beyond(grid, block, face, SHOCK_ROWS, line, sharp.records);
    geometry.prefetch_areas(line);
    geometry.prefetch_jacobians(line);
  });
  examined.survey.check_off_nodes(gas, flow.state);
  examined.survey.store(grid, block, partials, 0);

  const Shocks shocks = find_shocks(grid, gas, sensor, sharp, state, block, flow, examined, {});
  const auto stored = rows_of(solution, block, NODES), per_mass = flow.spare;  // Σ/ρ takes the place of δ
  Lanes largest{};
  if (shocks.has_source) FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    const Lanes value = unsmoothed_sigma(screening, sensor, sharp, shocks, flow.sound_squared(node), flow.spare[node]);
    per_mass.set(node, value), largest = maximum(largest, value);
  }
  if (!shocks.has_source || !any_in_block(largest > real(0))) {
    FOR_LINES(line, LINES) FOR(i, N) stored.set(node_of(0, line, i), splat(0));
    return;
  }
  const Lanes alpha = screening.unit_alpha() * (1 + shocks.widening);
  divide_modes<1>(TO_FREE_MODES, FROM_FREE_MODES, per_mass, [&](int, int k) { return FREE_EIGENVALUE[k] * alpha; });
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    stored.set(node, flow.state.from(DENSITY * NODES)[node] * per_mass[node]);
  }
}
