// The viscous fluxes at a block's nodes, through the reference directions.
#include "viscous/records.cuh"

constexpr int FIELD = NODES + CACHE_SET_ROWS;
constexpr int VISCOUS_SCRATCH_ROWS = (DIM * DIFFUSED + TAUS) * FIELD;

using DiffusedPoint = Lanes[DIFFUSED];
using DiffusedLine = Lanes[DIFFUSED][N];

struct NodalDiffusion {
  Rows<real> values, coefficients;  // the second are those of the TAUS
  Rows<real> others;                // slopes, and then fluxes, for each direction but the first

  DEVICE NodalDiffusion(Rows<real> scratch)
      : values(scratch), coefficients(scratch.from(DIFFUSED * FIELD)), others(coefficients.from(TAUS * FIELD)) {}

  DEVICE Rows<real> coefficient(int tau) const { return coefficients.from((tau - TAU) * FIELD); }
  DEVICE Rows<real> other(int d, int k) const { return others.from(((d - 1) * DIFFUSED + k) * FIELD); }

  DEVICE void load_values(int d, int line, DiffusedLine& found) const {
    FOR(k, DIFFUSED) load_line(values.from(k * FIELD), d, line, found[k]);
  }

  // `find_slopes(d, line, slopes)` differentiates a line. `use(along, line, fluxes, hoop_stresses)` gets each
  // line's fluxes, direction by direction with a barrier between, and may then overwrite that line of `values`.
  // With WORK the flux of θ is that of energy, and without it that of heat. `also(line)` is for prefetching.
  template <bool WORK, class Also, class Slopes, class Use>
  DEVICE void run(const Geometry& geometry, Gas gas, const real* state, Also also, Slopes find_slopes, Use use) const {
    FOR_LINES(line, LINES) FOR(i, N) {
      const int node = node_of(ON_GPU ? DIM - 1 : 0, line, i);  // so that a warp reads whole cache lines
      const State point = state_at(rows_of(state, geometry.block, STATE_ROWS), node);
      const Primitive w = primitive(gas, point);
      const Transport transport = transport_at(gas, point, w);
      FOR(a, DIM) values.from(a * FIELD).set(node, w.velocity[a]);
      values.from(THETA * FIELD).set(node, theta_of(gas, point, w));
      FOR(k, DIFFUSED_TRACERS) values.from((THETA + 1 + k) * FIELD).set(node, point.q[TRACER + k] * w.inverse_density);
      coefficient(TAU).set(node, transport.mu);
      if constexpr (VARIABLE_GAMMA) coefficient(HEAT_TAU).set(node, transport.conductivity);
      if constexpr (DIFFUSIVE) coefficient(TRACER_TAU).set(node, point.q[DENSITY]);
    }
    barrier();
    FOR(later, DIM - 1) FOR_LINES(line, LINES) {
      DiffusedLine slopes;
      find_slopes(later + 1, line, slopes);
      FOR(k, DIFFUSED) FOR(i, N) other(later + 1, k).set(node_of(later + 1, line, i), slopes[k][i]);
    }
    barrier();
    FOR_LINES(line, LINES) {
      DiffusedLine first;
      Lanes hoop_stresses[N];
      find_slopes(0, line, first);
      also(line);
      FOR(i, N) hoop_stresses[i] = to_fluxes<WORK>(geometry, gas, node_of(0, line, i), first, i);
      use(Along<0>{}, line, first, hoop_stresses);
    }
    for_directions([&](auto along) {
      if constexpr (constexpr int D = decltype(along)::value; D > 0) {
        barrier();
        FOR_LINES(line, LINES) {
          DiffusedLine fluxes;
          FOR(k, DIFFUSED) load_line(other(D, k), D, line, fluxes[k]);
          use(along, line, fluxes, fluxes[0]);
        }
      }
    });
  }

  // Turns the slopes at a node into fluxes; those of direction 0 are `first[k][i]`. Returns the hoop stress.
  template <bool WORK>
  DEVICE Lanes to_fluxes(const Geometry& geometry, Gas gas, int node, DiffusedLine& first, int i) const {
    Lanes gradient[DIFFUSED][DIM] = {};
    FOR(k, DIFFUSED) FOR(d, DIM) geometry.add_slope(d, node, d ? other(d, k)[node] : first[k][i], gradient[k]);
    const Lanes mu = coefficient(TAU)[node], conductivity = VARIABLE_GAMMA ? coefficient(HEAT_TAU)[node] : gas.conduction * mu;
    Diffusion found(gas, mu, conductivity, coefficient(TRACER_TAU)[node], gradient,
                    geometry.hoop_strain(node, values.from(RADIAL_AXIS * FIELD)[node]));
    if constexpr (WORK) FOR(a, DIM) FOR(b, DIM) found.flux[THETA][b] += values.from(a * FIELD)[node] * found.flux[a][b];
    Lanes fluxes[DIFFUSED][DIM];  // all loads come before the stores, so that each area is read once
    FOR(k, DIFFUSED) FOR(d, DIM) fluxes[k][d] = geometry.sweep(node) * geometry.through_area(d, node, found.flux[k]);
    FOR(k, DIFFUSED) FOR(d, DIM) {
      if (d) other(d, k).set(node, fluxes[k][d]);
      else first[k][i] = fluxes[k][d];
    }
    return found.hoop_stress;
  }
};
