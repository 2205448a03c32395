// The values and the viscous fluxes on a mortar, in the form that a boundary gives them.
#include "mortars/mortar.cuh"
#include "viscous/records.cuh"

KERNEL(viscous_mortars, Grid grid, Gas gas, int first_port, real* records) {
  using Faces = Mortar<N, VISCOUS_VALUES>;
  SHARED_ROWS(scratch, Faces::SCRATCH);
  Faces mortar(grid, records, first_port, BLOCK_INDEX, scratch);
  mortar.value_rows = 1, mortar.point_rows = VISCOUS_VALUES;
  Lanes reserve, yield;
  const auto prepare = [&] {
    if constexpr (POSITIVITY) reserve = mortar.over_coarse(RESERVE, Smallest{}), yield = mortar.over_coarse(YIELD, Largest{});
  };
  const auto at_fine = [&](int, int, const ViscousTrace& own, ViscousTrace& other, ViscousTrace& passed) {
    FOR(k, DIFFUSED) other[FLUXES + k] *= PART_AREA;
    // The face's largest penalty would be too stiff beside an axis.
    FOR(k, TAUS) other[TAU + k] = PART_AREA * maximum(other[TAU + k], splat(0));
    if constexpr (POSITIVITY) other[RESERVE] = PART_AREA * reserve, other[YIELD] = real(PARTS) * yield;
    Lanes flux[DIFFUSED];
    viscous_face_flux(gas, own, other, flux);
    FOR(k, DIFFUSED) {
      passed[k] = other[k] = real(0.5) * (own[k] + other[k]);
      other[FLUXES + k] = flux[k], passed[FLUXES + k] = -real(PARTS) * flux[k];
    }
  };
  mortar.run(TO_HALVES, FROM_HALVES, prepare, at_fine, [](int, const ViscousTrace&, ViscousTrace&) {});
}
