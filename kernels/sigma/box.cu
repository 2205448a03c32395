// The Σ operator of a box, and of any mesh if DIRECTIONAL.

#include "sigma/separable.cuh"

KERNEL(publish_sigma, Grid grid, const real* inverse_density, const real* vector, real* records) {
  const Offset port = BLOCK_INDEX, block = grid.port_faces[port] / FACES;
  const int face = grid.port_faces[port] % FACES;
  FOR_LINES(line, LINES)
    store_trace(records, port, line, SigmaLine(vector, inverse_density, block, face / 2, line).trace(face % 2));
}

// product = A vector, and vector·product.
KERNEL(apply_sigma, Grid grid, Screening screening, int first_block, const real* inverse_density, const real* vector,
       const real* records, real* product, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  CARRY_ROWS(carry, CARRIED_SIGMA_ROWS);
  const Lanes curvature = apply_separable(grid, screening, block, inverse_density, vector, records, product, carry,
                                          [](Offset) { return true; });
  store_partial(partials, CURVATURE, block, curvature, Sum{});
}
