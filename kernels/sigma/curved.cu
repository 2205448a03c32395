// The matrix-free Σ operator on a curved mesh. Face f of block b is port b * FACES + f.
#include "sigma/faces.cuh"

// G = J ∇ξ_d·∇ξ_e for e ≤ d as [G₀₀, G₁₀, G₁₁, ...][node], then one row for the element's skew. The penalty must
// grow by that factor for A to stay positive definite.
constexpr int SKEW_ROW = DIM * (DIM + 1) / 2 * NODES;
constexpr int METRIC_ROWS = SKEW_ROW + 1;
constexpr int OTHER_ROWS = DIM == 1 ? 1 : (DIM - 1) * NODES;  // a field for each direction but the first

DEVICE int metric_row(int d, int e, int node) { return (d > e ? d * (d + 1) / 2 + e : e * (e + 1) / 2 + d) * NODES + node; }

// Turns the reference gradient at a node into the flux ρ⁻¹ G ∇Σ.
DEVICE void to_flux(Rows<const real> metric, int node, Lanes conductivity, Lanes& first, Rows<real> others) {
  Lanes gradient[DIM] = {first};
  FOR(d, DIM - 1) gradient[d + 1] = others[d * NODES + node];
  FOR(d, DIM) {
    Lanes flux = metric[metric_row(d, 0, node)] * gradient[0];
    FOR(e, DIM - 1) flux += metric[metric_row(d, e + 1, node)] * gradient[e + 1];
    if (d == 0) first = conductivity * flux;
    else others.set((d - 1) * NODES + node, conductivity * flux);
  }
}

KERNEL(publish_sigma, const real* metrics, const real* inverse_density, const real* vector, real* records) {
  const Offset block = BLOCK_INDEX;
  const auto metric = rows_of(metrics, block, METRIC_ROWS);
  const auto conductivity = rows_of(inverse_density, block, NODES), own = rows_of(vector, block, NODES);
  SHARED_ROWS(others, OTHER_ROWS);
  const auto publish = [&](int d, int line, const Lanes (&values)[N], const Lanes (&fluxes)[N]) {
    Lanes normal_conductivity[N];
    FOR(i, N) normal_conductivity[i] = conductivity[node_of(d, line, i)] * metric[metric_row(d, d, node_of(d, line, i))];
    FOR(side, 2) {
      SigmaTrace trace = trace_of(side, values, fluxes, normal_conductivity);
      trace.tau *= metric[SKEW_ROW];
      store_trace(records, block * FACES + 2 * d + side, line, trace);
    }
  };

  FOR_LINES(line, LINES) {
    prefetch_share(block + 2, NODES, line, vector, inverse_density);
    FOR(other, DIM - 1) {
      Lanes values[N], gradient[N];
      load_line(own, other + 1, line, values);
      differentiate(DERIVATIVE, values, gradient);
      FOR(i, N) others.set(other * NODES + node_of(other + 1, line, i), gradient[i]);
    }
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N], fluxes[N];
    load_line(own, 0, line, values);
    differentiate(DERIVATIVE, values, fluxes);
    prefetch_share(block + 2, METRIC_ROWS, line, metrics);
    FOR(i, N) to_flux(metric, node_of(0, line, i), conductivity[node_of(0, line, i)], fluxes[i], others);
    publish(0, line, values, fluxes);
  }
  barrier();
  FOR_LINES(line, LINES) {
    FOR(other, DIM - 1) {
      Lanes values[N], fluxes[N];
      load_line(own, other + 1, line, values);
      load_line(others.from(other * NODES), other + 1, line, fluxes);
      publish(other + 1, line, values, fluxes);
    }
    prefetch_share(block + 2, FACES * RECORD_ROWS, line, records);
  }
}

DEVICE FaceTerms face_terms(const Grid& grid, const real* records, Offset block, int d, int line) {
  FaceTerms faces;
  FOR(side, 2) {
    const Offset port = block * FACES + 2 * d + side;
    const auto own = rows_of(records, port, RECORD_ROWS).from(line);
    const SigmaTrace inner{own[SIGMA_VALUE * LINES], own[SIGMA_FLUX * LINES], own[SIGMA_TAU * LINES]};
    faces.set(side, inner, gather_trace(grid, records, port, line));
  }
  return faces;
}

// product = A vector, and vector·product.
KERNEL(apply_sigma, Grid grid, Screening screening, const real* metrics, int first_block, const real* inverse_density,
       const real* vector, const real* records, real* product, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const auto metric = rows_of(metrics, block, METRIC_ROWS);
  const auto conductivity = rows_of(inverse_density, block, NODES), own = rows_of(vector, block, NODES);
  SHARED_ROWS(others, OTHER_ROWS);
  SHARED_ROWS(total, NODES);
  const Lanes live = live_lanes(grid, block);
  Lanes curvature{};
  const auto finish = [&](int node, Lanes value) {
    rows_of(product, block, NODES).set(node, live * value);
    curvature += live * value * own[node];
  };

  FOR(other, DIM - 1) {
    FOR_LINES(line, LINES) {
      Lanes values[N];
      load_line(own, other + 1, line, values);
      if (other == 0) prefetch_share(block + 1, METRIC_ROWS, line, metrics);
      const FaceTerms faces = face_terms(grid, records, block, other + 1, line);
      FOR(i, N) {
        const int node = node_of(other + 1, line, i);
        others.set(other * NODES + node, faces.lifted(dot(DERIVATIVE[i], values), i));
        total.set(node, line_weight(line) * faces.tested(i) + (other ? total[node] : splat(0)));
      }
    }
    barrier();
  }
  FOR_LINES(line, LINES) {
    Lanes values[N], fluxes[N];
    load_line(own, 0, line, values);
    prefetch_share(block + 1, NODES, line, vector, inverse_density, screening.per_node, product);
    const FaceTerms faces = face_terms(grid, records, block, 0, line);
    FOR(i, N) {
      fluxes[i] = faces.lifted(dot(DERIVATIVE[i], values), i);
      to_flux(metric, node_of(0, line, i), conductivity[node_of(0, line, i)], fluxes[i], others);
    }
    FOR(i, N) {
      const int node = node_of(0, line, i);
      const Lanes screened =
          WEIGHT[i] * screening.factor(block) * screening.of_case(block, node) * conductivity[node] * values[i];
      const Lanes value = line_weight(line) * (dot(WEIGHTED_TRANSPOSE[i], fluxes) + faces.tested(i) + screened);
      if constexpr (DIM == 1) finish(node, value);
      else total.add(node, value);
    }
  }
  FOR(other, DIM - 1) {
    barrier();
    FOR_LINES(line, LINES) {
      Lanes fluxes[N];
      load_line(others.from(other * NODES), other + 1, line, fluxes);
      if (other == 0) prefetch_share(block + RECORDS_AHEAD, FACES * RECORD_ROWS, line, records);
      FOR(i, N) {
        const int node = node_of(other + 1, line, i);
        const Lanes value = total[node] + line_weight(line) * dot(WEIGHTED_TRANSPOSE[i], fluxes);
        if (other < DIM - 2) total.set(node, value);
        else finish(node, value);
      }
    }
  }
  store_partial(partials, CURVATURE, block, curvature, Sum{});
}
