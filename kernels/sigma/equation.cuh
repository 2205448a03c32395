// What the Σ kernels share. Divided by α, which may vary, the equation is symmetric:
//   Σ/(αρ) − ∇·(∇Σ/ρ) = source
// If DIRECTIONAL, it is posed on cells of unit width, so that a curved mesh has the operator of a box.

#include "mesh/grid.cuh"
#include "reductions/partials.cuh"

constexpr bool SEPARABLE = !CURVED || DIRECTIONAL;

// The rows of the partial results.
#include "generated/sigma_sums"

struct Screening {
  const real* per_node;  // unless SEPARABLE: J/α, [block][node][lane]
  real* narrowing;       // if SHARP: the case's α over the element's, [block][lane]
  real constant;         // if SEPARABLE: J/α
  real stiffness[DIM];   // and J (∂ξ_d/∂x_d)²

  DEVICE Lanes of_case(Offset block, int node) const {
    if constexpr (SEPARABLE) return splat(constant);
    else return rows_of(per_node, block, NODES)[node];
  }
  DEVICE real unit_alpha() const { return 1 / (CORNERS * constant); }  // if DIRECTIONAL
  DEVICE Lanes factor(Offset block) const { return SHARP ? rows_of(narrowing, block, 1)[0] : splat(1); }
};
