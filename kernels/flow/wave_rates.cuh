// How fast waves cross an element, which sets the time step; and whether its state is valid.

#include "flow/lines.cuh"
#include "physics/viscosity.cuh"

DEVICE Mask is_positive(Gas gas, const State& state) {
  if constexpr (!HAS_ENERGY) return state.q[DENSITY] > real(0);
  else if constexpr (MIXTURE) return (state.q[DENSITY] > real(0)) & (primitive(gas, state).bulk_modulus > real(0));
  else return (state.q[DENSITY] > real(0)) & (state.q[DENSITY] * state.q[ENERGY] > half_momentum_squared(state));
}

// Maxima over nodes of (|uₙ| + c)/h: of the largest of the directions, and of their sum. Diffusion counts as the
// wave that would allow the same step.
struct WaveRates {
  Lanes largest, summed;  // `summed` is FAILED_RATE unless the state is positive and finite
  Lanes diffusive;        // of the part of the sum that is due to diffusion

  // `rates` get the waves alone. Returns μ/ρ.
  DEVICE Lanes include(const Geometry& geometry, Gas gas, int node, const State& state, const Primitive& w,
                       Lanes (&rates)[DIM]) {
    const Lanes sound = sound_speed(w);
    const Transport transport = transport_at(gas, state, w);
    Lanes diffusivity = transport.fastest, diffusion{};
    FOR(k, DIFFUSED_TRACERS) diffusivity = maximum(diffusivity, splat(gas.of_tracer(k, DIFFUSIVITY)));
    FOR(d, DIM) {
      const Lanes flow = real(0.5) * magnitude(geometry.contravariant(d, node, w.velocity));
      rates[d] = geometry.fastest_mode(d, node, flow + sound * geometry.inverse_width(d, node));
      Lanes rate = rates[d];
      if constexpr (DIFFUSES) {
        const Lanes stiffness = geometry.diffusion_rate(d, node);
        rate += diffusivity * stiffness, diffusion += diffusivity * stiffness;
      }
      largest = maximum(largest, rate);
    }
    Lanes sum = rates[0];
    FOR(d, DIM - 1) sum += rates[d + 1];
    if constexpr (DIFFUSES) sum += diffusion, diffusive = maximum(diffusive, diffusion);
    const Lanes failed = splat(real(FAILED_RATE));
    Lanes lowest = minimum(w.inverse_density, MIXTURE ? w.bulk_modulus : w.pressure);
#if THERMALLY_PERFECT
    lowest = minimum(gas.law_table()[HOTTEST] - theta_of(gas, state, w), lowest);
#endif
    FOR(k, VARIABLES - SPECIFIC) sum += 0 * state.q[SPECIFIC + k];  // NaN unless that row is finite
    summed = maximum(summed, lowest > real(0) ? minimum(sum, failed) : failed);  // `minimum` turns NaN to `failed`
    return transport.mu * w.inverse_density;
  }

  // Without the limiter, the points between the nodes may fail too.
  template <class T>
  DEVICE void check_off_nodes(Gas gas, Rows<T> state) {
    if constexpr (!POSITIVITY) for_points_off_nodes(state, [&](const State& point) {
      summed = is_positive(gas, point) ? summed : splat(real(FAILED_RATE));
    });
  }

  DEVICE void store(const Grid& grid, Offset block, Partials partials, int first_row) const {
    const Mask live = live_lanes(grid, block) > real(0);
    store_partial(partials, first_row, block, live ? largest : splat(0), Largest{});
    store_partial(partials, first_row + 1, block, live ? summed : splat(0), Largest{});
    if constexpr (DIFFUSES) store_partial(partials, first_row + 2, block, live ? diffusive : splat(0), Largest{});
  }
};
