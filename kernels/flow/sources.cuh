// Forces, heat, the tracers' sources and sponges. gpu_igr/backends/compiled/sources.py fills the tables and writes the formulas.

#include "flow/lines.cuh"
#include "physics/formulas.cuh"

constexpr int HEAT = DIM, FORCE_AND_HEAT = HEAT + 1, SOURCE_TERMS = FORCE_AND_HEAT + TRACERS;
constexpr int SPONGE_RATE = PRIMITIVES, SPONGE_VALUES = SPONGE_RATE + 1;

// There are SOURCES components: the first so many of the SOURCE_TERMS, and none or all of the force.
struct Sources {
  const real* table;    // [block][base, per density][component][node][lane]
  const real* sponges;  // [block][sponge][primitives, rate][node][lane]
  const real* places;   // [block][position, h][node][lane]
  const real* numbers;

  DEVICE Lanes place(Offset block, int k, int node) const {
    return rows_of(places, block, (DIM + 1) * NODES)[k * NODES + node];
  }
};

// Of `state`, only the density and the composition count.
DEVICE void evaluate_sources(Gas gas, Sources sources, real time, Offset block, int node, const State& state,
                             const Primitive& w, Lanes (&added)[SOURCE_TERMS]) {
  const auto table = rows_of(sources.table, block, 2 * SOURCES * NODES);
  FOR(k, SOURCE_TERMS) added[k] = splat(0);
  FOR(k, SOURCES) added[k] = table[k * NODES + node] + state.q[DENSITY] * table[(SOURCES + k) * NODES + node];
  const real* numbers = sources.numbers;
  const auto place = [&](int k) { return sources.place(block, k, node); };
  GENERATED_SOURCE_FORMULAS
}

// Adds (0, f, f·u + heat) and the tracers' sources.
DEVICE void add_sources(Gas gas, Sources sources, real time, Offset block, int node, const State& state,
                        Lanes (&rate)[VARIABLES]) {
  const Primitive w = primitive(gas, state);
  Lanes added[SOURCE_TERMS];
  evaluate_sources(gas, sources, time, block, node, state, w, added);
  FOR(a, DIM) rate[MOMENTUM + a] += added[a], added[HEAT] += added[a] * w.velocity[a];
  if constexpr (HAS_ENERGY) rate[ENERGY] += added[HEAT];
  FOR(k, TRACERS) rate[TRACER + k] += added[FORCE_AND_HEAT + k];
}

// Relaxes the state over a whole step, apart from the stages, so that no rate is too stiff.
DEVICE void apply_sponges(Gas gas, Sources sources, real time, Lanes dt, Offset block, Rows<real> state) {
  const real* numbers = sources.numbers;
  FOR(sponge, SPONGES) FOR_LINES(line, LINES) NO_UNROLL for (int i = 0; i < N; ++i) {
    const int node = node_of(0, line, i);
    const auto table = rows_of(sources.sponges, block * SPONGES + sponge, SPONGE_VALUES * NODES);
    const auto place = [&](int k) { return sources.place(block, k, node); };
    Lanes given[SPONGE_VALUES];
    FOR(v, SPONGE_VALUES) given[v] = table[v * NODES + node];
    GENERATED_SPONGE_FORMULAS
    const Lanes decay = minimum(splat(real(LARGEST_RATIO)), dt * given[SPONGE_RATE]);
    if (!any_lane(decay != real(0))) continue;
    const Lanes grown = decay * (1 + decay * (real(0.5) + decay * real(1.0 / 6)));  // exp(decay) − 1, to third order
    const Lanes share = grown * inverse(1 + grown);
    const State target = from_primitives(gas, given, splat(0));
    FOR(v, VARIABLES) state.add(v * NODES + node, share * (target.q[v] - state[v * NODES + node]));
  }
}
