// The paper's slip wall: (0, (P+Σ) n, 0).

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_reflective(Gas gas, const BoundaryPoint& at) {
  Flux flux{};
  at.normal.add_to(flux.q + MOMENTUM, primitive(gas, at.inner).total_pressure);
  return flux;
}
