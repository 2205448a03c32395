// One Runge-Kutta stage in one kernel: volume fluxes, face fluxes, sources, update, damping, limiter and wave speed.

#include "flow/finish_stage.cuh"
#include "flow/axis.cuh"
#include "flow/local_steps.cuh"
#include "flow/own_input.cuh"
#include "flow/sources.cuh"
#include "limiters/damping.cuh"

// The weak form along one line, (∫ F φᵢ' dξ − [F̂ φᵢ]) / wᵢ, handed to `emit(variable, i, value)`.
template <int D, class Prefetch, class Emit>
DEVICE void line_divergence(const FluxGeometry& geometry, Gas gas, const OwnInput& own_input, const real* traces,
                            Carry carry, int line, Prefetch prefetch_for, Emit emit) {
  AlignedEnds aligned{{geometry.links, geometry.block, D}};
  if constexpr (COPIES_INPUT) aligned.read_far(own_input.input, D, line);  // while the own line takes no registers
  Line own = own_input.line(D, line);
  if constexpr (SWAPS_ENDS) aligned.swap_near(own);
  if constexpr (SWAPS_ENDS && !COPIES_INPUT) aligned.read_far(own_input.input, D, line);
  Flux ends[2];
  end_fluxes<D>(geometry, gas, own_input.input, traces, carry, line, own, aligned, ends);
  const LineSweep sweep = geometry.line_sweep(D, line);
  FOR(side, 2) FOR(v, TRANSPORTED) ends[side].q[v] *= sweep.end(side);
  if constexpr (COPIES_INPUT) own = own_input.line(D, line);  // again, to leave its registers to the faces
  const auto flux_at = [&](int point) __attribute__((always_inline)) {
    const State state = own.quadrature_point(point);
    const auto area = geometry.volume_area<D>(line, point);
    Flux flux = physical_flux(state, primitive(gas, state), area);
    FOR(v, TRANSPORTED) flux.q[v] *= sweep.quadrature_point(point);
    return flux;
  };
  if constexpr (OVER_INTEGRATED) {
    FOR(v, TRANSPORTED) FOR(i, N) emit(v, i, WEAK_FORM[i][0] * ends[0].q[v] + WEAK_FORM[i][Q + 1] * ends[1].q[v], false);
    NO_UNROLL for (int point = 0; point < Q; ++point) {
      const Flux flux = flux_at(point);
      FOR(v, TRANSPORTED) FOR(i, N) emit(v, i, WEAK_FORM[i][1 + point] * flux.q[v], true);
    }
  } else {
    Lanes fluxes[TRANSPORTED][Q + 2];  // at the low end, the nodes and the high end
    FOR(point, Q) {
      prefetch_for(D, line, point);
      const Flux flux = flux_at(point);
      FOR(v, TRANSPORTED) fluxes[v][1 + point] = flux.q[v];
    }
    FOR(v, TRANSPORTED) {
      Lanes result[N];
      fluxes[v][0] = ends[0].q[v], fluxes[v][Q + 1] = ends[1].q[v];
      differentiate(WEAK_FORM, fluxes[v], result);
      FOR(i, N) emit(v, i, result[i], false);
    }
  }
}

// A thread that owns a line takes direction 0 last. With no barrier, that line is still in registers for the update.
// 3D has too few, unless its input is in shared memory.
constexpr bool KEEPS_LINE = OWNS_A_LINE && (DIM < 3 || COPIES_INPUT);

// Fills `rate` with −∇·F, but for the factor of `per_volume`.
template <class Prefetch>
DEVICE void flux_divergence(const FluxGeometry& geometry, Gas gas, const OwnInput& own_input, const real* traces,
                            Carry carry, Rows<real> rate, Prefetch prefetch_for) {
  constexpr bool PROJECTED = FLUX_LINES != LINES;
  SHARED_ROWS(on_flux_lines, PROJECTED ? TRANSPORTED * FLUX_LINES * N : 1);
  for_directions([&](auto along) {
    constexpr int TURN = decltype(along)::value, D = OWNS_A_LINE ? DIM - 1 - TURN : TURN;
    const Lanes scale = geometry.divergence_scale(D);
    const auto deposit = [&](int v, int node, Lanes value, bool more) {
      value *= scale;
      if (more || TURN > 0) rate.from(v * NODES).add(node, value);
      else rate.from(v * NODES).set(node, value);
    };
    FOR_LINES(line, FLUX_LINES) {
      const auto emit = [&](int v, int i, Lanes value, bool more) {
        const int row = (v * N + i) * FLUX_LINES + line;
        if constexpr (!PROJECTED) deposit(v, node_of(D, line, i), value, more);
        else if (more) on_flux_lines.add(row, value);
        else on_flux_lines.set(row, value);
      };
      line_divergence<D>(geometry, gas, own_input, traces, carry, line, prefetch_for, emit);
    }
    if constexpr (PROJECTED || !KEEPS_LINE || D > 0) barrier();
    if constexpr (PROJECTED) {
      FOR_LINES(line, LINES) FOR(v, TRANSPORTED) FOR(i, N) {
        Lanes value{};
        NO_UNROLL for (int across = 0; across < FLUX_LINES; ++across)
          value += FROM_FLUX_LINES[line][across] * on_flux_lines[(v * N + i) * FLUX_LINES + across];
        deposit(v, node_of(D, line, i), value, false);
      }
      barrier();
    }
  });
}

// target = start + weight (state − start + dt L(state)). As an increment, so that rounding the weights
// cannot make the totals drift. If anything DIFFUSES, `target` comes with the part of L that viscous/rate.cu found.
// If `taken` is not 0, it is state + dt L that is damped and limited, and that share of its change stands for dt L.
KERNEL(flow_stage, Grid grid, Gas gas, FluxNormals normals, int first_block, const real* state,
       const real* sigma_now, const real* sigma_before, real lead, const real* traces, Sources sources,
       const real* start, real weight, real time, real dt, LocalSteps local, const real* damping_rates, real damped,
       real taken, int is_last, real* target, int survey, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const FluxGeometry geometry{{grid, block}, normals};
  SHARED_FIELDS(work, TRANSPORTED * NODES);
  SHARED_FIELDS(copy, INPUT_COPY_ROWS);
  CARRY_ROWS(carry, CARRIED_FLUX_ROWS);
  // These are asked for first, so that a GPU waits for them together with the state.
  const Mask is_live = live_lanes(grid, block) > real(0);
  const auto rates = rows_of(damping_rates, block, 2 * DIM);
  const StageInput input{state, sigma_now, sigma_before, lead};
  const OwnInput own_input{input, block, copy};
  own_input.fetch();
  const bool damps = SHARP && damped > 0 && has_damping(rates);
  const Offset ahead = block_ahead(grid, block);
  const Offset next = link_of(grid, block, 1) == block + 1 ? block + 1 : block;  // one that is known to exist
  prefetch(grid.live + (block + 1) * LANES, LANES);
  if constexpr (SHARP) prefetch(damping_rates + (block + 1) * 2 * DIM * LANES, 2 * DIM * LANES);
  const auto prefetch_for = [&](int d, int line, int point) {
    if constexpr (DIM == 3 && !CURVED) {  // too few blocks fit in the cache for `ahead` alone to do
      prefetch_beyond(grid, d < 2 ? block : next, (d + 1) % 3, line, point, input, traces, carry);
      if (d == 2) prefetch_part(block, STATE_ROWS, line, point, start, target);
    } else if (d == 0) {
      prefetch_part(ahead, STATE_ROWS, line, point, state);
      if constexpr (IGR) prefetch_part(ahead, NODES, line, point, sigma_now);
      if constexpr (IGR && !HELD) prefetch_part(ahead, NODES, line, point, sigma_before);
      prefetch_records(ahead, TRACE_ROWS, line, point, traces);
      geometry.prefetch_faces(ahead, line, point);
    } else {
      prefetch_part(block, STATE_ROWS, line, point, start, target);
      geometry.prefetch_volume(ahead, line, point);
    }
  };
  flux_divergence(geometry, gas, own_input, traces, carry, work, prefetch_for);

  const bool combines_last = SHARP && taken > 0 && weight * taken < 1;
  const real early_weight = combines_last ? 1 : weight;
  const Lanes step = is_live ? dt * local.share(block) : splat(0);
  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    State now = state_at(own_input.state(), node);
    const State first = state_at(rows_of(combines_last ? state : start, block, STATE_ROWS), node);
    State rate = state_at(work, node);
    FOR(k, FRACTIONS) rate.q[FRACTION + k] -= now.q[FRACTION + k] * work.from(VOLUME * NODES)[node];
    FOR(v, VARIABLES) rate.q[v] = geometry.per_volume(node, rate.q[v]);
    geometry.add_hoop_pressure(node, rate.q[MOMENTUM + RADIAL_AXIS], [&] {
      if constexpr (IGR) now.sigma = input.sigma(block, node);
      return primitive(gas, now).total_pressure;
    });
    if constexpr (DIFFUSES) FOR(k, DIFFUSED)
      rate.q[variable_of(k)] += rows_of(target, block, STATE_ROWS)[variable_of(k) * NODES + node];
    if constexpr (SOURCES > 0) add_sources(gas, sources, time, block, node, now, rate.q);
    FOR(v, VARIABLES) work.from(v * NODES).set(node, first.q[v] + early_weight * (now.q[v] - first.q[v] + step * rate.q[v]));
  }

  if (SPONGES > 0 && is_last) apply_sponges(gas, sources, time, step, block, work);
  if (damps) damp_modes(geometry, rates, damped * step, work);
  if constexpr (HOLDS_AXIS) hold_axis(geometry, work);

  const auto combine = [&](int row, Lanes limited) {
    if (!combines_last) return limited;
    const Lanes first = rows_of(start, block, STATE_ROWS)[row], now = rows_of(state, block, STATE_ROWS)[row];
    return first + weight * (now - first + taken * (limited - now));
  };
  // The TVB limiter needs the neighbours' new means, so it finishes the stage in a kernel of its own.
  if constexpr (TVB) copy_state(work, rows_of(target, block, STATE_ROWS));
  else finish_stage(grid, gas, block, work, target, survey, partials, combine);
}
