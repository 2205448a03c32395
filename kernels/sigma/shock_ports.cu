// Publishes what the source of Σ needs at each port. On a boundary that is the image of the element's own.

#include "flow/boundary_ports.cuh"
#include "sigma/shock_faces.cuh"

KERNEL(publish_shock, Grid grid, Gas gas, BoundaryPorts boundary, const real* state, real* records) {
  const Offset port = BLOCK_INDEX, block = grid.port_faces[port] / FACES;
  const int face = grid.port_faces[port] % FACES, d = face / 2, row = boundary.rows[port];
  const Geometry geometry{grid, block};
  const auto record = rows_of(records, port, SHOCK_ROWS);
  FOR_LINES(line, LINES) {
    prefetch_for_next_port(grid, port, STATE_ROWS, line, state);
    ShockTrace trace = shock_trace(gas, state, block, d, face % 2, line);
    if (row >= 0) put_image(trace.velocity, rows_of(boundary.kinds, row, 1)[0], geometry.unit_normal(face, line));
    FOR(a, DIM) record.set(a * LINES + line, trace.velocity[a]);
    record.set(SHOCK_MODULUS * LINES + line, trace.modulus);
  }
}
