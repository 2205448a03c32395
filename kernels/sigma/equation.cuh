// What the Σ kernels share. Divided by α, which may vary, the equation is symmetric:
//   Σ/(αρ) − ∇·(∇Σ/ρ) = (∇·u)² + tr((∇u)²)

#include "mesh/grid.cuh"
#include "reductions/partials.cuh"

// The rows of the partial sums, in the order that gpu_igr/backends/compiled/sigma.py reads them.
enum SigmaSum { CURVATURE, SOURCE_SQUARED, PRESSURE_SQUARED, RESIDUAL_SQUARED, BLOCK_PRODUCT, COARSE_PRODUCT };

struct Screening {
  const real* per_node;  // curved: J/α, [block][node][lane]
  real constant;         // box: J/α

  DEVICE Lanes at(Offset block, int node) const {
    if constexpr (CURVED) return rows_of(per_node, block, NODES)[node];
    else return splat(constant);
  }
};

// J (∂ξ_d/∂x_d)² on a box.
DEVICE real box_stiffness(const Grid& grid, int d) { return grid.jacobian * grid.scale[d] * grid.scale[d]; }
