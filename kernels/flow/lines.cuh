// The state along the lines of an element on which fluxes are integrated.

#include "mesh/geometry.cuh"
#include "physics/gas.cuh"

constexpr int STATE_ROWS = VARIABLES * NODES;

struct Line {
  Lanes q[VARIABLES][N];
  Lanes sigma[N];

  template <class T>
  DEVICE Line(Rows<T> state, int d, int line) : q{}, sigma{} {
    for_node_lines(line, [&](real weight, int index) {
      FOR(v, VARIABLES) FOR(i, N) accumulate(q[v][i], weight * state.from(v * NODES)[node_of(d, index, i)]);
    });
  }

  DEVICE State interpolate(const real (&weights)[N]) const {
    State state{};
    FOR(v, VARIABLES) state.q[v] = dot(weights, q[v]);
    if constexpr (IGR) state.sigma = dot(weights, sigma);
    return state;
  }

  DEVICE State end(int side) const { return interpolate(END[side]); }

  DEVICE State node(int i) const {
    State state;
    FOR(v, VARIABLES) state.q[v] = q[v][i];
    state.sigma = sigma[i];
    return state;
  }

  DEVICE State quadrature_point(int point) const {
    if constexpr (OVER_INTEGRATED) return interpolate(TO_QUADRATURE[point]);
    else return node(point);
  }
};

template <class T>
DEVICE State state_at(Rows<T> state, int node) {
  State point{};
  FOR(v, VARIABLES) point.q[v] = state.from(v * NODES)[node];
  return point;
}

// Visits the points, other than nodes, at which a flux will be evaluated.
template <class T, class Visit>
DEVICE void for_points_off_nodes(Rows<T> state, Visit visit) {
  for_directions([&](auto along) {
    constexpr int D = decltype(along)::value;
    FOR_LINES(line, FLUX_LINES) {
      const Line values(state, D, line);
      FOR(side, 2) visit(values.end(side));
      if constexpr (OVER_INTEGRATED && D == 0) {
        NO_UNROLL for (int point = 0; point < Q; ++point) visit(values.quadrature_point(point));
      }
    }
  });
}

template <class T>
DEVICE State element_mean(const Geometry& geometry, Rows<T> state) {
  State mean{};
  geometry.means(state, mean.q);
  return mean;
}
