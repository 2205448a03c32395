// The boundary data of the ports that have a lane on a boundary.

#include "physics/gas.cuh"

// BOUNDARY_TYPES(VISIT) calls VISIT(kind, function, image, viscous) for each type in gpu_igr/physics/boundaries.py.
// The image is what a limiter sees beyond the boundary: SAME, MIRRORED or REVERSED. The viscous condition is OPEN,
// STRESS_FREE, SLIP, NO_SLIP or DIRICHLET, in rising order.
#include "generated/boundary_kinds"

struct BoundaryPorts {
  const int* rows;     // [port]: its place in the arrays below, or -1
  const real* kinds;   // [row][lane]: the type's number, or 0 in a lane that is on no boundary
  const real* states;  // [row][primitive][point][lane]
  // For the states that formulas in time give:
  const real* formulas;  // [row][lane]: the formula's number, or 0
  const real* places;    // [row][position, h][point][lane]
  const real* numbers;
};

DEVICE Lanes viscous_conditions(BoundaryPorts boundary, int row) {
  const Lanes kinds = rows_of(boundary.kinds, row, 1)[0];
  Lanes conditions = splat(OPEN);
#define NOTE_CONDITION(kind, function, image, viscous) conditions = kinds == real(kind) ? splat(viscous) : conditions;
  BOUNDARY_TYPES(NOTE_CONDITION)
  return conditions;
}

DEVICE Lanes images_of(Lanes kinds) {
  Lanes images = splat(SAME);
#define NOTE(kind, function, image, viscous) images = kinds == real(kind) ? splat(image) : images;
  BOUNDARY_TYPES(NOTE)
  return images;
}

// Turns a velocity or a momentum into its image beyond the boundaries of these kinds.
DEVICE void put_image(Lanes* vector, Lanes kinds, const Direction& normal) {
  const Lanes images = images_of(kinds);
  normal.add_to(vector, images == real(MIRRORED) ? real(-2) * normal.dot(vector) : splat(0));
  FOR(a, DIM) vector[a] = images == real(REVERSED) ? -vector[a] : vector[a];
}
