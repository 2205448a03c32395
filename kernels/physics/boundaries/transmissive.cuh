// The outgoing Riemann invariant comes from inside and the incoming one from the far field, both on the
// isentrope of the upwind side. So sound and entropy waves leave without an echo.

#include "physics/boundary_point.cuh"
#include "physics/isentrope.cuh"

DEVICE Flux boundary_transmissive(Gas gas, const BoundaryPoint& at) {
  const Primitive wi = primitive(gas, at.inner), wg = primitive(gas, at.given);
  const Lanes ui = at.normal.dot(wi.velocity), ug = at.normal.dot(wg.velocity);
  const Mask leaves = ui >= real(0);
  State upwind = at.inner;
  FOR(v, VARIABLES) upwind.q[v] = leaves ? at.inner.q[v] : at.given.q[v];
  const Mask supersonic = magnitude(ui) >= sound_speed(wi);
  if (!any_lane(supersonic == 0)) return numerical_flux(gas, at.inner, upwind, at.normal);

  const Primitive w = primitive(gas, upwind);
  const Lanes sound = sound_speed(w);
  const Lanes inside = invariant_at(gas, w, wi.pressure), beyond = invariant_at(gas, w, wg.pressure);
  const Lanes speed = real(0.5) * (ui + ug + sound * (inside - beyond));
  const Lanes invariant = real(0.5) * (inside + beyond + (ui - ug) / sound);
  Lanes velocity[DIM];
  FOR(a, DIM) velocity[a] = w.velocity[a];
  at.normal.add_to(velocity, speed - at.normal.dot(velocity));
  State outer = on_isentrope(gas, upwind, w, invariant, velocity, at.inner.sigma);

  // Supersonic flow takes everything from upwind, as does a state too far off for the invariants to meet.
  const Mask one_way = supersonic | (sound_ratio_at(w, invariant) <= real(0));
  FOR(v, VARIABLES) outer.q[v] = one_way ? upwind.q[v] : outer.q[v];
  return numerical_flux(gas, at.inner, outer, at.normal);
}
