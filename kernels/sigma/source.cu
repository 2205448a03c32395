// Sets up the Σ equation for a state: its coefficients, its right-hand side and the first guess.

#include "physics/gas.cuh"
#include "sigma/equation.cuh"

// The compression sensor. With s = h max(−∇·u, 0) / c, it turns the source on where s passes the threshold,
// and boosts it where s passes STRONG_SHOCK.
struct Sensor {
  const real* width_squared;  // curved: h², [block][node][lane]
  real box_width_squared;
  real threshold_squared;  // 0 turns the sensor off
  real boost;

  DEVICE Lanes at(Offset block, int node, Lanes divergence, Lanes sound_squared) const {
    const Lanes compression = minimum(divergence, splat(0));
    const Lanes h2 = CURVED ? rows_of(width_squared, block, NODES)[node] : splat(box_width_squared);
    const Lanes s2 = minimum(h2 * compression * compression / sound_squared, splat(real(1e15)));  // s⁴ fits a float
    constexpr real STRONG = STRONG_SHOCK * STRONG_SHOCK;
    return s2 * (STRONG + (1 + boost) * s2) / ((s2 + threshold_squared) * (STRONG + s2));
  }
};

KERNEL(sigma_source, Grid grid, Gas gas, Screening screening, Sensor sensor, const real* state, const real* newest,
       const real* older, const real* oldest, real newest_weight, real older_weight, real oldest_weight, real* guess,
       real* inverse_density, real* root_density, real* source, Partials partials) {
  const Offset block = BLOCK_INDEX;
  const auto own = rows_of(state, block, VARIABLES * NODES);
  const Lanes live = live_lanes(grid, block);
  SHARED_ROWS(velocity, DIM * NODES);
  SHARED_ROWS(across, DIM * NODES);  // ∂u_a/∂ξ₁
  SHARED_ROWS(sound_squared, NODES);
  Lanes pressure_squared{}, source_squared{};

  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    State point{};
    FOR(v, VARIABLES) point.q[v] = own[v * NODES + node];
    const Primitive w = primitive(gas, point);
    FOR(a, DIM) velocity.set(a * NODES + node, w.velocity[a]);
    sound_squared.set(node, sound_speed_squared(w));
    rows_of(inverse_density, block, NODES).set(node, w.inverse_density);
    rows_of(root_density, block, NODES).set(node, root(point.q[0]));
    rows_of(guess, block, NODES).set(node, newest_weight * rows_of(newest, block, NODES)[node] +
                                               older_weight * rows_of(older, block, NODES)[node] +
                                               oldest_weight * rows_of(oldest, block, NODES)[node]);
    // The source that would make Σ as large as P.
    const Lanes like_pressure =
        line_weight(line) * WEIGHT[i] * screening.at(block, node) * w.pressure * w.inverse_density;
    pressure_squared += like_pressure * like_pressure;
  }
  if constexpr (DIM == 2) {
    barrier();
    FOR_LINES(line, LINES) FOR(a, DIM) {
      Lanes values[N];
      load_line(velocity.from(a * NODES), 1, line, values);
      FOR(i, N) across.set(a * NODES + node_of(1, line, i), dot(DERIVATIVE[i], values));
    }
    barrier();
  }
  FOR_LINES(line, LINES) {
    prefetch_share(block + 1, VARIABLES * NODES, line, state);
    prefetch_share(block + 1, NODES, line, newest, older, oldest, guess, inverse_density, root_density, source);
    if constexpr (CURVED) prefetch_share(block + 1, DIM * DIM * NODES, line, grid.cofactors);
    if constexpr (CURVED)
      prefetch_share(block + 1, NODES, line, grid.inverse_jacobians, screening.per_node, sensor.width_squared);
    Lanes values[DIM][N];
    FOR(a, DIM) load_line(velocity.from(a * NODES), 0, line, values[a]);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      Lanes gradient[DIM][DIM] = {};  // ∂u_a/∂x_b
      FOR(a, DIM) FOR(d, DIM) {
        const Lanes reference = d == 0 ? dot(DERIVATIVE[i], values[a]) : across[a * NODES + node];
        if constexpr (CURVED) FOR(b, DIM)
          gradient[a][b] += reference * inverse_jacobian(grid, block, node) * cofactor(grid, block, d, b, node);
        else gradient[a][d] = reference * grid.scale[d];
      }
      Lanes divergence{}, trace_of_square{};
      FOR(a, DIM) {
        divergence += gradient[a][a];
        FOR(b, DIM) trace_of_square += gradient[a][b] * gradient[b][a];
      }
      Lanes value = live * node_volume(grid, block, line, i) * (divergence * divergence + trace_of_square);
      if (sensor.threshold_squared > 0) value *= sensor.at(block, node, divergence, sound_squared[node]);
      rows_of(source, block, NODES).set(node, value);
      source_squared += value * value;
    }
  }
  store_partial(partials, SOURCE_SQUARED, block, source_squared, Sum{});
  store_partial(partials, PRESSURE_SQUARED, block, live * pressure_squared, Sum{});
}
