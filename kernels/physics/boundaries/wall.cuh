// A slip wall: what the Rusanov and HLLC fluxes both give against the mirrored state.

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_wall(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner);
  const Lanes speed = at.normal.dot(w.velocity);
  const Lanes impact = at.inner.q[DENSITY] * speed * (speed + magnitude(speed) + signal_speed(w));
  Flux flux{};
  at.normal.add_to(flux.q + MOMENTUM, w.total_pressure + impact);
  return flux;
}
