// With viscosity, the stress holds the gas. Without it, always Rusanov: HLLC would keep the shear layer on the
// wall, and let the fluid slip.

#include "physics/boundaries/wall.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_no_slip(Gas gas, const BoundaryPoint& at) {
  if constexpr (VISCOUS) {
    // The face's own state would count the kinetic energy that a steep layer loses in extrapolation as pressure.
    BoundaryPoint smoother = at;
    smoother.inner.q[ENERGY] += energy_at(gas, at.inner.q, at.pressures.extrapolated) - internal_energy(at.inner);
    return boundary_wall(gas, smoother);
  }
  State outer = at.inner;
  FOR(a, DIM) outer.q[MOMENTUM + a] = -at.inner.q[MOMENTUM + a];
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
