// The SIPG terms of Σ at the fine faces' points. The coarse face gets their transpose, so A stays symmetric.
#include "mortars/mortar.cuh"
#include "sigma/faces.cuh"

KERNEL(sigma_mortars, Grid grid, int first_port, real* records) {
  constexpr int VALUE = SIGMA_VALUE, FLUX = SIGMA_FLUX, TAU = SIGMA_TAU, ROWS = SIGMA_VALUES;
  using Values = Lanes[ROWS];
  using Faces = Mortar<N, ROWS>;
  SHARED_ROWS(scratch, Faces::SCRATCH);
  const Faces mortar(grid, records, first_port, BLOCK_INDEX, scratch);
  Lanes coarse_tau;
  const auto prepare = [&] { coarse_tau = mortar.over_coarse(TAU, Largest{}); };
  const auto at_fine = [&](int, int, const Values& own, Values& other, Values& passed) {
    other[FLUX] *= PART_AREA, other[TAU] = PART_AREA * coarse_tau;
    FaceTerms terms;
    terms.set(0, {own[VALUE], own[FLUX], own[TAU]}, {other[VALUE], other[FLUX], other[TAU]});
    passed[VALUE] = terms.half_jump[0], passed[FLUX] = terms.on_value[0];
  };
  // The record with which `FaceTerms` finds minus the projected jump, and minus the sum of all parts' terms.
  mortar.run(TO_HALVES, FROM_HALVES, prepare, at_fine, [](int, const Values& own, Values& other) {
    other[VALUE] = own[VALUE] + 2 * other[VALUE], other[FLUX] = own[FLUX] - 2 * PARTS * other[FLUX], other[TAU] = -own[TAU];
  });
}
