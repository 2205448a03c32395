// The state of the gas and the flux of the IGR equations, at one point.

#include "physics/directions.cuh"
#include "physics/laws/{law}.cuh"

DEVICE bool is_momentum(int v) { return v >= MOMENTUM && v < MOMENTUM + DIM; }

// A fraction obeys ∂α/∂t + ∇·(αu) − α∇·u = 0. So a mixture has one more flux, that of VOLUME, whose density is 1. Its
// divergence is the ∇·u with which a uniform fraction stays uniform.
constexpr int VOLUME = VARIABLES, TRANSPORTED = VARIABLES + MIXTURE;

struct State {
  Lanes q[VARIABLES];
  Lanes sigma;

  DEVICE Lanes transported(int v) const { return v < VARIABLES ? q[v % VARIABLES] : splat(1); }
  // A record holds the variables and Σ, or in their place the fluxes.
  DEVICE Lanes& recorded(int v) { return v < VARIABLES ? q[v % VARIABLES] : sigma; }
};

struct Flux {
  Lanes q[TRANSPORTED];
};

struct Primitive {
  Lanes inverse_density;
  Lanes velocity[DIM];
  Lanes pressure;
  Lanes total_pressure;   // P + Σ
  Lanes bulk_modulus;     // ρc²
  Lanes signal_modulus;   // stands for that in the wave speeds of the numerical fluxes
  Gamma gamma;
  Lanes p_inf;

  // P + p_inf, which is positive. It stands for P in ratios, and along an isentrope it goes as ρ^γ.
  DEVICE Lanes stiffened(Lanes own) const { return MIXTURE ? own + p_inf : own; }
  DEVICE Lanes unstiffened(Lanes own) const { return MIXTURE ? own - p_inf : own; }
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

// The Rusanov flux keeps the internal energy positive if its sound speed is at least c |P+Σ| / √(2ρe ρc²), where the
// root is safe_ratio × P in an ideal gas. Ahead of a hypersonic shock Σ ≫ P, so that speed is raised; and P+Σ is cut
// where it would pass the limit. In a mixture, p_inf is added to the pressures and taken from ρe.
DEVICE void bound_total_pressure(Gas gas, const Thermal& law, Primitive& w) {
  if (VARIABLE_GAMMA && !any_lane(w.total_pressure != w.pressure)) return;
  w.total_pressure = maximum(w.unstiffened(splat(0)), w.total_pressure);
  const Lanes total = w.stiffened(w.total_pressure), safe_squared = 2 * w.unstiffened(law.internal_energy) * w.bulk_modulus;
  const Mask is_unsafe = VARIABLE_GAMMA ? total * total > safe_squared : total > gas.safe_ratio * w.pressure;
  if (__builtin_expect(!any_lane(is_unsafe), 1)) return;
  const Lanes safe = VARIABLE_GAMMA ? root(safe_squared) : gas.safe_ratio * w.pressure;
  const Lanes headroom = maximum(splat(1), gas.speed_limit * inverse_root(sound_speed_squared(w)));
  w.total_pressure = minimum(w.total_pressure, w.unstiffened(safe * headroom));
  const Lanes excess = maximum(splat(1), w.stiffened(w.total_pressure) * inverse(safe));
  w.signal_modulus = w.bulk_modulus * excess * excess;
}

DEVICE Thermal thermal(Gas gas, const State& state, Lanes inverse_density) {
  return GAS_LAW(gas, state.q, state.q[ENERGY] - half_momentum_squared(state) * inverse_density);
}

// ρe less its value at a temperature of 0. It must stay positive.
DEVICE Lanes thermal_energy(Gas gas, const State& state) {
  return MIXTURE ? internal_energy(state) - GAS_LAW(gas, state.q, splat(0)).p_inf : internal_energy(state);
}

DEVICE Primitive primitive(Gas gas, const State& state) {
  Primitive w;
  w.inverse_density = inverse(state.q[DENSITY]);
  FOR(a, DIM) w.velocity[a] = state.q[MOMENTUM + a] * w.inverse_density;
  const Thermal law = thermal(gas, state, w.inverse_density);
  w.pressure = law.pressure, w.gamma = law.gamma, w.p_inf = law.p_inf;
  w.total_pressure = IGR ? w.pressure + state.sigma : w.pressure;
  w.signal_modulus = w.bulk_modulus = law.bulk_modulus;
  if constexpr (BOUNDED) bound_total_pressure(gas, law, w);
  return w;
}

DEVICE Lanes theta_of(Gas gas, const State& state, const Primitive& w) {
  return theta_at(gas, state.q, w.pressure, w.inverse_density);
}

// Completes a state that has its density and its carried rows.
DEVICE void set_motion(Gas gas, State& state, const Lanes* velocity, Lanes pressure, Lanes sigma) {
  FOR(a, DIM) state.q[MOMENTUM + a] = state.q[DENSITY] * velocity[a];
  if constexpr (HAS_ENERGY)
    state.q[ENERGY] = energy_at(gas, state.q, pressure) + half_momentum_squared(state) / state.q[DENSITY];
  state.sigma = sigma;
}

// With the composition of `like`.
DEVICE State conserved(Gas gas, const State& like, Lanes density, const Lanes* velocity, Lanes pressure, Lanes sigma) {
  State state = like;
  FOR(k, VARIABLES - SPECIFIC) state.q[SPECIFIC + k] *= density / like.q[DENSITY];
  state.q[DENSITY] = density;
  set_motion(gas, state, velocity, pressure, sigma);
  return state;
}

DEVICE State from_primitives(Gas gas, const Lanes* values, Lanes sigma) {
  State state;
  state.q[DENSITY] = values[DENSITY];
  FOR(k, CARRIED) state.q[FRACTION + k] = k < FRACTIONS ? values[COMPOSITION + k] : values[DENSITY] * values[COMPOSITION + k];
  set_motion(gas, state, values + VELOCITY, values[PRESSURE], sigma);
  return state;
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
  FOR(k, TRANSPORTED - FRACTION) flux.q[FRACTION + k] = state.transported(FRACTION + k) * speed;
  return flux;
}
