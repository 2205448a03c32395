// The numerical flux at the fine faces' points. The coarse face gets its projection, so nothing is lost between them.
#include "flow/faces.cuh"
#include "limiters/fractions.cuh"
#include "mortars/mortar.cuh"

// The limiter does not check the coarse element at these points, so its state there may need to move towards the
// face's average.
DEVICE void keep_positive(Gas gas, State& state, const State& average) {
  const auto raise = [&](Lanes own, Lanes at_average) {
    const Lanes floor = real(MORTAR_MARGIN) * at_average;
    if (!any_lane(own < floor)) return;
    const Lanes share = (at_average - floor) / (at_average - own);
    FOR(v, VARIABLES) state.q[v] = own < floor ? average.q[v] + share * (state.q[v] - average.q[v]) : state.q[v];
  };
  raise(state.q[DENSITY], average.q[DENSITY]);
  constexpr real SLACK = 2 * SLACK_OFF_NODES;  // so that the average has some
  if constexpr (MIXTURE) FOR(fluid, FLUIDS) raise(fraction_margin(fluid, state) + SLACK, fraction_margin(fluid, average) + SLACK);
  if constexpr (HAS_ENERGY) raise(thermal_energy(gas, state), thermal_energy(gas, average));
}

// `fine` is [block][part][outward unit normal, factor for the record, factor for the projection][point][lane], and
// `coarse` is [block][point][lane], the factor on the projection. On a plain box all points have the first one's.
KERNEL(flow_mortars, Grid grid, Gas gas, int first_port, const real* fine, const real* coarse, real* records) {
  constexpr int ROWS = TRACE_VALUES, RECORD_FACTOR = DIM, PROJECTION_FACTOR = DIM + 1;
  constexpr int POINTS = Geometry::UNEVEN ? FLUX_LINES : 1;
  using Values = Lanes[ROWS];
  using Faces = Mortar<Q, ROWS>;
  SHARED_ROWS(scratch, Faces::SCRATCH);
  const Faces mortar(grid, records, first_port, BLOCK_INDEX, scratch);
  State average{};
  const auto prepare = [&] { FOR(v, POSITIVITY * VARIABLES) average.q[v] = mortar.average(mortar.coarse, v); };
  const auto at_fine = [&](int part, int point, const Values& own, Values& other, Values& passed) {
    const auto geometry = rows_of(fine, PARTS * BLOCK_INDEX + part, (PROJECTION_FACTOR + 1) * POINTS).from(point % POINTS);
    State inner{}, outer{};
    FOR(v, VARIABLES) inner.q[v] = own[v], outer.q[v] = other[v];
    if constexpr (IGR) inner.sigma = own[IGR * VARIABLES], outer.sigma = other[IGR * VARIABLES];
    if constexpr (POSITIVITY) keep_positive(gas, outer, average);
    Direction normal;
    FOR(a, DIM) normal.n[a] = geometry[a * POINTS];
    const Flux flux = numerical_flux(gas, inner, outer, normal);
    FOR(v, TRANSPORTED) other[v] = geometry[RECORD_FACTOR * POINTS] * flux.q[v];
    FOR(v, TRANSPORTED) passed[v] = geometry[PROJECTION_FACTOR * POINTS] * flux.q[v];
  };
  mortar.run(TO_FLUX_HALVES, FROM_FLUX_HALVES, prepare, at_fine, [&](int point, const Values&, Values& other) {
    FOR(v, TRANSPORTED) other[v] *= rows_of(coarse, BLOCK_INDEX, POINTS)[point % POINTS];
  });
}
