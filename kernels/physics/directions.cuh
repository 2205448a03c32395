// Normals and other directions in space.

#include "platform/platform.cuh"

// A normal known at compile time, so that a box multiplies by no zeros.
template <int D>
struct Axis {
  DEVICE Lanes dot(const Lanes* vector) const { return vector[D]; }
  DEVICE void add_to(Lanes* vector, Lanes length) const { vector[D] += length; }
};

struct Direction {
  Lanes n[DIM];

  DEVICE Lanes dot(const Lanes* vector) const {
    Lanes total = n[0] * vector[0];
    FOR(a, DIM - 1) total += n[a + 1] * vector[a + 1];
    return total;
  }
  DEVICE void add_to(Lanes* vector, Lanes length) const { FOR(a, DIM) vector[a] += length * n[a]; }
  DEVICE Lanes length() const { return root(dot(n)); }
  DEVICE Direction scaled(Lanes factor) const {
    Direction result;
    FOR(a, DIM) result.n[a] = factor * n[a];
    return result;
  }
};
