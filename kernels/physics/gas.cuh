// The state of the gas and the flux of the IGR equations, at one point.

#include "physics/directions.cuh"
#include "physics/laws/{law}.cuh"

// From the table in gpu_igr/physics/variables.py. Each names the first row of its scalar or vector:
//   - DENSITY, MOMENTUM and, with HAS_ENERGY, ENERGY, among the VARIABLES of a state;
//   - DENSITY, VELOCITY and PRESSURE, among the PRIMITIVES that a boundary or a sponge prescribes;
//   - THETA, which follows the velocity among the DIFFUSED values.
#include "generated/variables"

DEVICE bool is_momentum(int v) { return v >= MOMENTUM && v < MOMENTUM + DIM; }

struct State {
  Lanes q[VARIABLES];
  Lanes sigma;
};

struct Flux {
  Lanes q[VARIABLES];
};

struct Primitive {
  Lanes inverse_density;
  Lanes velocity[DIM];
  Lanes pressure;
  Lanes total_pressure;   // P + Σ
  Lanes bulk_modulus;     // ρc²
  Lanes signal_modulus;   // stands for that in the wave speeds of the numerical fluxes
};

DEVICE Lanes half_momentum_squared(const State& state) {
  Lanes total = state.q[MOMENTUM] * state.q[MOMENTUM];
  FOR(a, DIM - 1) total += state.q[MOMENTUM + a + 1] * state.q[MOMENTUM + a + 1];
  return real(0.5) * total;
}

DEVICE Lanes internal_energy(const State& state) {
  return state.q[ENERGY] - half_momentum_squared(state) * inverse(state.q[DENSITY]);
}

DEVICE Lanes sound_speed_squared(const Primitive& w) { return w.bulk_modulus * w.inverse_density; }
DEVICE Lanes sound_speed(const Primitive& w) { return root(sound_speed_squared(w)); }

// The Rusanov flux keeps the internal energy positive if its sound speed is at least c |P+Σ| / (safe_ratio P).
// Ahead of a hypersonic shock Σ ≫ P, so that speed is raised; and P+Σ is cut where it would pass the limit.
DEVICE void bound_total_pressure(Gas gas, Primitive& w) {
  const Lanes safe = gas.safe_ratio * w.pressure;
  w.total_pressure = maximum(splat(0), w.total_pressure);
  if (__builtin_expect(!any_lane(w.total_pressure > safe), 1)) return;
  const Lanes headroom = maximum(splat(1), gas.speed_limit * inverse_root(sound_speed_squared(w)));
  w.total_pressure = minimum(w.total_pressure, safe * headroom);
  const Lanes excess = maximum(splat(1), w.total_pressure * inverse(safe));
  w.signal_modulus = w.bulk_modulus * excess * excess;
}

DEVICE Thermal thermal(Gas gas, const State& state, Lanes inverse_density) {
  return GAS_LAW(gas, state.q[DENSITY], state.q[ENERGY] - half_momentum_squared(state) * inverse_density);
}

DEVICE Primitive primitive(Gas gas, const State& state) {
  Primitive w;
  w.inverse_density = inverse(state.q[DENSITY]);
  FOR(a, DIM) w.velocity[a] = state.q[MOMENTUM + a] * w.inverse_density;
  const Thermal law = thermal(gas, state, w.inverse_density);
  w.pressure = law.pressure;
  w.total_pressure = IGR ? w.pressure + state.sigma : w.pressure;
  w.signal_modulus = w.bulk_modulus = law.bulk_modulus;
  if constexpr (BOUNDED) bound_total_pressure(gas, w);
  return w;
}

DEVICE State conserved(Gas gas, Lanes density, const Lanes* velocity, Lanes pressure, Lanes sigma) {
  State state;
  state.q[DENSITY] = density;
  FOR(a, DIM) state.q[MOMENTUM + a] = density * velocity[a];
  if constexpr (HAS_ENERGY) state.q[ENERGY] = pressure / (gas.gamma - 1) + half_momentum_squared(state) / density;
  state.sigma = sigma;
  return state;
}

DEVICE State from_primitives(Gas gas, const Lanes* values, Lanes sigma) {
  return conserved(gas, values[DENSITY], values + VELOCITY, values[PRESSURE], sigma);
}

DEVICE Lanes signal_speed(const Primitive& w) { return root(w.signal_modulus * w.inverse_density); }

// F·n = (ρ uₙ, ρ u uₙ + (P+Σ) n, (E+P+Σ) uₙ). The normal need not have unit length.
template <class Normal>
DEVICE Flux physical_flux(const State& state, const Primitive& w, const Normal& normal) {
  const Lanes speed = normal.dot(w.velocity), pressure = w.total_pressure;
  Flux flux;
  flux.q[DENSITY] = normal.dot(state.q + MOMENTUM);
  FOR(a, DIM) flux.q[MOMENTUM + a] = state.q[MOMENTUM + a] * speed;
  normal.add_to(flux.q + MOMENTUM, pressure);
  if constexpr (HAS_ENERGY) flux.q[ENERGY] = (state.q[ENERGY] + pressure) * speed;
  return flux;
}
