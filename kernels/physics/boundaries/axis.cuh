// The axis of a symmetry has no area.

#include "physics/boundary_point.cuh"

DEVICE Flux boundary_axis(Gas, const BoundaryPoint&) { return {}; }
