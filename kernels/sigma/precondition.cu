// The element part of the two-level preconditioner z = √ρ (B + P C Pᵀ)(√ρ r), fused with CG's vector work.
// B inverts the element blocks for ρ = 1 by fast diagonalization. P interpolates from the corners, and C is
// in sigma/coarse.cu.

#include "sigma/equation.cuh"

// The bilinear function of a corner, across the lines.
DEVICE real hat_across(int corner, int line) { return DIM == 1 ? real(1) : HAT[corner / 2][line]; }

enum Update { KEEP_RESIDUAL, UPDATE_RESIDUAL, UPDATE_BOTH };

// As `update` says: residual −= step product, solution += step direction. Then `product` is overwritten with
// B(√ρ r), and `corners` with each element's part of Pᵀ(√ρ r).
// `block_scales` is for curved meshes: the element's mean J/α, G₀₀ and G₁₁, as [block][3][lane].
KERNEL(update_and_smooth, Grid grid, Screening screening, const real* block_scales, const real* root_density,
       int update, real step, const real* direction, real* solution, real* residual, real* product, real* corners,
       Partials partials) {
  const Offset block = BLOCK_INDEX;
  const auto r = rows_of(residual, block, NODES), z = rows_of(product, block, NODES);
  SHARED_ROWS(modes, NODES);
  prefetch<true>(corners + (block + 8) * CORNERS * LANES, CORNERS * LANES);  // other cores read them last
  Lanes residual_squared{}, block_product{}, moments[CORNERS] = {}, scales[1 + DIM];
  FOR(k, 1 + DIM) {
    if constexpr (CURVED) scales[k] = rows_of(block_scales, block, 1 + DIM)[k];
    else scales[k] = splat(k == 0 ? screening.constant : box_stiffness(grid, k - 1));
  }

  FOR_LINES(line, LINES) {
    Lanes values[N];
    FOR(i, N) {
      const int node = node_of(0, line, i);
      values[i] = r[node];
      if (update != KEEP_RESIDUAL) {
        values[i] -= step * z[node];
        r.set(node, values[i]);
      }
      if (update == UPDATE_BOTH)
        rows_of(solution, block, NODES).add(node, step * rows_of(direction, block, NODES)[node]);
      residual_squared += values[i] * values[i];
      values[i] *= rows_of(root_density, block, NODES)[node];
    }
    FOR(corner, CORNERS) moments[corner] += hat_across(corner, line) * dot(HAT[corner % 2], values);
    FOR(i, N) modes.set(node_of(0, line, i), dot(TO_MODES[i], values));
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N], amplitudes[N];
    load_line(modes, DIM - 1, line, values);
    if constexpr (DIM == 2) multiply(TO_MODES, values, amplitudes);
    else FOR(i, N) amplitudes[i] = values[i];
    const Lanes shift = DIM == 2 ? scales[0] + scales[1] * EIGENVALUE[line] : scales[0];
    FOR(i, N) {
      values[i] = amplitudes[i] / (shift + scales[DIM] * EIGENVALUE[i]);
      block_product += values[i] * amplitudes[i];
    }
    FOR(i, N) modes.set(node_of(DIM - 1, line, i), DIM == 2 ? dot(FROM_MODES[i], values) : values[i]);
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N];
    load_line(modes, 0, line, values);
    FOR(i, N) z.set(node_of(0, line, i), dot(FROM_MODES[i], values));
  }

  FOR(corner, CORNERS) moments[corner] = over_lines(moments[corner], Sum{});
  FOR_LINES(line, 1) FOR(corner, CORNERS) rows_of(corners, block, CORNERS).set(corner, moments[corner]);
  store_partial(partials, RESIDUAL_SQUARED, block, residual_squared, Sum{});
  store_partial(partials, BLOCK_PRODUCT, block, block_product, Sum{});
}

// direction = √ρ (smoothed + P coarse) + keep direction. `corner_vertices` is [block][corner][lane].
KERNEL(new_direction, Grid grid, const int* corner_vertices, const real* root_density, const real* smoothed,
       const real* coarse, real keep, real* direction) {
  const Offset block = BLOCK_INDEX;
  const Lanes live = live_lanes(grid, block);
  SHARED_ROWS(at_corner, CORNERS);
  FOR_LINES(corner, CORNERS)
    at_corner.set(corner, gather_lanes(coarse, corner_vertices + (block * CORNERS + corner) * LANES));
  barrier();

  const auto p = rows_of(direction, block, NODES);
  FOR_LINES(line, LINES) {
    Lanes ends[2] = {};
    FOR(corner, CORNERS) ends[corner % 2] += hat_across(corner, line) * live * at_corner[corner];
    FOR(i, N) {
      const int node = node_of(0, line, i);
      const Lanes both = rows_of(smoothed, block, NODES)[node] + HAT[0][i] * ends[0] + HAT[1][i] * ends[1];
      Lanes value = rows_of(root_density, block, NODES)[node] * both;
      if (keep != 0) value += keep * p[node];  // a first direction must not read what the buffer held
      p.set(node, value);
    }
  }
}
