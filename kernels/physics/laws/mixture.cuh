// Stiffened gases at one pressure: ρe = ΓP + Π, with Γ = Σ α/(γ−1) and Π = Σ αγπ/(γ−1).

#include "physics/gas_law.cuh"

DEVICE real of_fluid(Gas gas, int fluid, int value) { return gas.law_table()[fluid * FLUID_VALUES + value]; }

// The first fluid has what the others leave.
DEVICE Lanes share_of(int fluid, const Lanes* others, Lanes whole) {
  if (fluid > 0) return others[fluid - 1];
  FOR(k, FRACTIONS) whole -= others[k];
  return whole;
}
DEVICE Lanes fraction_of(int fluid, const Lanes* q) { return share_of(fluid, q + FRACTION, splat(1)); }
DEVICE Lanes mass_of(int fluid, const Lanes* q) { return share_of(fluid, q + SPECIFIC, q[DENSITY]); }

// As users see it: from 0 to 1.
DEVICE Lanes shown_fraction(int fluid, const Lanes* q) {
  Lanes total{};
  FOR(other, FRACTIONS + 1) total += maximum(fraction_of(other, q), splat(0));
  return maximum(fraction_of(fluid, q), splat(0)) / total;
}

// Γ for the value ENERGY_SLOPE, and Π for ENERGY_OFFSET.
DEVICE Lanes by_volume(Gas gas, const Lanes* q, int value) {
  Lanes total = splat(of_fluid(gas, 0, value));
  FOR(k, FRACTIONS) total += (of_fluid(gas, k + 1, value) - of_fluid(gas, 0, value)) * q[FRACTION + k];
  return total;
}

DEVICE Thermal law_mixture(Gas gas, const Lanes* q, Lanes internal_energy) {
  const Lanes slope = by_volume(gas, q, ENERGY_SLOPE), offset = by_volume(gas, q, ENERGY_OFFSET), per_slope = inverse(slope);
  const Lanes pressure = (internal_energy - offset) * per_slope;
  return {pressure, (internal_energy + pressure) * per_slope, internal_energy, 1 + per_slope, offset * inverse(1 + slope)};
}

DEVICE Lanes energy_at(Gas gas, const Lanes* q, Lanes pressure) {
  return by_volume(gas, q, ENERGY_SLOPE) * pressure + by_volume(gas, q, ENERGY_OFFSET);
}

// Σ mR
DEVICE Lanes pressure_per_kelvin(Gas gas, const Lanes* q) {
  Lanes total{};
  FOR(fluid, FRACTIONS + 1) total += maximum(mass_of(fluid, q), splat(0)) * of_fluid(gas, fluid, FLUID_CONSTANT);
  return total;
}

// Each fluid has α (P + π) = mRT. This is the mean of their temperatures, weighted by mR.
DEVICE Lanes theta_at(Gas gas, const Lanes* q, Lanes pressure, Lanes) {
  Lanes total{};
  FOR(fluid, FRACTIONS + 1)
    total += maximum(fraction_of(fluid, q), splat(0)) * maximum(pressure + of_fluid(gas, fluid, P_INF), splat(0));
  return total * inverse(pressure_per_kelvin(gas, q));
}
