// An opening to gas at rest, in the given state. The outgoing Riemann invariant decides which way the gas flows.
// Inflow follows the given state's velocity, or the normal if that is zero.

#include "physics/boundary_point.cuh"
#include "physics/isentrope.cuh"

// The inner gas at the outer pressure, but no faster than sound. Supersonic gas stays as it is unless that pressure
// pushes a shock in.
DEVICE State state_leaving(Gas gas, const BoundaryPoint& at, const Primitive& w, Lanes ratio, Lanes invariant) {
  const real half = real(0.5) * (gas.gamma - 1);
  const Lanes sound = sound_speed(w), mach = at.normal.dot(w.velocity) / sound;
  const Lanes behind_shock = 1 + gas.gamma / (1 + half) * (mach * mach - 1);
  invariant = mach < real(1) ? maximum(invariant, (mach - 1) / (1 + half)) : ratio > behind_shock ? invariant : splat(0);
  Lanes velocity[DIM];
  FOR(a, DIM) velocity[a] = w.velocity[a];
  at.normal.add_to(velocity, -sound * invariant);
  return on_isentrope(gas, at.inner.q[DENSITY], w.pressure, invariant, velocity, at.inner.sigma);
}

// The reservoir's gas, expanded to the speed at which it meets the invariant, but no faster than sound.
// `suction` is the inward speed that the invariant has at the reservoir's pressure, where the sound speed is `inner`.
DEVICE State state_entering(Gas gas, const BoundaryPoint& at, const Primitive& rest, Lanes suction, Lanes inner) {
  Direction along;
  FOR(a, DIM) along.n[a] = rest.velocity[a];
  const Lanes length = along.length();
  FOR(a, DIM) along.n[a] = length > real(0) ? along.n[a] / length : -at.normal.n[a];

  // In units of the reservoir's sound speed, a q² + 2 b q − c = 0.
  const real half = real(0.5) * (gas.gamma - 1);
  const Lanes sound = sound_speed(rest), cosine = -at.normal.dot(along.n);
  const Lanes pull = minimum(maximum(splat(0), suction), half > 0 ? inner / half : suction) / sound, own = inner / sound;
  const Lanes a = own * own + half * cosine * cosine, b = cosine * (own - half * pull), c = pull * (2 * own - half * pull);
  const Lanes speed = minimum(c / (b + root(b * b + a * c)), splat(1 / root(1 + half)));
  Lanes velocity[DIM];
  FOR(d, DIM) velocity[d] = speed * sound * along.n[d];
  const Lanes invariant = -speed * speed / (1 + root(1 - half * speed * speed));
  return on_isentrope(gas, at.given.q[DENSITY], rest.pressure, invariant, velocity, at.inner.sigma);
}

DEVICE Flux boundary_reservoir(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner), rest = primitive(gas, at.given);
  const Lanes sound = sound_speed(w), ratio = rest.pressure / w.pressure, invariant = invariant_at(gas, ratio);
  const Lanes speed = at.normal.dot(w.velocity), suction = sound * invariant - speed;
  const State entering = state_entering(gas, at, rest, suction, sound * sound_ratio_at(gas, invariant));
  const Flux in = physical_flux(entering, primitive(gas, entering), at.normal);
  Flux flux = numerical_flux(gas, at.inner, state_leaving(gas, at, w, ratio, invariant), at.normal);
  FOR(v, VARIABLES) flux.q[v] = suction > real(0) ? in.q[v] : flux.q[v];
  return flux;
}
