// P = k ρ. Its energy is the free energy, which smooth flow conserves.

#include "physics/constant_gamma.cuh"

DEVICE Thermal law_isothermal(Gas gas, const Lanes* q, Lanes) {
  const Lanes pressure = gas.k * q[DENSITY];
  return {pressure, pressure, pressure * logarithm(q[DENSITY]), gas.gamma, splat(0)};
}
