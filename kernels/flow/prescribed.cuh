// The ρ, velocity and P that a boundary prescribes at a point.
#include "flow/boundary_ports.cuh"
#include "flow/lines.cuh"
#include "physics/formulas.cuh"

DEVICE void load_prescribed(BoundaryPorts boundary, real time, int row, int point, Lanes (&given)[PRIMITIVES]) {
  FOR(v, PRIMITIVES) given[v] = rows_of(boundary.states, row, PRIMITIVES * FLUX_LINES)[v * FLUX_LINES + point];
  const real* numbers = boundary.numbers;
  const auto place = [&](int k) { return rows_of(boundary.places, row, (DIM + 1) * FLUX_LINES)[k * FLUX_LINES + point]; };
  const auto follows = [&](int formula) { return rows_of(boundary.formulas, row, 1)[0] == real(formula); };
  GENERATED_BOUNDARY_FORMULAS
}
