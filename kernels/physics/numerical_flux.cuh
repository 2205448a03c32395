// The flux through a face with a unit normal that points from `left` to `right`.

#include "physics/fluxes/hllc.cuh"
#include "physics/fluxes/rusanov.cuh"

template <class Normal>
DEVICE Flux numerical_flux(Gas gas, const State& left, const State& right, const Normal& normal) {
  if constexpr (HLLC) return flux_hllc(gas, left, right, normal);
  else return flux_rusanov(gas, left, right, normal);
}
