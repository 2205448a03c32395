// The matrix-free Σ operator where the directions do not couple.

#include "sigma/faces.cuh"

struct SigmaLine {
  Lanes values[N], conductivity[N], gradient[N];

  DEVICE SigmaLine(const real* vector, const real* inverse_density, Place place, int d, int line) {
    load_line(rows_of(vector, place, NODES), d, line, values);
    load_line(rows_of(inverse_density, place, NODES), d, line, conductivity);
    differentiate(DERIVATIVE, values, gradient);
  }

  DEVICE SigmaTrace trace(int side) const {
    Lanes fluxes[N];
    FOR(i, N) fluxes[i] = conductivity[i] * gradient[i];
    return trace_of(side, values, fluxes, conductivity);
  }
};

// The terms of both faces, where a neighbour may be another lane.
DEVICE FaceTerms terms_with_near_sides(const Grid& grid, const Sides& sides, const real* inverse_density, const real* vector,
                                       const real* records, int d, int line, const SigmaLine& own) {
  const SigmaTrace inner[2] = {own.trace(0), own.trace(1)};
  SigmaTrace outer[2];
  FOR(side, 2) {
    const SigmaTrace& offered = inner[1 - side];
    outer[side] = {sides.swapped(side, offered.value), sides.swapped(side, offered.flux), sides.swapped(side, offered.tau)};
  }
  sides.for_far<true>([&](int side, int link) {
    const SigmaTrace found = link < 0 ? gather_trace(grid, records, ~link, line)
                                      : SigmaLine(vector, inverse_density, beyond(link), d, line).trace(!side);
    FOR(end, 2) outer[end] = end == side ? found : outer[end];
  });
  FaceTerms faces;
  FOR(side, 2) faces.set(side, inner[side], outer[side]);
  return faces;
}

constexpr int CARRIED_SIGMA_ROWS = 2 * DIM * LINES;

// product = A vector on one block. Returns vector·product. `has_run(block)` tells whether an earlier block did this.
template <class HasRun>
DEVICE Lanes apply_separable(const Grid& grid, Screening screening, Offset block, const real* inverse_density,
                             const real* vector, const real* records, real* product, Carry carry, HasRun has_run) {
  const Lanes live = live_lanes(grid, block), screened = screening.constant * screening.factor(block);
  const Links links(grid, block);
  SHARED_FIELDS(earlier, NODES);
  Lanes curvature{};
  for_directions([&](auto along) {
    constexpr int D = DIM - 1 - decltype(along)::value;  // direction 0 last: its stores are contiguous
    FOR_LINES(line, LINES) {
      if (D == DIM - 1) prefetch_share(block, NODES, line, product);
      else prefetch_share(block_ahead(grid, block) + 1, NODES, line, vector, inverse_density);
      const SigmaLine own(vector, inverse_density, block, D, line);
      const int carried_row = 2 * (D * LINES + line);
      FaceTerms faces;
      if constexpr (HAS_NEAR_SIDES)
        faces = terms_with_near_sides(grid, {links, block, D}, inverse_density, vector, records, D, line, own);
      else FOR(side, 2) {
        const int link = links[2 * D + side];
        if (side == 0 && link >= 0 && carry.holds(link, block) && has_run(link)) {
          // Seen from the other side, both terms change sign.
          faces.half_jump[0] = -carry.of(link)[carried_row], faces.on_value[0] = -carry.of(link)[carried_row + 1];
          continue;
        }
        faces.set(side, own.trace(side),
                  link < 0 ? gather_trace(grid, records, ~link, line)
                           : SigmaLine(vector, inverse_density, beyond(link), D, line).trace(1 - side));
      }
      carry.leave(block, carried_row, faces.half_jump[1]), carry.leave(block, carried_row + 1, faces.on_value[1]);
      Lanes fluxes[N], tested[N];
      FOR(i, N) fluxes[i] = own.conductivity[i] * faces.lifted(own.gradient[i], i);
      differentiate(WEIGHTED_TRANSPOSE, fluxes, tested);
      const real scale = line_weight(line) * screening.stiffness[D];
      FOR(i, N) {
        const int node = node_of(D, line, i);
        Lanes value = scale * (tested[i] + faces.tested(i));
        if constexpr (D < DIM - 1) value += earlier[node];
        if constexpr (D > 0) {
          earlier.set(node, value);
        } else {
          value = live * (value + line_weight(line) * WEIGHT[i] * screened * own.conductivity[i] * own.values[i]);
          rows_of(product, block, NODES).set(node, value);
          curvature += value * own.values[i];
        }
      }
    }
    if constexpr (D > 0) barrier();
  });
  return curvature;
}
