// The viscous part of the rate of change, by the symmetric interior penalty method.
#include "viscous/nodal.cuh"
#include "viscous/wall_aliasing.cuh"

// Fills the rows of momentum, energy and any diffused tracers in `target`.
KERNEL(viscous_rate, Grid grid, Gas gas, BoundaryPorts boundary, int first_block, const real* state,
       ViscousRecords records, real* target) {
  const Offset block = first_block + BLOCK_INDEX;
  const Geometry geometry{grid, block};
  const Links face_links(grid, block);
  SHARED_FIELDS(scratch, VISCOUS_SCRATCH_ROWS);
  const NodalDiffusion nodal(scratch);
  const bool is_aliased = VISCOUS && DIM > 1 && may_alias(boundary, face_links);

  // The symmetrizing term is the volume term of a gradient that reaches the values on the faces.
  const auto lift = [&](int d, int line, const DiffusedLine& values, DiffusedLine& slopes) {
    Lanes outer[2][DIFFUSED], links[2];  // both sides' loads come before their use, so that they are in flight together
    FOR(side, 2) {
      const int link = face_links[2 * d + side];
      prefetch(records.at(link, block, 2 * d + side, line).from(d ? 0 : VISCOUS_VALUES).data, VISCOUS_VALUES * LANES);
      if (link >= 0) prefetch(records.aligned_at(link, 2 * d + 1 - side, line + 1).data, VISCOUS_VALUES * LANES);
      links[side] = records.load_beyond(grid, link, 2 * d + side, line, outer[side]);
    }
    FOR(side, 2) {
      const Lanes share = real(side ? 1 : -1) * (links[side] >= real(BOUNDARY) ? splat(1) : splat(0.5));
      FOR(k, DIFFUSED) {
        const Lanes jump = share * (outer[side][k] - dot(END[side], values[k]));
        FOR(i, N) slopes[k][i] += LIFT[side][i] * jump;
      }
    }
  };
  const auto diverge = [&](auto along, int line, const DiffusedLine& fluxes, const Lanes (&hoop_stresses)[N]) {
    constexpr int D = decltype(along)::value;
    Lanes ends[2][DIFFUSED];
    FOR(side, 2) {
      const int face = 2 * D + side, link = face_links[face];
      ViscousTrace own, other;
      const auto record = records.at(link, block, face, line);
      FOR(k, VISCOUS_VALUES) own[k] = record[k];
      const Lanes links = records.load_beyond(grid, link, face, line, other);
      viscous_face_flux(gas, own, other, ends[side]);
      if (link < 0) FOR(k, DIFFUSED) ends[side][k] = links >= real(BOUNDARY) ? other[FLUXES + k] : ends[side][k];
    }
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
  nodal.run<true>(geometry, gas, state, prefetch_for, lift, diverge);
  if constexpr (VISCOUS && DIM > 1) if (is_aliased) cancel_wall_aliasing(grid, gas, boundary, block, state, target);
}
