// The characteristic TVB minmod limiter, in elements flagged by the KXRCF density indicator.

#include "flow/boundary_ports.cuh"
#include "flow/finish_stage.cuh"
#include "limiters/tvb_records.cuh"
#include "mesh/parallelogram.cuh"
#include "physics/characteristics.cuh"

// A block's summary is its mean, then the density on each face.
constexpr int SUMMARY_ROWS = VARIABLES + FACES * LINES;

KERNEL(tvb_summarize, Grid grid, BoundaryPorts boundary, const real* state, real* summaries, real* records) {
  const Offset block = BLOCK_INDEX;
  const auto own = rows_of(state, block, STATE_ROWS);
  const auto summary = rows_of(summaries, block, SUMMARY_ROWS);
  const Geometry geometry{grid, block};
  const State mean = element_mean(geometry, own);
  const Parallelogram shape(geometry);
  FOR_LINES(line, LINES) {
    if (line == 0) FOR(v, VARIABLES) summary.set(v, mean.q[v]);
    FOR(face, FACES) {
      Lanes density[N];
      load_line(own.from(DENSITY * NODES), face / 2, line, density);
      const Lanes on_face = dot(END[face % 2], density);
      summary.set(VARIABLES + face * LINES + line, on_face);

      const int port = ~link_of(grid, block, face);
      if (port < 0) continue;
      const auto record = rows_of(records, port, RECORD_ROWS);
      record.set(VARIABLES + line, on_face);
      if (line != 0) continue;
      const int row = boundary.rows[port];
      State shown = mean;
      if (row >= 0) put_image(shown.q + MOMENTUM, rows_of(boundary.kinds, row, 1)[0], shape.normal[face / 2]);
      FOR(v, VARIABLES) record.set(v, shown.q[v]);
    }
  }
}

struct Neighbourhood {
  const Grid& grid;
  Offset block;
  const real* summaries;
  const real* records;

  DEVICE Lanes mean(int face, int v) const {
    const int link = link_of(grid, block, face);
    if (link >= 0) return rows_of(summaries, beyond(link), SUMMARY_ROWS)[v];
    return Partner(grid, ~link, RECORD_ROWS, 0, 1).gather(records, v);
  }

  DEVICE Lanes density(int face, int line) const {
    const int link = link_of(grid, block, face);
    if (link >= 0) return rows_of(summaries, beyond(link), SUMMARY_ROWS)[VARIABLES + (face ^ 1) * LINES + line];
    return Partner(grid, ~link, RECORD_ROWS, line, N).gather(records, VARIABLES);
  }
};

// KXRCF: the mean density jump over the inflow faces exceeds (h/2)^((p+1)/2) times the mean density.
DEVICE Mask is_troubled(Gas gas, const Parallelogram& shape, const Neighbourhood& around, Rows<real> state,
                        const State& mean) {
  // Below this the direction of the flow is round-off.
  const Lanes still = real(STILL_MACH) * mean.q[DENSITY] * sound_speed(primitive(gas, mean));
  Lanes jump{}, inflow_area{}, width = shape.width[0];
  FOR_LINES(line, LINES) FOR(face, FACES) {
    Lanes values[N], trace[VARIABLES];
    FOR(v, VARIABLES) if (v == DENSITY || is_momentum(v)) {
      load_line(state.from(v * NODES), face / 2, line, values);
      trace[v] = dot(END[face % 2], values);
    }
    const Lanes inward = real(face % 2 ? -1 : 1) * shape.normal[face / 2].dot(trace + MOMENTUM);
    const Lanes area = inward > still ? line_weight(line) / shape.width[face / 2] : splat(0);
    jump += area * (trace[DENSITY] - around.density(face, line));
    inflow_area += area;
  }
  FOR(d, DIM) width = minimum(width, shape.width[d]);
  Lanes allowed = over_lines(inflow_area, Sum{}) * mean.q[DENSITY];
  FOR(i, N) allowed *= root(real(0.5) * width);
  return magnitude(over_lines(jump, Sum{})) > allowed;
}

DEVICE Lanes tvb_minmod(Lanes own, Lanes below, Lanes above, Lanes tolerated) {
  const Lanes rising = maximum(minimum(own, minimum(below, above)), splat(0));
  const Lanes falling = minimum(maximum(own, maximum(below, above)), splat(0));
  return magnitude(own) <= tolerated ? own : rising + falling;
}

// Slopes here are changes across the element, so the paper's test |slope| ≤ M h reads |change| ≤ M h².
DEVICE void limit_slopes(Gas gas, real m, real theta, const Parallelogram& shape, const Neighbourhood& around,
                         Rows<real> state, const State& mean, Mask troubled) {
  Lanes slopes[DIM][VARIABLES] = {}, cut{};
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const Lanes moment =
        real(6) / CORNERS * line_weight(line) * WEIGHT[i] * (state[v * NODES + node_of(0, line, i)] - mean.q[v]);
    FOR(d, DIM) slopes[d][v] += node_coordinate(d, line, i) * moment;
  }
  FOR(d, DIM) {
    Lanes below[VARIABLES], above[VARIABLES], waves[3][VARIABLES];
    FOR(v, VARIABLES) {
      slopes[d][v] = over_lines(slopes[d][v], Sum{});
      below[v] = theta * (mean.q[v] - around.mean(2 * d, v));
      above[v] = theta * (around.mean(2 * d + 1, v) - mean.q[v]);
    }
    const Characteristics characteristics(gas, mean, shape.normal, d);
    characteristics.split(slopes[d], waves[0]);
    characteristics.split(below, waves[1]);
    characteristics.split(above, waves[2]);
    FOR(v, VARIABLES) {
      const Lanes limited = tvb_minmod(waves[0][v], waves[1][v], waves[2][v], m * shape.width[d] * shape.width[d]);
      if (v < TRACER) cut += magnitude(limited - waves[0][v]);
      waves[0][v] = limited;
    }
    characteristics.join(waves[0], slopes[d]);
  }
  const Mask replaced = troubled & (cut > real(ROUND_OFF) * mean.q[DENSITY]);
  FOR_LINES(line, LINES) FOR(v, VARIABLES) FOR(i, N) {
    const int row = v * NODES + node_of(0, line, i);
    Lanes linear = mean.q[v];
    FOR(d, DIM) linear += real(0.5) * (node_coordinate(d, line, i) - shape.centroid[d]) * slopes[d][v];
    state.set(row, replaced ? linear : state[row]);
  }
}

KERNEL(tvb_limit, Grid grid, Gas gas, real m, real theta, int first_block, const real* summaries, const real* records,
       real* state, int survey, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  SHARED_FIELDS(work, STATE_ROWS);
  copy_state(rows_of(state, block, STATE_ROWS), work);
  barrier();

  State mean{};
  FOR(v, VARIABLES) mean.q[v] = rows_of(summaries, block, SUMMARY_ROWS)[v];
  const Parallelogram shape(Geometry{grid, block});
  const Neighbourhood around{grid, block, summaries, records};
  const Mask troubled = is_troubled(gas, shape, around, work, mean) & (live_lanes(grid, block) > real(0));
  if (any_in_block(troubled)) limit_slopes(gas, m, theta, shape, around, work, mean, troubled);
  finish_stage(grid, gas, block, work, state, survey, partials, [](int, Lanes limited) { return limited; });
}
