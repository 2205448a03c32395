// P = k ρ. Its energy is the free energy, which smooth flow conserves.

#include "physics/gas_law.cuh"

DEVICE Thermal law_isothermal(Gas gas, Lanes density, Lanes) {
  const Lanes pressure = gas.k * density;
  return {pressure, pressure, pressure * logarithm(density)};
}
