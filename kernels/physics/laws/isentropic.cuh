// P = k ρ^γ.

#include "physics/gas_law.cuh"

DEVICE Thermal law_isentropic(Gas gas, Lanes density, Lanes) {
  const Lanes pressure = gas.k * power(density, gas.gamma);
  return {pressure, gas.gamma * pressure, pressure / (gas.gamma - 1)};
}
