// How fast waves cross an element, which sets the time step; and whether its state is valid.

#include "flow/lines.cuh"
#include "physics/viscosity.cuh"

// 1 over the element's width along direction d at a node.
DEVICE Lanes inverse_width(const Grid& grid, Offset block, int d, int node) {
  if constexpr (!CURVED) return real(0.5) * scale_of(grid, block, d);
  Direction normal;
  FOR(a, DIM) normal.n[a] = cofactor(grid, block, d, a, node);
  return real(0.5) * inverse_jacobian(grid, block, node) * normal.length();
}

DEVICE Lanes width_along(const Grid& grid, Offset block, int d, int node) {
  return CURVED ? inverse(inverse_width(grid, block, d, node)) : 2 / grid.scale[d] * size_of(grid, block);
}

// vector·∇ξ_d
DEVICE Lanes contravariant(const Grid& grid, Offset block, int d, int node, const Lanes* vector) {
  if constexpr (!CURVED) return scale_of(grid, block, d) * vector[d];
  Direction normal;
  FOR(a, DIM) normal.n[a] = cofactor(grid, block, d, a, node);
  return inverse_jacobian(grid, block, node) * normal.dot(vector);
}

DEVICE Mask is_positive(const State& state) {
  if constexpr (!HAS_ENERGY) return state.q[DENSITY] > real(0);
  else return (state.q[DENSITY] > real(0)) & (state.q[DENSITY] * state.q[ENERGY] > half_momentum_squared(state));
}

// Maxima over nodes of (|uₙ| + c)/h: of the largest of the directions, and of their sum. Diffusion counts as the
// wave that would allow the same step.
struct WaveRates {
  Lanes largest, summed;  // `summed` is FAILED_RATE unless the state is positive and finite
  Lanes diffusive;        // of the part of the sum that is due to diffusion

  // `rates` get the waves alone. Returns μ/ρ.
  DEVICE Lanes include(const Grid& grid, Gas gas, Offset block, int node, const Primitive& w, Lanes (&rates)[DIM]) {
    const Lanes sound = sound_speed(w);
    const Lanes nu = VISCOUS ? viscosity_at(gas, w.pressure * w.inverse_density) * w.inverse_density : splat(0);
    Lanes diffusion{};
    FOR(d, DIM) {
      const Lanes flow = real(0.5) * magnitude(contravariant(grid, block, d, node, w.velocity));
      rates[d] = flow + sound * inverse_width(grid, block, d, node);
      // Modes at a sphere's centre are up to 1.41 times as fast as any in a plane. Those at an axis are no faster.
      if constexpr (RADIAL == 2)
        rates[d] += real(0.225) * (1 + NODE[0]) * width_along(grid, block, d, node) * rates[d] / radius_at(grid, block, node);
      Lanes rate = rates[d];
      if constexpr (VISCOUS) {
        const Lanes per_width = inverse_width(grid, block, d, node);
        Lanes stiffness = real(DIFFUSION_RATE) * skew_of(grid, block) * per_width * per_width;
        if (RADIAL && d == DIM - 1) {
          const Lanes radius = radius_at(grid, block, node);
          stiffness += real(HOOP_RATE) * inverse(radius * radius);
        }
        rate += gas.fastest * nu * stiffness, diffusion += gas.fastest * nu * stiffness;
      }
      largest = maximum(largest, rate);
    }
    Lanes sum = rates[0];
    FOR(d, DIM - 1) sum += rates[d + 1];
    if constexpr (VISCOUS) sum += diffusion, diffusive = maximum(diffusive, diffusion);
    const Lanes lowest = minimum(w.inverse_density, w.pressure), failed = splat(real(FAILED_RATE));
    summed = maximum(summed, lowest > real(0) ? minimum(sum, failed) : failed);  // `minimum` turns NaN to `failed`
    return nu;
  }

  // Without the limiter, the points between the nodes may fail too.
  template <class T>
  DEVICE void check_off_nodes(Rows<T> state) {
    if constexpr (!POSITIVITY) for_points_off_nodes(state, [&](const State& point) {
      summed = is_positive(point) ? summed : splat(real(FAILED_RATE));
    });
  }

  DEVICE void store(const Grid& grid, Offset block, Partials partials, int first_row) const {
    const Mask live = live_lanes(grid, block) > real(0);
    store_partial(partials, first_row, block, live ? largest : splat(0), Largest{});
    store_partial(partials, first_row + 1, block, live ? summed : splat(0), Largest{});
    if constexpr (VISCOUS) store_partial(partials, first_row + 2, block, live ? diffusive : splat(0), Largest{});
  }
};
