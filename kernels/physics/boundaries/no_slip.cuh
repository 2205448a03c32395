// Always Rusanov: HLLC would keep the shear layer on the wall, and let the fluid slip.

#include "physics/boundary_point.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_no_slip(Gas gas, const BoundaryPoint& at) {
  State outer = at.inner;
  FOR(a, DIM) outer.q[MOMENTUM + a] = -at.inner.q[MOMENTUM + a];
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
