// Prolongation and restriction between an element and its children. gpu_igr/adaptation/families.py has the method.
//
// A lane is a family. `parents` is [block][variable][node][lane], and `children` is [block][child][variable][node][lane].
// Where nodes have uneven volumes, `shares` is [block][each child, then the parent][node][lane]: their parts of the whole.

#include "limiters/fractions.cuh"

// From and to places, block * LANES + lane, in arrays of [block][row][lane]. A place of -1 pads the lists.
KERNEL(copy_elements, int rows, const int* origins, const int* places, const real* source, real* target) {
  Offset from[OWN_LANES], to[OWN_LANES];
  const auto offset = [&](int place) { return place < 0 ? -1 : Offset(place / LANES) * rows * LANES + place % LANES; };
  FOR(own, OWN_LANES) {
    const Offset item = BLOCK_INDEX * LANES + first_lane() + own;
    from[own] = offset(origins[item]), to[own] = offset(places[item]);
  }
  FOR_LINES(row, rows) FOR(own, OWN_LANES) if (to[own] >= 0) target[to[own] + row * LANES] = source[from[own] + row * LANES];
}

// Applies each direction's half that a child has, and hands `take(row, value)` the nodes of this thread's lines.
template <class Take>
DEVICE void through_halves(const real (&halves)[2][N][N], int child, Rows<const real> source, Rows<real> scratch, Take take) {
  FOR(pass, DIM) {
    const int d = DIM - 1 - pass;
    FOR_LINES(line, LINES) NO_UNROLL for (int first = 0; first < STATE_ROWS; first += NODES) {
      Lanes values[N], found[N];
      FOR(i, N) values[i] = pass ? scratch[first + node_of(d, line, i)] : source[first + node_of(d, line, i)];
      multiply(halves[child >> d & 1], values, found);
      FOR(i, N) {
        if (d) scratch.set(first + node_of(d, line, i), found[i]);
        else take(first + node_of(d, line, i), found[i]);
      }
    }
    barrier();
  }
}

// Some consecutive elements: one parent, or its children.
template <class T>
struct Cells {
  Rows<T> values;
  Rows<const real> shares;
  int count;

  // `visit(cell's values, node, its share of the volume)`, for the nodes of this thread's lines.
  template <class Visit>
  DEVICE void for_nodes(Visit visit) const {
    FOR_LINES(line, LINES) NO_UNROLL for (int cell = 0; cell < count; ++cell) NO_UNROLL for (int i = 0; i < N; ++i) {
      const int node = node_of(0, line, i);
      const Lanes share = Geometry::UNEVEN ? shares[cell * NODES + node] : splat(line_weight(line) * WEIGHT[i] / (CORNERS * count));
      visit(values.from(cell * STATE_ROWS), node, share);
    }
  }

  DEVICE State mean() const {
    State found{};
    for_nodes([&](Rows<T> cell, int node, Lanes share) { FOR(v, VARIABLES) found.q[v] += share * cell[v * NODES + node]; });
    FOR(v, VARIABLES) found.q[v] = over_lines(found.q[v], Sum{});
    return found;
  }

  // Where the Jacobian varies, the nodes of two levels weigh a polynomial a little differently.
  DEVICE void shift_to(const State& wanted) const {
    const State own = mean();
    for_nodes([&](Rows<T> cell, int node, Lanes) { FOR(v, VARIABLES) cell.add(v * NODES + node, wanted.q[v] - own.q[v]); });
  }

  template <class Quantity>
  DEVICE Lanes lowest(Quantity quantity) const {
    Lanes found = splat(real(FAILED_RATE));
    for_nodes([&](Rows<T> cell, int node, Lanes) { found = minimum(found, quantity(state_at(cell, node))); });
    return found;
  }
};

template <class T>
DEVICE Cells<T> parent_in(T* parents, const real* shares, Offset block) {
  const int uneven = Geometry::UNEVEN;
  return {rows_of(parents, block, STATE_ROWS), rows_of(shares, uneven * block, (CORNERS + 1) * NODES).from(uneven * CORNERS * NODES), 1};
}

template <class T>
DEVICE Cells<T> children_in(T* children, const real* shares, Offset block) {
  return {rows_of(children, block, CORNERS * STATE_ROWS), rows_of(shares, Geometry::UNEVEN * block, (CORNERS + 1) * NODES), CORNERS};
}

// A polynomial that the limiter passed may be negative at its children's nodes, and so might their means be.
DEVICE void keep_admissible(Gas gas, const Cells<real>& family, const State& mean) {
  const auto raise = [&](auto quantity) {
    const Lanes share = kept_share(quantity(mean), family.lowest(quantity), real(MORTAR_MARGIN) * quantity(mean));
    if (any_lane(share < real(1))) family.for_nodes([&](Rows<real> cell, int node, Lanes) {
      FOR(v, VARIABLES) {
        const Lanes own = cell[v * NODES + node];
        cell.set(v * NODES + node, share < real(1) ? mean.q[v] + share * (own - mean.q[v]) : own);
      }
    });
  };
  raise([](const State& point) { return point.q[DENSITY]; });
  if constexpr (MIXTURE) FOR(fluid, FLUIDS) raise([&](const State& point) { return fraction_margin(fluid, point); });
  if constexpr (HAS_ENERGY) raise([&](const State& point) { return thermal_energy(gas, point); });

  FOR(k, TRACERS) {
    const auto share_above = [&](real sign, real bound) {
      const auto signed_value = [&](const State& point) { return sign * point.q[TRACER + k] / point.q[DENSITY]; };
      return kept_share(signed_value(mean), family.lowest(signed_value), splat(sign * bound));
    };
    const Lanes from_below = share_above(1, gas.of_tracer(k, LOWER));
    const Lanes share = minimum(from_below, share_above(-1, gas.of_tracer(k, UPPER)));
    family.for_nodes([&](Rows<real> cell, int node, Lanes) {
      const int row = (TRACER + k) * NODES + node;
      const Lanes even = mean.q[TRACER + k] / mean.q[DENSITY] * cell[DENSITY * NODES + node];
      cell.set(row, share < real(1) ? even + share * (cell[row] - even) : cell[row]);
    });
  }
}

KERNEL(split_families, Gas gas, const real* shares, const real* parents, real* children) {
  SHARED_ROWS(scratch, STATE_ROWS);
  const auto parent = parent_in(parents, shares, BLOCK_INDEX);
  const auto family = children_in(children, shares, BLOCK_INDEX);
  NO_UNROLL for (int child = 0; child < CORNERS; ++child)
    through_halves(TO_HALVES, child, parent.values, scratch, [&](int row, Lanes value) { family.values.set(child * STATE_ROWS + row, value); });
  const State mean = parent.mean();
  if constexpr (Geometry::UNEVEN) family.shift_to(mean);
  keep_admissible(gas, family, mean);
}

// `parents` holds zeros.
KERNEL(merge_families, const real* shares, const real* children, real* parents) {
  SHARED_ROWS(scratch, STATE_ROWS);
  const auto parent = parent_in(parents, shares, BLOCK_INDEX);
  const auto family = children_in(children, shares, BLOCK_INDEX);
  NO_UNROLL for (int child = 0; child < CORNERS; ++child)
    through_halves(FROM_HALVES, child, family.values.from(child * STATE_ROWS), scratch, [&](int row, Lanes value) { parent.values.add(row, value); });
  if constexpr (Geometry::UNEVEN) parent.shift_to(family.mean());
}
