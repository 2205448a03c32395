// Writes the viscous record of every face.
#include "flow/local_steps.cuh"
#include "viscous/nodal.cuh"

KERNEL(viscous_traces, Grid grid, Gas gas, const real* state, real dt, LocalSteps local, ViscousRecords records) {
  const Offset block = BLOCK_INDEX;
  const Geometry geometry{grid, block};
  const Links links(grid, block);
  SHARED_FIELDS(scratch, VISCOUS_SCRATCH_ROWS);
  const NodalDiffusion nodal(scratch);
  const auto own = rows_of(state, block, STATE_ROWS);
  // Each face may use its part of half of the element. The other half is for the inviscid fluxes.
  const Lanes part = inverse(real(2 * FACES) * dt * local.share(block));
  const auto publish = [&](auto along, int line, const DiffusedLine& fluxes, const Lanes (&)[N]) {
    constexpr int D = decltype(along)::value;
    DiffusedLine values;
    FOR(k, DIFFUSED) load_line(nodal.values.from(k * FIELD), D, line, values[k]);
    Lanes stiffness[TAUS][N], mass{}, energy{};
    FOR(i, N) {
      const int node = node_of(D, line, i);
      const Direction area = geometry.area(D, node);
      const Lanes sweep = geometry.sweep(node), scale = geometry.inverse_jacobian(node);
      FOR(k, TAUS) stiffness[k][i] = sweep * scale * geometry.through_area(D, node, area.n) * nodal.coefficient(TAU + k)[node];
      const Lanes volume = WEIGHT[i] * sweep * geometry.jacobian(node), own_mass = volume * own[DENSITY * NODES + node];
      mass += own_mass;
      energy += VARIABLE_GAMMA ? volume * thermal_energy(gas, state_at(own, node)) : own_mass * values[THETA][i];
    }
    const Lanes reserve = part * energy * (VARIABLE_GAMMA ? 1 : 1 / (gas.gamma - 1)), yield = real(0.5) * inverse(part * mass);
    FOR(side, 2) {
      const auto record = records.at(links[2 * D + side], block, 2 * D + side, line);
      prefetch<true>(record.from(2 * VISCOUS_VALUES).data, VISCOUS_VALUES * LANES);
      FOR(k, DIFFUSED) {
        const Lanes flux = dot(END[side], fluxes[k]);
        record.set(VALUES + k, dot(END[side], values[k]));
        record.set(FLUXES + k, side ? flux : -flux);
      }
      FOR(k, TAUS) record.set(TAU + k, geometry.skew() * dot(PENALTY[side], stiffness[k]));
      if constexpr (POSITIVITY) record.set(RESERVE, reserve), record.set(YIELD, yield);
    }
  };
  const auto prefetch_for = [&](int line) {
    prefetch_share(block + 1, STATE_ROWS, line, state);
    geometry.prefetch_areas(line);
  };
  nodal.run<false>(geometry, gas, state, prefetch_for, [](int, int, DiffusedLine&, DiffusedLine&) {}, publish);
}
