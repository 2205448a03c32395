// With viscosity, the stress holds the gas. Without it, always Rusanov: HLLC would keep the shear layer on the
// wall, and let the fluid slip.

#include "physics/boundaries/wall.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_no_slip(Gas gas, const BoundaryPoint& at) {
  if constexpr (VISCOUS) return boundary_wall(gas, at);
  State outer = at.inner;
  FOR(a, DIM) outer.q[MOMENTUM + a] = -at.inner.q[MOMENTUM + a];
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
