// Kernels that look at a state outside the stages.

#include "flow/finish_stage.cuh"
#include "generated/totals"

// Limits and surveys an initial state, as the last stage of a step would.
KERNEL(settle_flow, Grid grid, Gas gas, real* state, Partials partials) {
  const Offset block = BLOCK_INDEX;
  SHARED_FIELDS(work, STATE_ROWS);
  copy_state(rows_of(state, block, STATE_ROWS), work);
  finish_stage(grid, gas, block, work, state, true, partials, [](int, Lanes limited) { return limited; });
}

// Sums of mass, momentum, energy and the rows from SPECIFIC on; then maxima of −ρ, ρ, −P, P, −Σ, Σ and the squared Mach number.
KERNEL(measure_flow, Grid grid, Gas gas, const real* state, const real* sigma, int has_sigma, Partials partials) {
  const Offset block = BLOCK_INDEX;
  const Geometry geometry{grid, block};
  const Lanes live = live_lanes(grid, block), lowest = splat(-real(FAILED_RATE));
  Lanes sums[TOTALS] = {}, maxima[MAXIMA];
  FOR(k, MAXIMA) maxima[k] = lowest;
  FOR_LINES(line, LINES) NO_UNROLL for (int i = 0; i < N; ++i) {
    const int node = node_of(0, line, i);
    const State point = state_at(rows_of(state, block, STATE_ROWS), node);
    const Primitive w = primitive(gas, point);
    const Lanes kinetic = half_momentum_squared(point) * w.inverse_density;
    const Lanes volume = geometry.volume(line, i);
    sums[TOTAL_MASS] += volume * point.q[DENSITY];
    FOR(a, DIM) sums[TOTAL_MOMENTUM + a] += volume * point.q[MOMENTUM + a];
    sums[TOTAL_ENERGY] +=
        volume * (HAS_ENERGY ? point.q[ENERGY] : thermal(gas, point, w.inverse_density).internal_energy + kinetic);
    FOR(k, VARIABLES - SPECIFIC) sums[TOTAL_ENERGY + 1 + k] += volume * point.q[SPECIFIC + k];

    const Lanes entropic = has_sigma ? rows_of(sigma, block, NODES)[node] : splat(0);
    const Lanes mach_squared = real(2) * kinetic / w.bulk_modulus;
    const Lanes density = point.q[DENSITY];
    const Lanes values[MAXIMA] = {-density, density, -w.pressure, w.pressure, -entropic, entropic, mach_squared};
    FOR(k, MAXIMA) maxima[k] = maximum(maxima[k], values[k]);
  }
  FOR(k, TOTALS) store_partial(partials, k, block, live * sums[k], Sum{});
  FOR(k, MAXIMA) store_partial(partials, TOTALS + k, block, live > real(0) ? maxima[k] : lowest, Largest{});
}
