// The paper's source of Σ, (∇·u)² + tr((∇u)²), and the compression sensor on it.

#include "sigma/nodal_flow.cuh"

// With s = h max(−∇·u, 0) / c, the sensor turns the source on where s passes the threshold, and boosts it where s
// passes STRONG_SHOCK.
struct Sensor {
  const real* width_squared;  // unless SEPARABLE: h², [block][node][lane]
  real box_width_squared;
  real threshold_squared;  // 0 turns the sensor off
  real boost;

  DEVICE Lanes squared_width(Offset block, int node) const {
    return SEPARABLE ? splat(box_width_squared) : rows_of(width_squared, block, NODES)[node];
  }
  DEVICE Lanes at(Lanes s2) const {
    constexpr real STRONG = STRONG_SHOCK * STRONG_SHOCK;
    return s2 * (STRONG + (1 + boost) * s2) * inverse((s2 + threshold_squared) * (STRONG + s2));
  }
};

// Hands `emit(line, i, value)` the source times the node's volume.
template <class Emit>
DEVICE void paper_source(const Geometry& geometry, Sensor sensor, const NodalFlow& flow, Emit emit) {
  const Rows<real> across = flow.spare;  // ∂u_a/∂ξ_d for d from 1, as [d − 1][a]
  if constexpr (DIM > 1) {
    barrier();
    FOR_LINES(line, LINES) FOR(other, DIM - 1) FOR(a, DIM) {
      Lanes values[N];
      load_line(flow.velocity.from(a * NODES), other + 1, line, values);
      FOR(i, N) across.set((other * DIM + a) * NODES + node_of(other + 1, line, i), dot(DERIVATIVE[i], values));
    }
    barrier();
  }
  FOR_LINES(line, LINES) {
    Lanes values[DIM][N];
    FOR(a, DIM) load_line(flow.velocity.from(a * NODES), 0, line, values[a]);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      Lanes gradient[DIM][DIM] = {};  // ∂u_a/∂x_b
      FOR(a, DIM) FOR(d, DIM) {
        const Lanes reference = d == 0 ? dot(DERIVATIVE[i], values[a]) : across[((d - 1) * DIM + a) * NODES + node];
        geometry.add_slope(d, node, reference, gradient[a]);
      }
      Lanes divergence{}, trace_of_square{};
      FOR(a, DIM) {
        divergence += gradient[a][a];
        FOR(b, DIM) trace_of_square += gradient[a][b] * gradient[b][a];
      }
      const HoopStrain hoop = geometry.hoop_strain(node, values[RADIAL_AXIS][i]);
      divergence = hoop.added_to(divergence), trace_of_square = hoop.added_to(trace_of_square, hoop.rate);
      Lanes value = geometry.volume(line, i) * (divergence * divergence + trace_of_square);
      if (sensor.threshold_squared > 0) {
        const Lanes compression = minimum(divergence, splat(0));
        const Lanes squared_width = sensor.squared_width(geometry.block, node);
        const Lanes s2 = squared_width * compression * compression * inverse(flow.sound_squared(node));
        value *= sensor.at(minimum(s2, splat(real(LARGEST_SQUARED_COMPRESSION))));
      }
      emit(line, i, value);
    }
  }
}
