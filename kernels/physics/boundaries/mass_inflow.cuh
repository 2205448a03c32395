// Gas enters with a given mass flux and total temperature, at the pressure that the outgoing sound wave brings.
// It enters no faster than sound: a choked inlet raises its own pressure, so the mass flux always holds.
// The prescribed values are ρ|u|, the unit direction or zeros for the normal, the total θ and the tracers.

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_mass_inflow(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner);
  State total = at.inner;  // at a density of 1
  total.q[DENSITY] = splat(1);
  const Thermal law = GAS_LAW(gas, total.q, energy_at(gas, total.q, at.prescribed[PRESSURE]));
  const Gamma half = real(0.5) * (law.gamma - 1);
  const Lanes rest = root(law.gamma * at.prescribed[PRESSURE]), impedance = at.inner.q[DENSITY] * sound_speed(w);
  const Lanes given = at.prescribed[DENSITY], mass_flux = given >= real(0) ? given : root(given);  // NaN stops the run
  Direction along;
  FOR(a, DIM) along.n[a] = at.prescribed[VELOCITY + a];
  const Mask directed = along.dot(along.n) > real(0);
  FOR(a, DIM) along.n[a] = directed ? along.n[a] : -at.normal.n[a];
  const Lanes cosine = -at.normal.dot(along.n);

  // With q the speed over `rest`, P = c (1 − half q²)/q must be b + Z q rest cos.
  const Lanes c = mass_flux * rest / law.gamma, b = w.pressure + impedance * at.normal.dot(w.velocity);
  const Lanes slope = impedance * rest * cosine, a = slope + half * c, radical = root(b * b + 4 * a * c);
  const Lanes sonic = real(1) / root(splat(1) + half);
  const Lanes q = minimum(b > real(0) ? 2 * c / (b + radical) : (radical - b) / (2 * a), sonic);
  const Lanes pressure = q < sonic ? b + slope * q : c * sonic;

  Flux flux{};
  flux.q[DENSITY] = -mass_flux * cosine;
  along.add_to(flux.q + MOMENTUM, flux.q[DENSITY] * q * rest);
  at.normal.add_to(flux.q + MOMENTUM, pressure + at.inner.sigma);
  if constexpr (HAS_ENERGY) flux.q[ENERGY] = flux.q[DENSITY] * (law.internal_energy + law.pressure);
  FOR(k, TRACERS) flux.q[TRACER + k] = flux.q[DENSITY] * at.prescribed[PRIMITIVES - TRACERS + k];
  return flux;
}
