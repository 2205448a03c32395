// Block r combines row r of the partial results: by a sum below `first_maximum`, by a maximum from it on.

#include "reductions/partials.cuh"

KERNEL(reduce_rows, Partials partials, int first_maximum, double* results) {
  const Offset row = BLOCK_INDEX;
  const double* values = partials.values + row * partials.stride;
  if (row < first_maximum) {
    double total = 0;
    FOR_ALL_ITEMS(item, partials.stride) total += values[item];
    reduce_block(total, results + row, Sum{});
  } else {
    double largest = values[0];
    FOR_ALL_ITEMS(item, partials.stride) largest = Largest{}(largest, values[item]);
    reduce_block(largest, results + row, Largest{});
  }
}
