// Inverts small dense matrices in place, one for each block, by Gauss-Jordan elimination with row pivoting.
// Here `Lanes` are consecutive entries of a row. A singular matrix comes out as not finite.

#include "platform/platform.cuh"

DEVICE real size_of(real value) { return value < 0 ? -value : value; }

DEVICE void subtract_row(real* row, const real* pivot_row, real factor, int size) {
  const int whole = size / LANES * LANES;
  for (int j = 0; j < whole; j += LANES) store_lanes(row + j, load_lanes(row + j) - factor * load_lanes(pivot_row + j));
  for (int j = whole + first_lane(); j < size; j += LANES / OWN_LANES) row[j] -= factor * pivot_row[j];
}

// `factors` and `pivots` are scratch, with `size` entries for each matrix.
KERNEL(invert_matrices, int size, real* matrices, real* factors, int* pivots) {
  real* const matrix = matrices + BLOCK_INDEX * size * size;
  real* const column = factors + BLOCK_INDEX * size;
  int* const swapped = pivots + BLOCK_INDEX * size;
  for (int k = 0; k < size; ++k) {
    FOR_ALL_ITEMS(i, size) column[i] = matrix[i * size + k], matrix[i * size + k] = 0;
    barrier();
    int best = k;
    real largest = size_of(column[k]);
    for (int i = k + 1; i < size; ++i)
      if (size_of(column[i]) > largest) best = i, largest = size_of(column[i]);
    const real scale = 1 / column[best];
    real* const pivot_row = matrix + Offset(k) * size;
    real* const other = matrix + Offset(best) * size;
    FOR_ALL_ITEMS(j, size) {
      const real entry = j == k ? real(1) : other[j];
      other[j] = pivot_row[j];
      pivot_row[j] = scale * entry;
    }
    if (is_first_thread()) swapped[k] = best;
    barrier();
    FOR_LINES(i, size) if (i != k) subtract_row(matrix + Offset(i) * size, pivot_row, column[i == best ? k : i], size);
    barrier();
  }
  // Swaps of the matrix's rows are swaps of its inverse's columns.
  FOR_ALL_ITEMS(i, size) for (int k = size - 1; k >= 0; --k) {
    real* const row = matrix + i * size;
    const real entry = row[k];
    row[k] = row[swapped[k]], row[swapped[k]] = entry;
  }
}
