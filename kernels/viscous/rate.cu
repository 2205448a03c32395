// The viscous part of the rate of change, by the symmetric interior penalty method.
#include "viscous/faces.cuh"
#include "viscous/wall_aliasing.cuh"

// Fills the rows of momentum, energy and any diffused tracers in `target`.
KERNEL(viscous_rate, Grid grid, Gas gas, BoundaryPorts boundary, int has_no_slip, int first_block,
       const real* state, ViscousRecords records, real* target) {
  const Offset block = first_block + BLOCK_INDEX;
  const Geometry geometry{grid, block};
  CARRY_ROWS(carry, CARRIED_VISCOUS_ROWS);
  ViscousFaces faces{grid, gas, records, block, carry};
  SHARED_FIELDS(scratch, VISCOUS_SCRATCH_ROWS);
  const NodalDiffusion nodal(scratch);
  const Mask has_wall = VISCOUS && DIM > 1 && has_no_slip ? finds_wall(grid, boundary, block) : Mask{};

  // The symmetrizing term is the volume term of a gradient that reaches the values on the faces.
  const auto lifted_slopes = [&](int d, int line, DiffusedLine& slopes) {
    DiffusedLine values;
    DiffusedPoint jumps[2];
    nodal.load_values(d, line, values);
    faces.find_jumps(d, line, values, jumps);
    if constexpr (HAS_NEAR_SIDES) forget_loads(), nodal.load_values(d, line, values);  // the records needed their registers
    FOR(k, DIFFUSED) differentiate(DERIVATIVE, values[k], slopes[k]);
    FOR(side, 2) FOR(k, DIFFUSED) FOR(i, N) slopes[k][i] += (side ? LIFT[1][i] : -LIFT[0][i]) * jumps[side][k];
  };
  const auto diverge = [&](auto along, int line, const DiffusedLine& fluxes, const Lanes (&hoop_stresses)[N]) {
    constexpr int D = decltype(along)::value;
    DiffusedPoint ends[2];
    FOR(side, 2) faces.find_flux(2 * D + side, line, ends[side]);
    FOR(k, DIFFUSED) {
      Lanes along_line[N + 2] = {-ends[0][k]}, lost[N];
      FOR(i, N) along_line[1 + i] = fluxes[k][i];
      along_line[N + 1] = ends[1][k];
      differentiate(NODAL_WEAK_FORM, along_line, lost);
      FOR(i, N) {
        const int node = node_of(D, line, i);
        const Lanes per_volume = geometry.inverse_jacobian(node) / geometry.sweep(node);
        Lanes rate = D ? nodal.values.from(k * FIELD)[node] - lost[i] : -lost[i];
        if (D == 0 && k == RADIAL_AXIS) geometry.add_hoop_stress(node, rate, hoop_stresses[i]);
        if constexpr (D < DIM - 1) nodal.values.from(k * FIELD).set(node, rate);
        else rows_of(target, block, STATE_ROWS).set(variable_of(k) * NODES + node, rate * per_volume);
      }
    }
  };
  const auto prefetch_for = [&](int line) {
    prefetch_share(block + 1, STATE_ROWS, line, state);
    prefetch_share(block, STATE_ROWS, line, target);
    geometry.prefetch_areas(line);
  };
  nodal.run<true>(geometry, gas, state, prefetch_for, lifted_slopes, diverge);
  if constexpr (VISCOUS && DIM > 1) if (BEYOND_WALLS || (has_no_slip && any_in_block(has_wall)))
    cancel_wall_aliasing(grid, gas, boundary, block, state, target);
}
