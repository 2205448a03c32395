// What the source of Σ needs from beyond a mortar: the velocity, and a modulus that is surely positive.
#include "generated/shock_record"
#include "mortars/mortar.cuh"

KERNEL(shock_mortars, Grid grid, int first_port, real* records) {
  constexpr int MODULUS = SHOCK_MODULUS, ROWS = SHOCK_VALUES;
  using Values = Lanes[ROWS];
  SHARED_ROWS(scratch, 3 * ROWS * N);
  const Mortar<N, ROWS> mortar(grid, records, first_port + 3 * BLOCK_INDEX, scratch);
  const auto at_fine = [&](int, int, const Values& own, Values& other, Values& passed) {
    FOR(k, ROWS) passed[k] = own[k];
    other[MODULUS] = mortar.average(mortar.coarse, MODULUS);
  };
  mortar.run(TO_HALVES, FROM_HALVES, at_fine, [&](int, const Values&, Values& other) {
    other[MODULUS] = real(0.5) * (mortar.average(mortar.passed, MODULUS) + mortar.average(mortar.passed, ROWS + MODULUS));
  });
}
