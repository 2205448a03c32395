// How poorly each element resolves the flow. gpu_igr/adaptation/criterion.py has the method.

#include "flow/lines.cuh"

constexpr real NODE_SHARE = real(1) / CORNERS;

struct Scales {
  real density;
  real modulus;
};

// The means over the reference element. `visit(line, i, state, primitives)` sees every node.
template <class Visit>
DEVICE void find_means(Gas gas, Rows<const real> state, Lanes& density, Lanes& modulus, Visit visit) {
  density = modulus = splat(0);
  FOR_LINES(line, LINES) NO_UNROLL for (int i = 0; i < N; ++i) {
    const State point = state_at(state, node_of(0, line, i));
    const Primitive w = primitive(gas, point);
    const real share = NODE_SHARE * line_weight(line) * WEIGHT[i];
    density += share * point.q[DENSITY], modulus += share * w.bulk_modulus;
    visit(line, i, point, w);
  }
  density = over_lines(density, Sum{}), modulus = over_lines(modulus, Sum{});
}

// The volume, and its products with the elements' mean density and modulus; in a mixture, with their inverses.
KERNEL(sum_backgrounds, Grid grid, Gas gas, const real* state, Partials partials) {
  const Offset block = BLOCK_INDEX;
  const Geometry geometry{grid, block};
  Lanes density, modulus, volume{};
  find_means(gas, rows_of(state, block, STATE_ROWS), density, modulus,
             [&](int line, int i, const State&, const Primitive&) { volume += geometry.planar_volume(line, i); });
  volume *= live_lanes(grid, block);
  store_partial(partials, 0, block, volume, Sum{});
  store_partial(partials, 1, block, MIXTURE ? volume / density : volume * density, Sum{});
  store_partial(partials, 2, block, MIXTURE ? volume / modulus : volume * modulus, Sum{});
}

// `errors` is [block][lane].
KERNEL(element_errors, Gas gas, Scales background, const real* state, real* errors) {
  constexpr int FIELDS = 2 + DIM + FRACTIONS;  // ρ, P, the velocity and the fractions
  SHARED_ROWS(fields, FIELDS * NODES);
  Lanes density, modulus;
  find_means(gas, rows_of(state, BLOCK_INDEX, STATE_ROWS), density, modulus, [&](int line, int i, const State& point, const Primitive& w) {
    const auto at_node = fields.from(node_of(0, line, i));
    at_node.set(0, point.q[DENSITY]), at_node.set(NODES, w.pressure);
    FOR(a, DIM) at_node.set((2 + a) * NODES, w.velocity[a]);
#if FLUIDS
    Lanes whole{};
    FOR(fluid, FLUIDS) whole += maximum(fraction_of(fluid, point.q), splat(0));
    FOR(k, FRACTIONS) at_node.set((2 + DIM + k) * NODES, maximum(fraction_of(k + 1, point.q), splat(0)) / whole);
#endif
  });
  const Lanes per_density = 1 / (density + background.density), per_modulus = 1 / (modulus + background.modulus);
  const Lanes per_speed = density * root(per_density) * root(per_modulus);
  Lanes energy{};
  FOR_LINES(line, LINES) FOR(d, DIM) FOR(k, FIELDS) {
    Lanes values[N];
    load_line(fields.from(k * NODES), d, line, values);
    const Lanes scale = k == 0 ? per_density : k == 1 ? per_modulus : k < 2 + DIM ? per_speed : splat(1);
    const Lanes highest = scale * dot(TO_LEGENDRE[N - 1], values);
    energy += 2 * NODE_SHARE * line_weight(line) * highest * highest;
  }
  energy = over_lines(energy, Sum{});
  FOR_LINES(row, 1) rows_of(errors, BLOCK_INDEX, 1).set(row, root(energy));
}
