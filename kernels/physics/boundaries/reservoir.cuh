// An opening to gas at rest, in the given state. The outgoing Riemann invariant decides which way the gas flows.
// Inflow follows the given state's velocity, or the normal if that is zero.

#include "physics/boundary_point.cuh"
#include "physics/isentrope.cuh"

// The inner gas at the outer pressure, but no faster than sound. Supersonic gas stays as it is unless that pressure
// pushes a shock in.
DEVICE State state_leaving(Gas gas, const BoundaryPoint& at, const Primitive& w, Lanes outer, Lanes invariant) {
  const Gamma half = real(0.5) * (w.gamma - 1);
  const Lanes sound = sound_speed(w), mach = at.normal.dot(w.velocity) / sound;
  const Lanes ratio = w.stiffened(outer) / w.stiffened(w.pressure), behind_shock = 1 + w.gamma / (1 + half) * (mach * mach - 1);
  invariant = mach < real(1) ? maximum(invariant, (mach - 1) / (1 + half)) : ratio > behind_shock ? invariant : splat(0);
  Lanes velocity[DIM];
  FOR(a, DIM) velocity[a] = w.velocity[a];
  at.normal.add_to(velocity, -sound * invariant);
  return on_isentrope(gas, at.inner, w, invariant, velocity, at.inner.sigma);
}

// The speed at which the reservoir's gas meets the invariant, over its sound speed at rest. `suction` is the inward speed
// that the invariant has at the reservoir's pressure, where the sound speed is `inner`.
DEVICE Lanes speed_on_invariant(Gas gas, const Primitive& rest, Lanes cosine, Lanes suction, Lanes inner) {
  // a q² + 2 b q − c = 0
  const real half = real(0.5) * (gas.gamma - 1);
  const Lanes sound = sound_speed(rest);
  const Lanes pull = minimum(maximum(splat(0), suction), half > 0 ? inner / half : suction) / sound, own = inner / sound;
  const Lanes a = own * own + half * cosine * cosine, b = cosine * (own - half * pull), c = pull * (2 * own - half * pull);
  return c / (b + root(b * b + a * c));
}

// The same where the two sides' γ may differ. Newton's method finds the speed at which the expanded gas has the pressure
// that the outgoing sound wave brings, P + Z (uₙ + q cos). It starts from Bernoulli's law.
DEVICE Lanes speed_on_wave(Gas gas, const BoundaryPoint& at, const Primitive& w, const Primitive& rest,
                           const Direction& along, Lanes cosine, Lanes sonic) {
  const Lanes impedance = at.inner.q[DENSITY] * sound_speed(w), slope = impedance * sound_speed(rest) * cosine;
  const Lanes still = w.pressure + impedance * at.normal.dot(w.velocity), drive = maximum(rest.pressure - still, splat(0));
  Lanes speed = minimum(2 * drive / (slope + root(slope * slope + 2 * rest.bulk_modulus * drive)), sonic);
  NO_UNROLL for (int iteration = 0; iteration < INFLOW_ITERATIONS; ++iteration) {
    const State state = expanded(gas, at.given, rest, speed, along, splat(0));
    const Lanes excess = primitive(gas, state).pressure - still - slope * speed;
    speed += excess / (slope + state.q[DENSITY] * sound_speed_squared(rest) * speed);
    speed = minimum(maximum(speed, splat(0)), sonic);
  }
  return speed;
}

DEVICE Flux boundary_reservoir(Gas gas, const BoundaryPoint& at) {
  const Primitive w = primitive(gas, at.inner), rest = primitive(gas, at.given);
  const Lanes sound = sound_speed(w), invariant = invariant_at(gas, w, rest.pressure);
  const Lanes suction = sound * invariant - at.normal.dot(w.velocity);
  Direction along;
  FOR(a, DIM) along.n[a] = rest.velocity[a];
  const Lanes length = along.length(), sonic = real(1) / root(1 + real(0.5) * (rest.gamma - splat(1)));
  FOR(a, DIM) along.n[a] = length > real(0) ? along.n[a] / length : -at.normal.n[a];
  const Lanes cosine = -at.normal.dot(along.n), inner = sound * sound_ratio_at(w, invariant);
  const Lanes speed = VARIABLE_GAMMA ? speed_on_wave(gas, at, w, rest, along, cosine, sonic)
                                     : minimum(speed_on_invariant(gas, rest, cosine, suction, inner), sonic);
  const State entering = expanded(gas, at.given, rest, speed, along, at.inner.sigma);
  const Flux in = physical_flux(entering, primitive(gas, entering), at.normal);
  Flux flux = numerical_flux(gas, at.inner, state_leaving(gas, at, w, rest.pressure, invariant), at.normal);
  FOR(v, TRANSPORTED) flux.q[v] = suction > real(0) ? in.q[v] : flux.q[v];
  return flux;
}
