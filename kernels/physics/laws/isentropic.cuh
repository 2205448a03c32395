// P = k ρ^γ.

#include "physics/constant_gamma.cuh"

DEVICE Thermal law_isentropic(Gas gas, const Lanes* q, Lanes) {
  const Lanes pressure = gas.k * power(q[DENSITY], gas.gamma);
  return {pressure, gas.gamma * pressure, pressure / (gas.gamma - 1), gas.gamma, splat(0)};
}
