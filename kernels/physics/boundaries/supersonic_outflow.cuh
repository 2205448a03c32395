// Pure extrapolation blows up where a subsonic pocket reaches the boundary. There, the line's mean is outside.
// A boundary layer always leaves below the speed of sound, and must keep its profile. It gets only the mean's pressure.

#include "physics/boundary_point.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_supersonic_outflow(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner);
  const Mask supersonic = at.normal.dot(w.velocity) >= sound_speed(w);
  State outer = at.inner;
  FOR(v, VARIABLES) outer.q[v] = supersonic ? at.inner.q[v] : at.line_mean.q[v];
  if constexpr (VISCOUS) {
    const State layer = conserved(gas, at.inner.q[0], w.velocity, primitive(gas, at.line_mean).pressure, at.inner.sigma);
    const Mask in_layer = (supersonic == 0) & (at.normal.dot(w.velocity) > real(0));
    FOR(v, VARIABLES) outer.q[v] = in_layer ? layer.q[v] : outer.q[v];
  }
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
