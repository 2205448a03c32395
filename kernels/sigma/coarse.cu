// The coarse part of the preconditioner: a Chebyshev iteration on the mesh's vertices, LANES of them at a time.
// Sparse rows are stored as [group][entry][lane], padded to one width, so that a warp's loads are contiguous.

#include "reductions/partials.cuh"

// Adds up the corners that meet at each vertex. A missing corner is a slot past the last, which holds 0.
KERNEL(gather_corners, long long groups, int width, const int* corner_slots, const real* corners, real* residual) {
  FOR_GROUPS(group, groups) {
    Lanes total{};
    for (int k = 0; k < width; ++k) total += gather_lanes(corners, corner_slots + (group * width + k) * LANES);
    rows_of(residual, group, 1).set(0, total);
  }
}

// Unrolled further, a row's loop takes so many registers that few warps fit.
#if defined(__CUDACC_RTC__)
#define A_FEW_AT_A_TIME _Pragma("unroll 3")
#else
#define A_FEW_AT_A_TIME
#endif

// Inside a box every row is one stencil, so most groups store none.
struct CoarseMatrix {
  const int* stored;  // [group]: its place in the next two arrays, or -1 if all its rows are the stencil
  const int* columns;
  const real* entries;
  const int* stencil_offsets;
  const real* stencil_entries;
  const real* inverse_diagonal;
  const real* shares;  // 1 over the number of ranks that hold the vertex; their results are added
  long long groups;
  int width;

  DEVICE Lanes times(const real* vector, Offset group) const {
    const Offset place = stored[group];
    Lanes total{};
    if (place < 0) {
      A_FEW_AT_A_TIME for (int k = 0; k < width; ++k)
        total += stencil_entries[k] * load_lanes(vector + group * LANES + stencil_offsets[k]);
    } else {
      A_FEW_AT_A_TIME for (int k = 0; k < width; ++k)
        total += rows_of(entries, place, width)[k] * gather_lanes(vector, columns + (place * width + k) * LANES);
    }
    return total;
  }
};

// next = current + momentum (current − previous) + gain D⁻¹ (residual − A current), written over `previous`.
// The iterates before the first are zero, and are not read. Only the last step has a `product_row` that is not −1.
KERNEL(chebyshev_step, CoarseMatrix matrix, const real* residual, const real* current, real* previous, int iteration,
       real momentum, real gain, int product_row, Partials partials) {
  Lanes product{};
  FOR_GROUPS(group, matrix.groups) {
    const auto at = [&](const real* vector) { return rows_of(vector, group, 1)[0]; };
    const Lanes scale = gain * at(matrix.inverse_diagonal);
    Lanes next = scale * at(residual);
    if (iteration > 1) next -= momentum * at(previous);
    if (iteration > 0)
      next = at(matrix.shares) * (next + (1 + momentum) * at(current)) - scale * matrix.times(current, group);
    else next *= at(matrix.shares);
    rows_of(previous, group, 1).set(0, next);
    product += next * at(residual);
  }
  if (product_row >= 0) store_partial(partials, product_row, BLOCK_INDEX, product, Sum{});
}
