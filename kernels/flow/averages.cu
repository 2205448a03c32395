// Takes one step into the means and variances over time. gpu_igr/simulation/averages.py has the method.

#include "flow/lines.cuh"
#include "generated/averaged"

struct Averages {
  double* values;     // [block][mean, variance, latest][field][node][lane]
  const int* fields;  // [field][kind, index]
  int count;
  int needs_gradients;
};

// The fields of gpu_igr/flow/derived.py at one node.
struct NodalFields {
  Gas gas;
  State point;
  Primitive w;
  Lanes of_density[DIM], of_velocity[DIM][DIM];  // gradients

  DEVICE void find_gradients(const Geometry& geometry, Rows<const real> state, int line, int i) {
    Lanes gradients[MOMENTUM + DIM][DIM] = {};
    FOR(d, DIM) {
      const int node = node_of(0, line, i), place = d ? line_place(line, d - 1) : i, stride = node_of(d, 0, 1);
      FOR(v, MOMENTUM + DIM) {
        Lanes slope{};
        FOR(j, N) slope += DERIVATIVE[place][j] * state[v * NODES + node + (j - place) * stride];
        geometry.add_slope(d, node, slope, gradients[v]);
      }
    }
    FOR(b, DIM) {
      of_density[b] = gradients[DENSITY][b];
      FOR(a, DIM) of_velocity[a][b] = (gradients[MOMENTUM + a][b] - w.velocity[a] * of_density[b]) * w.inverse_density;
    }
  }

  DEVICE Lanes curl(int axis) const {
    const int a = (axis + 1) % 3, b = (axis + 2) % 3;
    return a < DIM && b < DIM ? of_velocity[b % DIM][a % DIM] - of_velocity[a % DIM][b % DIM] : splat(0);
  }

  DEVICE Lanes fraction(int fluid, bool by_mass) const {
    Lanes own{}, total{};
#if FLUIDS
    FOR(k, FLUIDS) {
      const Lanes share = maximum(by_mass ? mass_of(k, point.q) : fraction_of(k, point.q), splat(0));
      total += share, own = k == fluid ? share : own;
    }
#endif
    return own * inverse(total);
  }

  DEVICE Lanes operator()(int kind, int index) const {
    const Lanes kinetic = half_momentum_squared(point) * w.inverse_density;
    Lanes found{};
    switch (kind) {
      case CONSERVED: FOR(v, VARIABLES) if (v == index) found = point.q[v]; break;
      case PER_MASS: FOR(v, VARIABLES) if (v == index) found = point.q[v] * w.inverse_density; break;
      case ENTROPIC_PRESSURE: return point.sigma;
      case GAS_PRESSURE: return w.pressure;
      case TEMPERATURE: return theta_of(gas, point, w) * (1 / gas.gas_constant);
      case INTERNAL_ENERGY: return thermal(gas, point, w.inverse_density).internal_energy * w.inverse_density;
      case WHOLE_ENERGY: return thermal(gas, point, w.inverse_density).internal_energy + kinetic;
      case MACH: return root(2 * kinetic * inverse(w.bulk_modulus));
      case VOLUME_FRACTION: return fraction(index, false);
      case MASS_FRACTION: return fraction(index, true);
      case CURL: FOR(axis, 3) if (axis == index) found = curl(axis); break;
      case CURL_LENGTH: FOR(axis, 3) found += curl(axis) * curl(axis); return root(found);
      case Q_CRITERION: FOR(a, DIM) FOR(b, DIM) found -= real(0.5) * of_velocity[a][b] * of_velocity[b][a]; break;
      case DENSITY_GRADIENT: FOR(a, DIM) found += of_density[a] * of_density[a]; return root(found);
    }
    return found;
  }
};

// `share` is the step's part of the time that is covered, or 0 if the flow has changed without a step.
KERNEL(merge_averages, Grid grid, Gas gas, Averages averages, const real* state, const real* sigma, int has_sigma,
       double share, int has_latest) {
  const Offset block = BLOCK_INDEX;
  const auto own = rows_of(state, block, STATE_ROWS);
  const int part = averages.count * NODES * LANES;
  FOR_LINES(line, LINES) NO_UNROLL for (int i = 0; i < N; ++i) {
    const int node = node_of(0, line, i);
    NodalFields fields{gas, state_at(own, node)};
    fields.w = primitive(gas, fields.point);
    if (has_sigma) fields.point.sigma = rows_of(sigma, block, NODES)[node];
    if (averages.needs_gradients) fields.find_gradients({grid, block}, own, line, i);
    prefetch_part(block + 1, STATE_ROWS, line, i, state);
    NO_UNROLL for (int k = 0; k < averages.count; ++k) {
      double *mean = averages.values + block * 3 * part + (k * NODES + node) * LANES, *variance = mean + part;
      double* latest = variance + part;
      FOR(row, 3) prefetch<true>(reinterpret_cast<real*>(mean + (3 + row) * part), sizeof(Doubles) / sizeof(real));
      const Doubles now = widened(fields(averages.fields[2 * k], averages.fields[2 * k + 1]));
      if (share > 0) {
        const Doubles before = has_latest ? doubles_at(latest) : now, half_change = 0.5 * (now - before);
        const Doubles offset = before + half_change - doubles_at(mean);
        doubles_at(mean) += offset * share;
        doubles_at(variance) = (doubles_at(variance) + offset * offset * share) * (1 - share) + half_change * half_change * share;
      }
      doubles_at(latest) = now;
    }
  }
}
