// What the laws with one γ share.

#include "physics/gas_law.cuh"

DEVICE Lanes energy_at(Gas gas, const Lanes*, Lanes pressure) { return pressure / (gas.gamma - 1); }
DEVICE Lanes theta_at(Gas, const Lanes*, Lanes pressure, Lanes inverse_density) { return pressure * inverse_density; }
