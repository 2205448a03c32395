// Pure extrapolation blows up where a subsonic pocket reaches the boundary. There, the line's mean is outside.
// A boundary layer always leaves below the speed of sound, and must keep its profile. It gets only a pressure, which
// must not stem its flow: the mean's would separate it, and then push a shock in. No gas flows back into it.

#include "physics/boundary_point.cuh"
#include "physics/fluxes/rusanov.cuh"

DEVICE Flux boundary_supersonic_outflow(Gas gas, const BoundaryPoint& at) {
  Primitive w = primitive(gas, at.inner);
  const Lanes speed = at.normal.dot(w.velocity);
  const Mask supersonic = speed >= sound_speed(w);
  State outer = at.line_mean;
  if constexpr (VISCOUS) {
    at.normal.add_to(w.velocity, magnitude(speed) - speed);
    outer = conserved(gas, at.inner, at.inner.q[DENSITY], w.velocity, at.pressures.downstream, splat(0));
  }
  FOR(v, VARIABLES) outer.q[v] = supersonic ? at.inner.q[v] : outer.q[v];
  outer.sigma = at.inner.sigma;
  return flux_rusanov(gas, at.inner, outer, at.normal);
}
