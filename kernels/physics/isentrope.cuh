// The states with P + p_inf ∝ ρ^γ through a given one. Along a sound wave, u ± c₀ × `invariant` does not change.

#include "physics/gas.cuh"

#if VARIABLE_GAMMA
DEVICE Lanes raised(Lanes x, Gamma exponent) { return exponential(exponent * logarithm(x)); }
#else
DEVICE Lanes raised(Lanes x, Gamma exponent) { return power(x, exponent); }
#endif

// ∫ dP/(ρc) from the state's pressure to this one, over the state's c. A liquid can pull a gas beyond the vacuum.
DEVICE Lanes invariant_at(Gas gas, const Primitive& w, Lanes pressure) {
  Lanes ratio = w.stiffened(pressure) / w.stiffened(w.pressure);
  if constexpr (MIXTURE) ratio = maximum(ratio, splat(real(LEAST_RATIO)));
  if (gas.gamma == 1) return logarithm(ratio);
  const Gamma half = real(0.5) * (w.gamma - 1);
  return (raised(ratio, half / w.gamma) - 1) / half;
}

// c/c₀, which is not positive beyond the vacuum.
DEVICE Lanes sound_ratio_at(const Primitive& w, Lanes invariant) { return 1 + real(0.5) * (w.gamma - 1) * invariant; }

DEVICE Lanes density_ratio_at(Gas gas, const Primitive& w, Lanes invariant) {
  if (gas.gamma == 1) return exponential(invariant);
  return raised(sound_ratio_at(w, invariant), 2 / (w.gamma - 1));
}

DEVICE State on_isentrope(Gas gas, const State& state, const Primitive& w, Lanes invariant, const Lanes* velocity,
                          Lanes sigma) {
  const Lanes denser = density_ratio_at(gas, w, invariant), faster = sound_ratio_at(w, invariant);
  const Lanes pressure = w.unstiffened(denser * faster * faster * w.stiffened(w.pressure));
  return conserved(gas, state, denser * state.q[DENSITY], velocity, pressure, sigma);
}

// Gas at rest in `state`, after a steady expansion to this share of its sound speed at rest.
DEVICE State expanded(Gas gas, const State& state, const Primitive& rest, Lanes speed, const Direction& along, Lanes sigma) {
  const Lanes sound = sound_speed(rest);
  Lanes velocity[DIM];
  FOR(a, DIM) velocity[a] = speed * sound * along.n[a];
#if THERMALLY_PERFECT
  const Lanes total = theta_of(gas, state, rest), enthalpy = internal_energy(state) * rest.inverse_density + total;
  const Lanes at_rest = on_curve(gas, THETA_OF_ENTHALPY, enthalpy).value;
  const Lanes kinetic = real(0.5) * (speed * sound) * (speed * sound);
  const Lanes theta = total + (on_curve(gas, THETA_OF_ENTHALPY, enthalpy - kinetic).value - at_rest);
  const Lanes fall = on_curve(gas, ENTROPY_OF_THETA, theta).value - on_curve(gas, ENTROPY_OF_THETA, total).value;
  const Lanes pressure = rest.pressure * exponential(fall);
  return conserved(gas, state, pressure / theta, velocity, pressure, sigma);
#else
  const Lanes invariant = -speed * speed / (1 + root(1 - real(0.5) * (rest.gamma - 1) * speed * speed));
  return on_isentrope(gas, state, rest, invariant, velocity, sigma);
#endif
}
