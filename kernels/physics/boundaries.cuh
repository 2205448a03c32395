// The outward flux of each boundary type. `given` is the prescribed state, with the inner Σ (∇Σ·n = 0).

#include "physics/numerical_flux.cuh"

// In the order of BOUNDARY_KINDS in gpu_igr/discretization/boundaries.py.
enum BoundaryKind { INTERIOR, DIRICHLET, WALL, REFLECTIVE, NO_SLIP, TRANSMISSIVE, ZERO_NEUMANN, SUPERSONIC_OUTFLOW };

DEVICE Flux boundary_dirichlet(Gas gas, const State& inner, const State& given, const Direction& normal) {
  return numerical_flux(gas, inner, given, normal);
}

// (0, (P+Σ) n, 0)
DEVICE Flux boundary_reflective(Gas gas, const State& inner, const State&, const Direction& normal) {
  Flux flux{};
  normal.add_to(flux.q + MOMENTUM, primitive(gas, inner).total_pressure);
  return flux;
}

// What the Rusanov and HLLC fluxes both give against the mirrored state.
DEVICE Flux boundary_wall(Gas gas, const State& inner, const State&, const Direction& normal) {
  const Primitive w = primitive(gas, inner);
  const Lanes speed = normal.dot(w.velocity);
  const Lanes impact = inner.q[0] * speed * (speed + magnitude(speed) + signal_speed(gas, w));
  Flux flux{};
  normal.add_to(flux.q + MOMENTUM, w.total_pressure + impact);
  return flux;
}

// Always Rusanov: HLLC would keep the shear layer on the wall, and let the fluid slip.
DEVICE Flux boundary_no_slip(Gas gas, const State& inner, const State&, const Direction& normal) {
  State outer = inner;
  FOR(a, DIM) outer.q[MOMENTUM + a] = -inner.q[MOMENTUM + a];
  return flux_rusanov(gas, inner, outer, normal);
}

// Pure extrapolation blows up where a subsonic pocket reaches the boundary. There, `given` is the outer state:
// for this type it is the mean of the line of nodes that ends here.
DEVICE Flux boundary_supersonic_outflow(Gas gas, const State& inner, const State& given, const Direction& normal) {
  const Primitive w = primitive(gas, inner);
  const Mask supersonic = normal.dot(w.velocity) >= sound_speed(gas, w);
  State outer = inner;
  FOR(v, VARIABLES) outer.q[v] = supersonic ? inner.q[v] : given.q[v];
  return flux_rusanov(gas, inner, outer, normal);
}

// The outgoing Riemann invariant comes from inside and the incoming one from the far field, both on the
// isentrope of the upwind side. So sound and entropy waves leave without an echo.
DEVICE Flux boundary_transmissive(Gas gas, const State& inner, const State& given, const Direction& normal) {
  const Primitive wi = primitive(gas, inner), wg = primitive(gas, given);
  const Lanes ui = normal.dot(wi.velocity), ug = normal.dot(wg.velocity);
  const Mask leaves = ui >= real(0);
  const Lanes upwind_density = leaves ? inner.q[0] : given.q[0];
  const Lanes upwind_pressure = leaves ? wi.pressure : wg.pressure;
  const Lanes upwind_sound = root(gas.gamma * upwind_pressure / upwind_density);

  const real half = real(0.5) * (gas.gamma - 1);
  const Lanes ci = upwind_sound * power(wi.pressure / upwind_pressure, half / gas.gamma);
  const Lanes cg = upwind_sound * power(wg.pressure / upwind_pressure, half / gas.gamma);
  const Lanes speed = real(0.5) * (ui + ug + (ci - cg) / half);
  const Lanes sound = real(0.5) * (ci + cg + (ui - ug) * half);

  const Lanes density = upwind_density * power(sound / upwind_sound, 1 / half);
  Lanes velocity[DIM];
  FOR(a, DIM) velocity[a] = leaves ? wi.velocity[a] : wg.velocity[a];
  normal.add_to(velocity, speed - normal.dot(velocity));
  State outer = conserved(gas, density, velocity, density * sound * sound / gas.gamma, inner.sigma);

  // Supersonic flow takes everything from upwind, as does a state too far off for the invariants to meet.
  const Mask one_way = (magnitude(ui) >= sound_speed(gas, wi)) | (sound <= real(0));
  FOR(v, VARIABLES) outer.q[v] = one_way ? (leaves ? inner.q[v] : given.q[v]) : outer.q[v];
  return numerical_flux(gas, inner, outer, normal);
}
