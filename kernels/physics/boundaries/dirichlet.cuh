// The flux against a given state.

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_dirichlet(Gas gas, const BoundaryPoint& at) {
  return numerical_flux(gas, at.inner, at.given, at.normal);
}
