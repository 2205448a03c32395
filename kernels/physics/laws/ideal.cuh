// P = (γ−1) ρe.

#include "physics/constant_gamma.cuh"

DEVICE Thermal law_ideal(Gas gas, const Lanes*, Lanes internal_energy) {
  const Lanes pressure = (gas.gamma - 1) * internal_energy;
  return {pressure, gas.gamma * pressure, internal_energy, gas.gamma, splat(0)};
}
