// How fast the force and the heat change the state. gpu_igr/discretization/source_rates.py is the twin, and explains.

#include "flow/local_steps.cuh"
#include "flow/sources.cuh"

// The maxima are those of `SourceRates` there. Without `follows_state`, no formula uses the velocity or the pressure.
KERNEL(source_rates, Grid grid, Gas gas, Sources sources, const real* state, real time, LocalSteps local,
       int follows_state, Partials partials) {
  constexpr int VALUES = DIM + HAS_ENERGY;  // the velocity, and then the pressure
  const Offset block = BLOCK_INDEX;
  const Lanes failed = splat(real(FAILED_RATE));
  Lanes stiffest{}, fastest{};
  FOR_LINES(line, LINES) NO_UNROLL for (int i = 0; i < N; ++i) {
    const int node = node_of(0, line, i);
    const State point = state_at(rows_of(state, block, STATE_ROWS), node);
    const Primitive w = primitive(gas, point);
    const Lanes sound = sound_speed(w), per_impedance = w.inverse_density / sound;
    const auto relative_rates = [&](const Primitive& at, Lanes (&rates)[FORCE_AND_HEAT]) {
      evaluate_sources(gas, sources, time, block, node, point, at, rates);
      FOR(a, DIM) rates[a] *= per_impedance;
      rates[HEAT] *= (gas.gamma - 1) / w.pressure;
    };
    Lanes rates[FORCE_AND_HEAT], rows[FORCE_AND_HEAT] = {};
    relative_rates(w, rates);
    if (follows_state) NO_UNROLL for (int k = 0; k < VALUES; ++k) {
      Lanes nudged[2][FORCE_AND_HEAT];
      FOR(side, 2) {
        const real nudge = real(side ? NUDGE : -NUDGE);
        Primitive at = w;
        FOR(a, DIM) at.velocity[a] += (a == k ? nudge : real(0)) * sound;
        at.pressure *= k == DIM ? 1 + nudge : real(1);
        relative_rates(at, nudged[side]);
      }
      FOR(row, FORCE_AND_HEAT) {
        const Lanes below = minimum(magnitude(nudged[0][row] - rates[row]), failed);
        const Lanes slope = minimum(magnitude(nudged[1][row] - rates[row]), below);
        rows[row] += slope < failed ? slope * real(1 / NUDGE) : splat(0);
      }
    }
    Lanes stiffness = rows[HEAT], forced{}, speed{};
    FOR(a, DIM) stiffness = maximum(stiffness, rows[a]);
    FOR(a, DIM) forced += magnitude(rates[a]), speed += magnitude(w.velocity[a]);
    const Lanes heated = magnitude(rates[HEAT]), mean = root(stiffness) * root(root(stiffness) * root(forced + heated));
    const Lanes change = real(1 / SOURCE_CHANGE) * (forced * sound / (sound + speed) + heated);
    const Lanes rate = maximum(maximum(stiffness, real(1 / SOURCE_ACCURACY) * mean), change);
    stiffest = maximum(stiffest, stiffness), fastest = maximum(fastest, minimum(rate, failed));  // NaN turns to `failed`
  }
  const Mask live = live_lanes(grid, block) > real(0);
  const Lanes share = local.fastest > 0 ? local.share(block) : splat(1);
  store_partial(partials, 0, block, live ? share * stiffest : splat(0), Largest{});
  store_partial(partials, 1, block, live ? minimum(share * fastest, failed) : splat(0), Largest{});
}
