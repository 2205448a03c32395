// A block's velocity and stiffness at the nodes, in shared memory, and what is summed from them.

#include "flow/wave_rates.cuh"
#include "sigma/equation.cuh"

constexpr int SPARE_FIELDS = DIM == 1 ? 1 : DIRECTIONAL ? DIM - 1 : DIM * (DIM - 1);
constexpr int SOURCE_ROWS = (DIM + 1 + SPARE_FIELDS) * NODES;

// Each thread holds its own line's part of these.
struct Examined {
  WaveRates survey;
  Lanes pressure_squared;                             // of the source that would make Σ as large as P
  Lanes density, velocity[DIM], modulus, rates[DIM];  // means over the reference element
  Lanes diffusion[DIM], advection[DIM];               // and those of μ/(ρh) and |uₙ|/h
  Lanes gamma, pressure;                              // and, with VARIABLE_GAMMA, those of γ and P

  // With the means of the whole element.
  DEVICE Examined summed() const {
    Examined all = *this;
    if constexpr (VISCOUS) sum_over_lines(all.density, all.velocity, all.modulus, all.rates, all.diffusion, all.advection);
    else sum_over_lines(all.density, all.velocity, all.modulus, all.rates);
    if constexpr (VARIABLE_GAMMA) sum_over_lines(all.gamma, all.pressure);
    return all;
  }
};

DEVICE real mean_weight(int line, int i) { return line_weight(line) * WEIGHT[i] / CORNERS; }

struct NodalFlow {
  Rows<real> velocity, modulus, spare;  // DIM, 1 and SPARE_FIELDS fields; the modulus is ρc²
  Rows<const real> state;
  Rows<real> inverse_density;  // if COUPLED: times `swept`, which enters the Σ operator just as 1/ρ does

  DEVICE NodalFlow(Rows<real> scratch, Rows<const real> state, Rows<real> inverse_density = {})
      : velocity(scratch), modulus(scratch.from(DIM * NODES)), spare(scratch.from((DIM + 1) * NODES)), state(state),
        inverse_density(inverse_density) {}

  DEVICE Lanes sound_squared(int node) const {
    if constexpr (!COUPLED) return modulus[node] * inverse(state.from(DENSITY * NODES)[node]);
    return modulus[node] * inverse_density_from(state.from(DENSITY * NODES)[node], inverse_density[node]);
  }

  // Fills the fields. `also(line)` is the caller's own work on a line in direction 0.
  template <class Also>
  DEVICE Examined examine(const Geometry& geometry, Gas gas, Screening screening, Also also) const {
    Examined sums{};
    FOR_LINES(line, LINES) {
      State points[N];  // all loads come before the stores, so that they are in flight together
      FOR(i, N) points[i] = state_at(state, node_of(0, line, i));
      FOR(i, N) {
        const int node = node_of(0, line, i);
        const Primitive w = primitive(gas, points[i]);
        FOR(a, DIM) velocity.from(a * NODES).set(node, w.velocity[a]);
        modulus.set(node, w.bulk_modulus);
        const Lanes conductivity = w.inverse_density * geometry.sweep(node);
        if constexpr (COUPLED) inverse_density.set(node, conductivity);
        const Lanes like_pressure =
            line_weight(line) * WEIGHT[i] * screening.of_case(geometry.block, node) * w.stiffened(w.pressure) * conductivity;
        sums.pressure_squared += like_pressure * like_pressure;
        if constexpr (SHARP) {
          const real weight = mean_weight(line, i);
          Lanes rates[DIM];
          const Lanes nu = sums.survey.include(geometry, gas, node, points[i], w, rates);
          if constexpr (VARIABLE_GAMMA) sums.gamma += weight * w.gamma, sums.pressure += weight * w.pressure;
          if constexpr (VISCOUS) FOR(d, DIM) {
            sums.diffusion[d] += weight * nu * geometry.inverse_width(d, node);
            sums.advection[d] += weight / 2 * magnitude(geometry.contravariant(d, node, w.velocity));
          }
          sums.density += weight * points[i].q[DENSITY], sums.modulus += weight * w.bulk_modulus;
          FOR(d, DIM) sums.velocity[d] += weight * w.velocity[d], sums.rates[d] += weight * rates[d];
        }
      }
      also(line);
    }
    return sums;
  }
};
