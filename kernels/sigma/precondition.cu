// The element part of the two-level preconditioner z = √ρ (B + P C Pᵀ)(√ρ r), fused with CG's vector work.
// B inverts the element blocks for ρ = 1. P interpolates from the corners, and C is
// in sigma/coarse.cu; without TWO_LEVEL it is 0.

#include "sigma/element_inverse.cuh"

// The multilinear function of a corner, across the lines.
DEVICE real hat_across(int corner, int line) {
  real product = 1;
  FOR(k, DIM - 1) product *= HAT[corner >> (k + 1) & 1][line_place(line, k)];
  return product;
}

#include "generated/updates"

// As `update` says: residual −= step product, solution += step direction. Then `product` is overwritten with
// B(√ρ r), and `corners` with each element's part of Pᵀ(√ρ r).
// `block_scales` is read unless SEPARABLE: the element's mean J/α and each G_dd, as [block][1 + DIM][lane].
KERNEL(update_and_smooth, Screening screening, const real* block_scales, const real* root_density,
       int update, real step, const real* direction, real* solution, real* residual, real* product, real* corners,
       Partials partials) {
  const Offset block = BLOCK_INDEX;
  const auto r = rows_of(residual, block, NODES), z = rows_of(product, block, NODES);
  SHARED_FIELDS(modes, NODES);
  if constexpr (TWO_LEVEL) prefetch<true>(corners + (block + 8) * CORNERS * LANES, CORNERS * LANES);
  Lanes residual_squared{}, moments[CORNERS] = {}, scales[1 + DIM];
  FOR(k, 1 + DIM) {
    if constexpr (!SEPARABLE) scales[k] = rows_of(block_scales, block, 1 + DIM)[k];
    else scales[k] = splat(k == 0 ? screening.constant : screening.stiffness[k - 1]);
  }
  scales[0] *= screening.factor(block);

  const auto take = [&](int line, Lanes (&values)[N]) {
    Lanes scale[N], sum[N];  // all loads come before the stores, so that they are in flight together
    load_line(r, 0, line, values), load_line(rows_of(root_density, block, NODES), 0, line, scale);
    if (update != KEEP_RESIDUAL) FOR(i, N) values[i] -= step * z[node_of(0, line, i)];
    if (update == UPDATE_BOTH) {
      load_line(rows_of(solution, block, NODES), 0, line, sum);
      FOR(i, N) sum[i] += step * rows_of(direction, block, NODES)[node_of(0, line, i)];
      FOR(i, N) rows_of(solution, block, NODES).set(node_of(0, line, i), sum[i]);
    }
    FOR(i, N) {
      if (update != KEEP_RESIDUAL) r.set(node_of(0, line, i), values[i]);
      residual_squared += values[i] * values[i];
      values[i] *= scale[i];
    }
    FOR(corner, CORNERS) moments[corner] += hat_across(corner, line) * dot(HAT[corner % 2], values);
  };
  const Lanes block_product = invert_element(modes, scales, take, [&](int line, const Lanes (&values)[N]) {
    FOR(i, N) z.set(node_of(0, line, i), values[i]);
  });

  if constexpr (TWO_LEVEL) {
    FOR(corner, CORNERS) moments[corner] = over_lines(moments[corner], Sum{});
    FOR_LINES(line, 1) FOR(corner, CORNERS) rows_of(corners, block, CORNERS).set(corner, moments[corner]);
  }
  store_partial(partials, RESIDUAL_SQUARED, block, residual_squared, Sum{});
  store_partial(partials, BLOCK_PRODUCT, block, block_product, Sum{});
}

// direction = √ρ (smoothed + P coarse) + keep direction. `corner_vertices` is [block][corner][lane].
KERNEL(new_direction, Grid grid, const int* corner_vertices, const real* root_density, const real* smoothed,
       const real* coarse, real keep, real* direction) {
  const Offset block = BLOCK_INDEX;
  const Lanes live = live_lanes(grid, block);
  SHARED_ROWS(at_corner, CORNERS);
  FOR_LINES(corner, CORNERS) {
    const int* vertices = corner_vertices + (block * CORNERS + corner) * LANES;
    at_corner.set(corner, TWO_LEVEL ? gather_lanes(coarse, vertices) : splat(0));
  }
  barrier();

  const auto p = rows_of(direction, block, NODES);
  FOR_LINES(line, LINES) {
    Lanes ends[2] = {}, values[N];
    FOR(corner, CORNERS) ends[corner % 2] += hat_across(corner, line) * live * at_corner[corner];
    FOR(i, N) {
      const int node = node_of(0, line, i);
      const Lanes both = rows_of(smoothed, block, NODES)[node] + HAT[0][i] * ends[0] + HAT[1][i] * ends[1];
      values[i] = rows_of(root_density, block, NODES)[node] * both;
      if (keep != 0) values[i] += keep * p[node];  // a first direction must not read what the buffer held
    }
    FOR(i, N) p.set(node_of(0, line, i), values[i]);
  }
}
