// What the source of Σ needs from beyond a face.

#include "sigma/nodal_flow.cuh"

// A port's record is [velocity on the face, then the mean modulus of the line][point].
constexpr int SHOCK_ROWS = (DIM + 1) * LINES;

struct ShockTrace {
  Lanes velocity[DIM];
  Lanes modulus;
};

DEVICE ShockTrace shock_trace(Gas gas, const real* state, Offset block, int d, int side, int line) {
  ShockTrace trace{};
  FOR(i, N) {
    const Primitive w = primitive(gas, state_at(rows_of(state, block, STATE_ROWS), node_of(d, line, i)));
    FOR(a, DIM) trace.velocity[a] += END[side][i] * w.velocity[a];
    trace.modulus += MEAN[i] * w.bulk_modulus;
  }
  return trace;
}

DEVICE ShockTrace trace_beyond(const Grid& grid, Gas gas, const real* state, const real* records, Offset block, int d,
                               int side, int line) {
  const int link = link_of(grid, block, 2 * d + side);
  if (link >= 0) return shock_trace(gas, state, link, d, 1 - side, line);
  const Partner partner(grid, ~link, SHOCK_ROWS, line, N);
  ShockTrace trace;
  FOR(a, DIM) trace.velocity[a] = partner.gather(records, a * LINES);
  trace.modulus = partner.gather(records, DIM * LINES);
  return trace;
}
