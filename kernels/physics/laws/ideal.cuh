// P = (γ−1) ρe.

#include "physics/gas_law.cuh"

DEVICE Thermal law_ideal(Gas gas, Lanes, Lanes internal_energy) {
  const Lanes pressure = (gas.gamma - 1) * internal_energy;
  return {pressure, gas.gamma * pressure, internal_energy};
}
