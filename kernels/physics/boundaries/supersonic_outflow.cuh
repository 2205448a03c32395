// Pure extrapolation blows up where a subsonic pocket reaches the boundary. There, the line's mean is outside.

#include "physics/boundary_point.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_supersonic_outflow(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner);
  const Mask supersonic = at.normal.dot(w.velocity) >= sound_speed(w);
  State outer = at.inner;
  FOR(v, VARIABLES) outer.q[v] = supersonic ? at.inner.q[v] : at.line_mean.q[v];
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
