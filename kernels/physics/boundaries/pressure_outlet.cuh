// Holds the static pressure of gas that leaves. Gas that flows back in comes from rest at that pressure.

#include "physics/boundaries/reservoir.cuh"

DEVICE Flux boundary_pressure_outlet(Gas gas, const BoundaryPoint& at) { return boundary_reservoir(gas, at); }
