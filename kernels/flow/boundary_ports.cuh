// The boundary data of the ports that have a lane on a boundary.

#include "physics/gas.cuh"

// BOUNDARY_TYPES(VISIT) calls VISIT(kind, function, image) for each type in gpu_igr/physics/boundaries.py.
// The image is what a limiter sees beyond the boundary.
enum Image { SAME, MIRRORED, REVERSED };

struct BoundaryPorts {
  const int* rows;     // [port]: its place in the arrays below, or -1
  const real* kinds;   // [row][lane]: the type's number, or 0 in a lane that is on no boundary
  const real* states;  // [row][ρ, velocity, P][point][lane]
};
