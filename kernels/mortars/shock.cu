// What the source of Σ needs from beyond a mortar: the velocity, and a modulus that is surely positive.
#include "generated/shock_record"
#include "mortars/mortar.cuh"

KERNEL(shock_mortars, Grid grid, int first_port, real* records) {
  constexpr int MODULUS = SHOCK_MODULUS, ROWS = SHOCK_VALUES;
  using Values = Lanes[ROWS];
  using Faces = Mortar<N, ROWS>;
  SHARED_ROWS(scratch, Faces::SCRATCH);
  const Faces mortar(grid, records, first_port, BLOCK_INDEX, scratch);
  Lanes coarse_modulus;
  const auto prepare = [&] { coarse_modulus = mortar.average(mortar.coarse, MODULUS); };
  const auto at_fine = [&](int, int, const Values& own, Values& other, Values& passed) {
    FOR(k, ROWS) passed[k] = own[k];
    other[MODULUS] = coarse_modulus;
  };
  mortar.run(TO_HALVES, FROM_HALVES, prepare, at_fine, [&](int, const Values&, Values& other) {
    other[MODULUS] = splat(0);
    FOR(part, PARTS) other[MODULUS] += PART_AREA * mortar.average(mortar.passed, part * ROWS + MODULUS);
  });
}
