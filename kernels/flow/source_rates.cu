// How fast the sources change the state. gpu_igr/discretization/source_rates.py is the twin, and explains.

#include "flow/local_steps.cuh"
#include "flow/sources.cuh"

// Adds the lesser of the two one-sided slopes of the rows from `first` to before `end`. `nudged(nudge, rates)` gives them.
template <class Nudged>
DEVICE void add_slopes(int first, int end, const Lanes (&rates)[SOURCE_TERMS], Lanes (&rows)[SOURCE_TERMS], Nudged nudged) {
  const Lanes failed = splat(real(FAILED_RATE));
  Lanes sides[2][SOURCE_TERMS];
  FOR(side, 2) nudged(real(side ? NUDGE : -NUDGE), sides[side]);
  FOR(row, SOURCE_TERMS) if (row >= first && row < end) {
    const Lanes below = minimum(magnitude(sides[0][row] - rates[row]), failed);
    const Lanes slope = minimum(magnitude(sides[1][row] - rates[row]), below);
    rows[row] += slope < failed ? slope * real(1 / NUDGE) : splat(0);
  }
}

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
    const auto size_of = [&](int tracer) {  // ρ times the tracer's size
      return maximum(magnitude(point.q[TRACER + tracer]), gas.of_tracer(tracer, TYPICAL) * point.q[DENSITY]);
    };
    const auto relative_rates = [&](const State& own, const Primitive& at, Lanes (&rates)[SOURCE_TERMS]) {
      evaluate_sources(gas, sources, time, block, node, own, at, rates);
      FOR(a, DIM) rates[a] *= per_impedance;
      rates[HEAT] *= (w.gamma - 1) / w.stiffened(w.pressure);
      FOR(k, TRACERS) rates[FORCE_AND_HEAT + k] /= size_of(k);
    };
    Lanes rates[SOURCE_TERMS], rows[SOURCE_TERMS] = {};
    relative_rates(point, w, rates);
    if (follows_state) NO_UNROLL for (int k = 0; k < VALUES; ++k)
      add_slopes(0, FORCE_AND_HEAT, rates, rows, [&](real nudge, Lanes (&nudged)[SOURCE_TERMS]) {
        Primitive at = w;
        FOR(a, DIM) at.velocity[a] += (a == k ? nudge : real(0)) * sound;
        at.pressure = w.unstiffened(w.stiffened(w.pressure) * (k == DIM ? 1 + nudge : real(1)));
        relative_rates(point, at, nudged);
      });
    if constexpr (SOURCES > FORCE_AND_HEAT) NO_UNROLL for (int k = 0; k < TRACERS; ++k)
      add_slopes(FORCE_AND_HEAT, SOURCE_TERMS, rates, rows, [&](real nudge, Lanes (&nudged)[SOURCE_TERMS]) {
        State own = point;
        FOR(tracer, TRACERS) own.q[TRACER + tracer] += (tracer == k ? nudge : real(0)) * size_of(tracer);
        relative_rates(own, w, nudged);
      });
    Lanes stiffness = rows[HEAT], forced{}, speed{}, of_tracers{}, reacted{};
    FOR(a, DIM) stiffness = maximum(stiffness, rows[a]);
    FOR(a, DIM) forced += magnitude(rates[a]), speed += magnitude(w.velocity[a]);
    FOR(k, TRACERS) of_tracers = maximum(of_tracers, rows[FORCE_AND_HEAT + k]), reacted += magnitude(rates[FORCE_AND_HEAT + k]);
    stiffness += of_tracers;
    const Lanes heated = magnitude(rates[HEAT]);
    const Lanes mean = root(stiffness) * root(root(stiffness) * root(forced + heated + reacted));
    const Lanes change = real(1 / SOURCE_CHANGE) * (forced * sound / (sound + speed) + heated) + 0 * reacted;  // NaN if that is
    const Lanes rate = maximum(maximum(stiffness, real(1 / SOURCE_ACCURACY) * mean), change);
    stiffest = maximum(stiffest, stiffness), fastest = maximum(fastest, minimum(rate, failed));  // NaN turns to `failed`
  }
  const Mask live = live_lanes(grid, block) > real(0);
  const Lanes share = local.fastest > 0 ? local.share(block) : splat(1);
  store_partial(partials, 0, block, live ? share * stiffest : splat(0), Largest{});
  store_partial(partials, 1, block, live ? minimum(share * fastest, failed) : splat(0), Largest{});
}
