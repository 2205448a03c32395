// Face values of the flow, and the numerical flux at the two ends of a line.

#include "flow/lines.cuh"
#include "mesh/flux_geometry.cuh"
#include "mesh/sides.cuh"
#include "physics/numerical_flux.cuh"

// A port's record is [variable, then Σ][point]. On a boundary it holds the flux in place of the state.
constexpr int TRACE_VALUES = VARIABLES + (IGR || MIXTURE), TRACE_ROWS = TRACE_VALUES * FLUX_LINES;

// A stage's input. Unless Σ is HELD over the step, it is extrapolated in time: now + lead (now − before).
struct StageInput {
  const real* state;
  const real* sigma_now;
  const real* sigma_before;
  real lead;

  DEVICE Lanes sigma(Place place, int node) const {
    const Lanes now = rows_of(sigma_now, place, NODES)[node];
    return HELD ? now : (1 + lead) * now - lead * rows_of(sigma_before, place, NODES)[node];
  }

  DEVICE Line line(Place place, int d, int index) const {
    Line values(rows_of(state, place, STATE_ROWS), d, index);
    if constexpr (IGR) for_node_lines(index, [&](real weight, int part) {
      FOR(i, N) accumulate(values.sigma[i], weight * sigma(place, node_of(d, part, i)));
    });
    return values;
  }
};

constexpr int CARRIED_FLUX_ROWS = DIM * FLUX_LINES * TRANSPORTED;

// Asks for one point's share of what a block of a box will read beyond its two faces in direction d.
DEVICE void prefetch_beyond(const Grid& grid, Offset block, int d, int line, int point, const StageInput& input,
                            const real* traces, Carry carry) {
  FOR(side, 2) {
    const int link = link_of(grid, block, 2 * d + side);
    if (point == 0) prefetch_records_beyond(grid, block, 2 * d + side, TRACE_ROWS, line, traces);
    if (link >= 0 && (side == 1 || !carry.holds(link, block))) {
      prefetch_part(link, STATE_ROWS, line, point, input.state);
      if constexpr (IGR) prefetch_part(link, NODES, line, point, input.sigma_now);
    }
  }
}

// In 3D it comes with a copy of the input, and the shared memory for that is there only at degree 3, for one gas.
constexpr bool SWAPS_ENDS = HAS_NEAR_SIDES && !OVER_INTEGRATED && (DIM == 2 || (N == 4 && VARIABLES <= 5));

// The states beyond a line's aligned ends, if SWAPS_ENDS.
struct AlignedEnds {
  Sides sides;
  State outer[2] = {};

  DEVICE void read_far(const StageInput& input, int d, int line) {
    sides.for_far<false>([&](int side, int link) {
      const State found = input.line(beyond(link), d, line).interpolate(OnSide(END, !side).weights);
      if (side) outer[1] = found;
      else outer[0] = found;
    });
  }

  DEVICE void swap_near(const Line& own) {
    FOR(side, 2) {
      State offered = own.end(1 - side);
      FOR(v, VARIABLES + IGR) {
        const Lanes taken = sides.swapped(side, offered.recorded(v));
        if (sides.is_near[side]) outer[side].recorded(v) = taken;
      }
    }
  }
};

// The fluxes towards increasing ξ_D at the low and the high end of a line.
template <int D>
DEVICE void end_fluxes(const FluxGeometry& geometry, Gas gas, const StageInput& input, const real* traces, Carry carry,
                       int line, const Line& own, const AlignedEnds& aligned, Flux (&fluxes)[2]) {
  const Offset block = geometry.block;
  const int carried_row = (D * FLUX_LINES + line) * TRANSPORTED;
  Lanes links[2] = {};
  bool has_port = false;
  FOR(side, 2) {
    const int link = geometry.links[2 * D + side];
    const bool is_port = link < 0;
    if (side == 0 && !is_port && carry.holds(link, block)) {
      FOR(v, TRANSPORTED) fluxes[0].q[v] = carry.of(link)[carried_row + v];
      continue;
    }
    State outer{};
    if (is_port) {
      const Partner partner(geometry.grid, ~link, TRACE_ROWS, line, Q);
      FOR(v, TRACE_VALUES) outer.recorded(v) = partner.gather(traces, v * FLUX_LINES);
      links[side] = partner.link;
      has_port = true;
    } else {
      outer = SWAPS_ENDS ? aligned.outer[side] : input.line(beyond(link), D, line).end(1 - side);
    }

    const State inner = own.end(side);
    const State &left = side ? inner : outer, &right = side ? outer : inner;
    const auto face = geometry.face_point<D>(side, line);
    fluxes[side] = numerical_flux(gas, left, right, face.normal);
    FOR(v, TRANSPORTED) fluxes[side].q[v] *= face.area;
    if (is_port) FOR(v, TRANSPORTED) fluxes[side].q[v] = links[side] >= real(BOUNDARY) ? outer.recorded(v) : fluxes[side].q[v];
    else if (side == 1) FOR(v, TRANSPORTED) carry.leave(block, carried_row + v, fluxes[1].q[v]);
  }

  constexpr real COPIES = BOUNDARY_WITH_OPPOSITE_FLUX;
  if (!has_port || !any_lane(maximum(links[0], links[1]) == COPIES)) return;
  FOR(side, 2) FOR(v, TRANSPORTED) fluxes[side].q[v] += links[side] == COPIES ? fluxes[1 - side].q[v] : splat(0);
}
