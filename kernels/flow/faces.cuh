// Face values of the flow, and the numerical flux at the two ends of a line.

#include "flow/lines.cuh"
#include "physics/numerical_flux.cuh"

// A port's record is [variable, then Σ][point]. On a boundary it holds the flux in place of the state.
constexpr int TRACE_ROWS = (VARIABLES + IGR) * FLUX_LINES;

// Curved meshes: J ∂ξ_d/∂x_a where the fluxes are integrated.
struct FluxNormals {
  const real* volume;  // [block][d][a][point][lane]
  const real* faces;   // [block][face][a][point][lane]
};

// A stage's input. Unless Σ is HELD over the step, it is extrapolated in time: now + lead (now − before).
struct StageInput {
  const real* state;
  const real* sigma_now;
  const real* sigma_before;
  real lead;

  DEVICE Lanes sigma(Offset block, int node) const {
    const Lanes now = rows_of(sigma_now, block, NODES)[node];
    return HELD ? now : (1 + lead) * now - lead * rows_of(sigma_before, block, NODES)[node];
  }

  DEVICE Line line(Offset block, int d, int index) const {
    Line values(rows_of(state, block, STATE_ROWS), d, index);
    if constexpr (IGR) for_node_lines(index, [&](real weight, int part) {
      FOR(i, N) accumulate(values.sigma[i], weight * sigma(block, node_of(d, part, i)));
    });
    return values;
  }
};

// Points towards increasing ξ on both faces of a direction. Its length is the face's area element.
DEVICE Direction face_normal(FluxNormals normals, Offset block, int face, int point) {
  Direction normal;
  FOR(a, DIM) {
    if constexpr (CURVED)
      normal.n[a] = rows_of(normals.faces, block * FACES + face, DIM * FLUX_LINES)[a * FLUX_LINES + point];
    else normal.n[a] = splat(a == face / 2 ? 1 : 0);
  }
  return normal;
}

constexpr int CARRIED_FLUX_ROWS = DIM * FLUX_LINES * VARIABLES;

// The fluxes towards increasing ξ_D at the low and the high end of a line.
template <int D>
DEVICE void end_fluxes(const Grid& grid, Gas gas, FluxNormals normals, const StageInput& input, const real* traces,
                       Carry carry, Offset block, int line, const Line& own, Flux (&fluxes)[2]) {
  const int carried_row = (D * FLUX_LINES + line) * VARIABLES;
  Lanes links[2] = {};
  bool has_port = CURVED;
  FOR(side, 2) {
    const int link = link_of(grid, block, 2 * D + side);
    const bool is_port = link < 0;
    if (side == 0 && !is_port && carry.holds(link, block)) {
      FOR(v, VARIABLES) fluxes[0].q[v] = carry.of(link)[carried_row + v];
      continue;
    }
    State outer{};
    if (is_port) {
      const Partner partner(grid, ~link, TRACE_ROWS, line, Q);
      FOR(v, VARIABLES) outer.q[v] = partner.gather(traces, v * FLUX_LINES);
      if constexpr (IGR) outer.sigma = partner.gather(traces, VARIABLES * FLUX_LINES);
      links[side] = partner.link;
      has_port = true;
    } else {
      outer = input.line(link, D, line).end(1 - side);
    }

    const State inner = own.end(side);
    const State &left = side ? inner : outer, &right = side ? outer : inner;
    if constexpr (CURVED) {
      const Direction normal = face_normal(normals, block, 2 * D + side, line);
      const Lanes squared_area = normal.dot(normal.n), inverse_area = inverse_root(squared_area);
      fluxes[side] = numerical_flux(gas, left, right, normal.scaled(inverse_area));
      FOR(v, VARIABLES) fluxes[side].q[v] *= squared_area * inverse_area;
    } else {
      fluxes[side] = numerical_flux(gas, left, right, Axis<D>{});
    }
    if (is_port) FOR(v, VARIABLES) fluxes[side].q[v] = links[side] >= real(BOUNDARY) ? outer.q[v] : fluxes[side].q[v];
    else if (side == 1) FOR(v, VARIABLES) carry.leave(block, carried_row + v, fluxes[1].q[v]);
  }

  constexpr real COPIES = BOUNDARY_WITH_OPPOSITE_FLUX;
  if (!has_port || !any_lane(maximum(links[0], links[1]) == COPIES)) return;
  FOR(side, 2) FOR(v, VARIABLES) fluxes[side].q[v] += links[side] == COPIES ? fluxes[1 - side].q[v] : splat(0);
}
