// Publishes the face values of the flow at each port, or the flux where the port lies on a boundary.

#include "flow/faces.cuh"
#include "flow/prescribed.cuh"
#include "physics/boundaries/*.cuh"

DEVICE LinePressures line_pressures(Gas gas, const Line& values, int side) {
  const Primitive face = primitive(gas, values.end(side));
  Lanes pressures[N], lowest = splat(real(FAILED_RATE)), rise{};
  FOR(i, N) {
    pressures[i] = face.stiffened(primitive(gas, values.node(i)).pressure);
    lowest = minimum(lowest, pressures[i]), rise += real(side ? 3 : -3) * MEAN[i] * NODE[i] * pressures[i];
  }
  const Lanes mean = dot(MEAN, pressures), fall = minimum(real(FOLLOWED_FALL) * rise, splat(0));
  return {face.unstiffened(maximum(dot(END[side], pressures), real(0.5) * magnitude(lowest))),
          face.unstiffened(mean + maximum(fall, real(-0.5) * mean))};
}

// Whether any lane lies on a boundary that is no mirror. A mirror needs only the state on its face.
DEVICE bool needs_more(Lanes kinds) { return any_lane((kinds > real(0)) & (images_of(kinds) != real(MIRRORED))); }

// Replaces `record` by the flux towards increasing ξ, in the lanes that lie on a boundary.
DEVICE void put_boundary_flux(const FluxGeometry& geometry, Gas gas, BoundaryPorts boundary, real time, int row,
                              Lanes kinds, int face, int point, const State& line_mean, LinePressures pressures,
                              State& record) {
  const Direction normal = geometry.face_area(face, point);
  const Lanes signed_area = face % 2 ? normal.length() : -normal.length();
  Lanes given[PRIMITIVES] = {};
  State given_state = record;
  if (needs_more(kinds)) {
    load_prescribed(boundary, time, row, point, given);
    given_state = from_primitives(gas, given, record.sigma);
  }
  BoundaryPoint at{record, given_state, line_mean, pressures, given,
                   normal.scaled(real(1) / signed_area), geometry.face_area(face ^ 1, point)};
  FOR(a, DIM) at.normal_sum.n[a] = (normal.n[a] - at.normal_sum.n[a]) / signed_area;

#define PUT(kind, function, image, viscous)                                                                      \
  if (any_lane(kinds == real(kind))) {                                                                           \
    const Flux flux = function(gas, at);                                                                         \
    FOR(v, TRANSPORTED) record.recorded(v) = kinds == real(kind) ? signed_area * flux.q[v] : record.recorded(v); \
  }
  BOUNDARY_TYPES(PUT)
}

KERNEL(publish_flow, Grid grid, Gas gas, FluxNormals normals, BoundaryPorts boundary, const real* state,
       const real* sigma_now, const real* sigma_before, real lead, real time, real* traces) {
  const Offset port = BLOCK_INDEX, block = grid.port_faces[port] / FACES;
  const int face = grid.port_faces[port] % FACES, boundary_row = boundary.rows[port];
  const Lanes kinds = boundary_row >= 0 ? rows_of(boundary.kinds, boundary_row, 1)[0] : splat(0);
  const FluxGeometry geometry{{grid, block}, normals};
  const StageInput input{state, sigma_now, sigma_before, lead};
  const Rows<real> stored = rows_of(traces, port, TRACE_ROWS);
  FOR_LINES(line, FLUX_LINES) {
    if (face == 1) prefetch_from_port(block + 1, STATE_ROWS, line, state);
    prefetch_from_port(port + FACES, TRACE_ROWS, line, traces);
    if (IGR && face == 0) prefetch_from_port(block + 1, NODES, line, sigma_now, sigma_before);
    prefetch_for_next_port(grid, port, STATE_ROWS, line, state);
    if constexpr (IGR) prefetch_for_next_port(grid, port, NODES, line, sigma_now);
    State record{}, line_mean{};
    LinePressures pressures{};
    for_directions([&](auto along) {
      constexpr int D = decltype(along)::value;
      if (face / 2 != D) return;
      const Line values = input.line(block, D, line);
      record = values.end(face % 2);
      if (boundary_row < 0 || !needs_more(kinds)) return;
      line_mean = values.interpolate(MEAN);
      if constexpr (VISCOUS) pressures = line_pressures(gas, values, face % 2);
    });
    if (boundary_row >= 0)
      put_boundary_flux(geometry, gas, boundary, time, boundary_row, kinds, face, line, line_mean, pressures, record);
    FOR(v, TRACE_VALUES) stored.set(v * FLUX_LINES + line, record.recorded(v));
  }
}
