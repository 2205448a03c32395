// The flux through a face with a unit normal that points from `left` to `right`.

#include "physics/fluxes/{flux}.cuh"

template <class Normal>
DEVICE Flux numerical_flux(Gas gas, const State& left, const State& right, const Normal& normal) {
  return NUMERICAL_FLUX(gas, left, right, normal);
}
