// The stage adds the opposite face's flux. This is the part due to the two normals differing; 0 on a box.

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_zero_neumann(Gas gas, const BoundaryPoint& at) {
  return physical_flux(at.inner, primitive(gas, at.inner), at.normal_sum);
}
