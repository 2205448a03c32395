// The states with P ∝ ρ^γ through a given one. Along a sound wave, u ± c₀ × `invariant` does not change.

#include "physics/gas.cuh"

// ∫ dP/(ρc) from P₀ to P, over c₀.
DEVICE Lanes invariant_at(Gas gas, Lanes pressure_ratio) {
  if (gas.gamma == 1) return logarithm(pressure_ratio);
  const real half = real(0.5) * (gas.gamma - 1);
  return (power(pressure_ratio, half / gas.gamma) - 1) / half;
}

// c/c₀, which is not positive beyond the vacuum.
DEVICE Lanes sound_ratio_at(Gas gas, Lanes invariant) { return 1 + real(0.5) * (gas.gamma - 1) * invariant; }

DEVICE Lanes density_ratio_at(Gas gas, Lanes invariant) {
  if (gas.gamma == 1) return exponential(invariant);
  return power(sound_ratio_at(gas, invariant), 2 / (gas.gamma - 1));
}

DEVICE State on_isentrope(Gas gas, Lanes density, Lanes pressure, Lanes invariant, const Lanes* velocity, Lanes sigma) {
  const Lanes denser = density_ratio_at(gas, invariant), faster = sound_ratio_at(gas, invariant);
  return conserved(gas, denser * density, velocity, denser * faster * faster * pressure, sigma);
}
