// What the source of Σ needs from beyond a face.

#include "generated/shock_record"
#include "sigma/nodal_flow.cuh"

// A port's record is [velocity on the face, then the mean modulus of the line][point].
constexpr int SHOCK_ROWS = SHOCK_VALUES * LINES;

struct ShockTrace {
  Lanes velocity[DIM];
  Lanes modulus;  // P in a mixture
};

// A mixture's modulus jumps at every interface. So a neighbour counts with the modulus that the element's own fluid
// would have at the neighbour's pressure.
struct OwnFluid {
  Lanes modulus, pressure, gamma;

  DEVICE Lanes modulus_for(const ShockTrace& outer) const {
    if constexpr (!MIXTURE) return outer.modulus;
    return maximum(modulus + gamma * (outer.modulus - pressure), real(1 / LARGEST_RATIO) * modulus);
  }
};

DEVICE ShockTrace shock_trace(Gas gas, const real* state, Place place, int d, int side, int line) {
  ShockTrace trace{};
  FOR(i, N) {
    const Primitive w = primitive(gas, state_at(rows_of(state, place, STATE_ROWS), node_of(d, line, i)));
    FOR(a, DIM) trace.velocity[a] += END[side][i] * w.velocity[a];
    trace.modulus += MEAN[i] * (MIXTURE ? w.pressure : w.bulk_modulus);
  }
  return trace;
}

DEVICE ShockTrace trace_beyond(const Grid& grid, Gas gas, const real* state, const real* records, Offset block, int d,
                               int side, int line) {
  const int link = link_of(grid, block, 2 * d + side);
  if (link >= 0) return shock_trace(gas, state, beyond(link), d, 1 - side, line);
  const Partner partner(grid, ~link, SHOCK_ROWS, line, N);
  ShockTrace trace;
  FOR(a, DIM) trace.velocity[a] = partner.gather(records, a * LINES);
  trace.modulus = partner.gather(records, SHOCK_MODULUS * LINES);
  return trace;
}

// The highest and the lowest modulus among an element's mean and the means of its neighbours' lines.
struct ModulusRange {
  static constexpr int GROUPS_OF_FACES = DIM == 3 ? DIM : 1;
  Lanes mean, highest[GROUPS_OF_FACES], lowest[GROUPS_OF_FACES], change[DIM];

  DEVICE ModulusRange(Lanes mean) : mean(mean), change{} { FOR(d, GROUPS_OF_FACES) highest[d] = lowest[d] = mean; }

  DEVICE void include(int d, Lanes outer, Rows<real> own, int line) {
    const int group = d % GROUPS_OF_FACES;
    highest[group] = maximum(highest[group], outer), lowest[group] = minimum(lowest[group], outer);
    if constexpr (DIM < 3) return;
    Lanes values[N];
    load_line(own, d, line, values);
    change[d] = maximum(change[d], magnitude(outer - dot(MEAN, values)));
  }

  // In 3D, the direction along which least changes counts for less, so that a 2D flow gets the ratio that it has in 2D.
  DEVICE Lanes ratio() {
    each_over_lines(highest, Largest{}), each_over_lines(lowest, Smallest{});
    if constexpr (DIM < 3) return highest[0] / lowest[0];
    each_over_lines(change, Largest{});
    const Lanes a = change[0], b = change[1 % DIM], middle = maximum(minimum(a, b), minimum(maximum(a, b), change[DIM - 1]));
    Lanes high = mean, low = mean;
    FOR(d, GROUPS_OF_FACES) {
      const Lanes left_out = change[d] < middle ? 1 - change[d] / middle : splat(0);
      high = maximum(high, highest[d] + left_out * (mean - highest[d]));
      low = minimum(low, lowest[d] + left_out * (mean - lowest[d]));
    }
    return high / low;
  }
};
