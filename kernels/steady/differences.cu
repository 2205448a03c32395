// The two ends of a product with the Jacobian by a finite difference. A block takes one element's `size` unknowns.
// Vectors are [element][unknown]. In a field those lie `stride` apart, from the element's entry in `firsts`.

#include "platform/platform.cuh"

KERNEL(nudge_field, int size, int stride, const long long* firsts, const double* state, const double* scale,
       double nudge, const real* vector, double* field) {
  double* const own = field + firsts[BLOCK_INDEX];
  FOR_ALL_ITEMS(k, size) {
    const Offset item = BLOCK_INDEX * size + k;
    own[k * stride] = state[item] + nudge * scale[item] * vector[item];
  }
}

// `field` is the nudged state, and `stepped` that after an Euler step. `change` is the state's own in such a step.
KERNEL(take_difference, int size, int stride, const long long* firsts, const double* field, const double* stepped,
       const double* change, const double* scale, double nudge, real shift, const real* vector, real* product) {
  const Offset first = firsts[BLOCK_INDEX];
  FOR_ALL_ITEMS(k, size) {
    const Offset item = BLOCK_INDEX * size + k, entry = first + k * stride;
    product[item] = real((field[entry] - stepped[entry] + change[item]) / (nudge * scale[item])) + shift * vector[item];
  }
}
