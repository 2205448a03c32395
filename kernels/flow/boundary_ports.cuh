// The boundary data of the ports that have a lane on a boundary.

#include "physics/boundaries.cuh"

struct BoundaryPorts {
  const int* rows;     // [port]: its place in the arrays below, or -1
  const real* kinds;   // [row][lane]: a BoundaryKind
  const real* states;  // [row][ρ, velocity, P][point][lane]
};
