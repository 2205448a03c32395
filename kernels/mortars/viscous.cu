// The values and the viscous fluxes on a mortar, in the form that a boundary gives them.
#include "mortars/mortar.cuh"
#include "viscous/records.cuh"

KERNEL(viscous_mortars, Grid grid, Gas gas, int first_port, real* records) {
  SHARED_ROWS(scratch, 3 * VISCOUS_VALUES * N);
  Mortar<N, VISCOUS_VALUES> mortar(grid, records, first_port + 3 * BLOCK_INDEX, scratch);
  mortar.value_rows = 1, mortar.point_rows = VISCOUS_VALUES;
  const auto at_fine = [&](int, int, const ViscousTrace& own, ViscousTrace& other, ViscousTrace& passed) {
    // Each half has half of the coarse face's area.
    FOR(k, DIFFUSED) other[FLUXES + k] *= real(0.5);
    // The face's largest penalty would be too stiff beside an axis.
    FOR(k, TAUS) other[TAU + k] = real(0.5) * maximum(other[TAU + k], splat(0));
    if constexpr (POSITIVITY) {
      other[RESERVE] = real(0.5) * mortar.over_coarse(RESERVE, Smallest{});
      other[YIELD] = 2 * mortar.over_coarse(YIELD, Largest{});
    }
    Lanes flux[DIFFUSED];
    viscous_face_flux(gas, own, other, flux);
    FOR(k, DIFFUSED) {
      passed[k] = other[k] = real(0.5) * (own[k] + other[k]);
      other[FLUXES + k] = flux[k], passed[FLUXES + k] = -2 * flux[k];
    }
  };
  mortar.run(TO_HALVES, FROM_HALVES, at_fine, [](int, const ViscousTrace&, ViscousTrace&) {});
}
