// How the directional compression δ allows for the cells of a curved mesh. A box needs neither correction.

#include "mesh/grid.cuh"

// A block's rows of `plain_compression` in gpu_igr/discretization/space.py, which gives the reasons.
struct SkewedCells {
  enum { SHARE, WIDTH, FACTORS };
  Rows<const real> table;

  DEVICE SkewedCells(const real* plain, Offset block)
      : table(rows_of(plain, CURVED ? block : 0, (FACTORS + VISCOUS * DIM) * NODES)) {}

  // In viscous flow, a width that changes smoothly along each layer of cells.
  DEVICE Lanes evened(int d, int node, Lanes width) const {
    return CURVED && VISCOUS ? width * table[(FACTORS + d) * NODES + node] : width;
  }

  // δ, moved towards −h ∇·u, which has no direction.
  DEVICE Lanes blended(int node, Lanes compression, Lanes divergence) const {
    if constexpr (!CURVED) return compression;
    const Lanes isotropic = maximum(splat(0), -table[WIDTH * NODES + node] * divergence);
    return compression + table[SHARE * NODES + node] * (isotropic - compression);
  }
};
