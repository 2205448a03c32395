// Writes the viscous record of every face.
#include "flow/local_steps.cuh"
#include "viscous/nodal.cuh"

struct Reserve {
  Lanes energy, yield;
};

KERNEL(viscous_traces, Grid grid, Gas gas, const real* state, real dt, LocalSteps local, ViscousRecords records) {
  const Offset block = BLOCK_INDEX;
  const Geometry geometry{grid, block};
  const Links links(grid, block);
  SHARED_FIELDS(scratch, VISCOUS_SCRATCH_ROWS);
  const NodalDiffusion nodal(scratch);
  const auto own = rows_of(state, block, STATE_ROWS);
  // Each face may use its part of half of the element. The other half is for the inviscid fluxes.
  const Lanes part = inverse(real(2 * FACES) * dt * local.share(block));
  const auto find_reserve = [&](int d, int line, const DiffusedLine& values) {
    Lanes mass{}, energy{};
    FOR(i, N) {
      const int node = node_of(d, line, i);
      const Lanes volume = WEIGHT[i] * geometry.sweep(node) * geometry.jacobian(node);
      const Lanes own_mass = volume * own[DENSITY * NODES + node];
      mass += own_mass;
      energy += VARIABLE_GAMMA ? volume * thermal_energy(gas, state_at(own, node)) : own_mass * values[THETA][i];
    }
    return Reserve{part * energy * (VARIABLE_GAMMA ? 1 : 1 / (gas.gamma - 1)), real(0.5) * inverse(part * mass)};
  };
  Reserve kept[DIM];  // by a thread that owns a line. Later its loads would queue behind the records' stores
  const auto find_slopes = [&](int d, int line, DiffusedLine& slopes) {
    DiffusedLine values;
    nodal.load_values(d, line, values);
    FOR(k, DIFFUSED) differentiate(DERIVATIVE, values[k], slopes[k]);
    if constexpr (OWNS_A_LINE) kept[d] = find_reserve(d, line, values);
  };
  const auto publish = [&](auto along, int line, const DiffusedLine& fluxes, const Lanes (&)[N]) {
    constexpr int D = decltype(along)::value;
    DiffusedLine values;
    nodal.load_values(D, line, values);
    Lanes stiffness[TAUS][N];
    FOR(i, N) {
      const int node = node_of(D, line, i);
      const Direction area = geometry.area(D, node);
      const Lanes sweep = geometry.sweep(node), scale = geometry.inverse_jacobian(node);
      FOR(k, TAUS) stiffness[k][i] = sweep * scale * geometry.through_area(D, node, area.n) * nodal.coefficient(TAU + k)[node];
    }
    const auto [reserve, yield] = OWNS_A_LINE ? kept[D] : find_reserve(D, line, values);
    const Sides sides(links, block, D);
    ViscousTrace low;  // the own one, and then that of the lane beyond the high side
    FOR(side, 2) {
      const auto record = records.at(links[2 * D + side], block, 2 * D + side, line);
      prefetch<true>(record.from(2 * VISCOUS_VALUES).data, VISCOUS_VALUES * LANES);
      ViscousTrace trace;
      FOR(k, DIFFUSED) {
        const Lanes flux = dot(END[side], fluxes[k]);
        trace[VALUES + k] = dot(END[side], values[k]), trace[FLUXES + k] = side ? flux : -flux;
      }
      FOR(k, TAUS) trace[TAU + k] = geometry.skew() * dot(PENALTY[side], stiffness[k]);
      if constexpr (POSITIVITY) trace[RESERVE] = reserve, trace[YIELD] = yield;
      if (!sides.is_near[side]) FOR(k, VISCOUS_VALUES) record.set(k, trace[k]);
      if constexpr (HAS_NEAR_SIDES) {
        FOR(k, VISCOUS_VALUES) low[k] = side ? sides.swapped(1, low[k]) : trace[k];
        if (side == 0 || !sides.is_near[1]) continue;
        DiffusedPoint flux;
        viscous_face_flux(gas, trace, low, flux);
        FOR(k, DIFFUSED) record.set(FLUXES + k, flux[k]);
      }
    }
  };
  const auto prefetch_for = [&](int line) {
    prefetch_share(block + 1, STATE_ROWS, line, state);
    geometry.prefetch_areas(line);
  };
  nodal.run<false>(geometry, gas, state, prefetch_for, find_slopes, publish);
}
