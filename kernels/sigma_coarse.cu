// The coarse part of the preconditioner: a Chebyshev iteration on the mesh's vertices.
// Sparse rows are stored as [entry][vertex], padded to one width, so that a warp's loads are contiguous.

#include "reductions.cuh"

// Adds up the corners that meet at each vertex. A missing corner is -1.
KERNEL(gather_corners, long long vertices, int width, const int* corner_slots, const real* corners, real* residual) {
  FOR_ITEMS(vertex, vertices) {
    real total = 0;
    for (int k = 0; k < width; ++k) {
      const int slot = corner_slots[k * vertices + vertex];
      if (slot >= 0) total += corners[slot];
    }
    residual[vertex] = total;
  }
}

struct CoarseMatrix {
  const int* columns;
  const real* entries;
  const real* inverse_diagonal;
  const real* shares;  // 1 over the number of ranks that hold the vertex; their results are added
  long long vertices;
  int width;
};

// next = current + momentum (current − previous) + gain D⁻¹ (residual − A current), written over `previous`.
// The iterates before the first are zero, and are not read.
KERNEL(chebyshev_step, CoarseMatrix matrix, const real* residual, const real* current, real* previous, int iteration,
       real momentum, real gain, int product_row, Partials partials) {
  double product = 0;
  FOR_ITEMS(vertex, matrix.vertices) {
    const real scale = gain * matrix.inverse_diagonal[vertex];
    real next = scale * residual[vertex], applied = 0;
    if (iteration > 0) {
      next += (1 + momentum) * current[vertex];
      for (int k = 0; k < matrix.width; ++k) {
        const Offset entry = k * matrix.vertices + vertex;
        applied += matrix.entries[entry] * current[matrix.columns[entry]];
      }
    }
    if (iteration > 1) next -= momentum * previous[vertex];
    next = matrix.shares[vertex] * next - scale * applied;
    previous[vertex] = next;
    product += next * residual[vertex];
  }
  store_partial(partials, product_row, BLOCK_INDEX, product, Sum{});
}
