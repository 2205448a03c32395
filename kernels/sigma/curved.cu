// The matrix-free Σ operator on curved quadrilaterals. Face f of block b is port b * FACES + f.

#include "sigma/faces.cuh"

// G = J ∇ξ_d·∇ξ_e as [G₀₀, G₀₁, G₁₁][node], then one row for the element's skew: the largest
// 1 + |G₀₁| / √(G₀₀ G₁₁). The penalty must grow by that factor for A to stay positive definite.
constexpr int METRIC_ROWS = 3 * NODES + 1;

// Turns the reference gradient at a node into the flux ρ⁻¹ G ∇Σ.
DEVICE void to_flux(Rows<const real> metric, int node, Lanes conductivity, Lanes& first, Lanes& second) {
  const Lanes cross = metric[NODES + node], along_first = first;
  first = conductivity * (metric[node] * first + cross * second);
  second = conductivity * (cross * along_first + metric[2 * NODES + node] * second);
}

KERNEL(publish_sigma, const real* metrics, const real* inverse_density, const real* vector, real* records) {
  const Offset block = BLOCK_INDEX;
  const auto metric = rows_of(metrics, block, METRIC_ROWS);
  const auto conductivity = rows_of(inverse_density, block, NODES), own = rows_of(vector, block, NODES);
  SHARED_ROWS(second, NODES);
  const auto publish = [&](int d, int line, const Lanes (&values)[N], const Lanes (&fluxes)[N]) {
    Lanes normal_conductivity[N];
    FOR(i, N) normal_conductivity[i] = conductivity[node_of(d, line, i)] * metric[2 * d * NODES + node_of(d, line, i)];
    FOR(side, 2) {
      SigmaTrace trace = trace_of(side, values, fluxes, normal_conductivity);
      trace.tau *= metric[3 * NODES];
      store_trace(records, block * FACES + 2 * d + side, line, trace);
    }
  };

  FOR_LINES(line, LINES) {
    prefetch_share(block + 2, NODES, line, vector, inverse_density);
    Lanes values[N], gradient[N];
    load_line(own, 1, line, values);
    differentiate(DERIVATIVE, values, gradient);
    FOR(i, N) second.set(node_of(1, line, i), gradient[i]);
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N], fluxes[N];
    load_line(own, 0, line, values);
    differentiate(DERIVATIVE, values, fluxes);
    prefetch_share(block + 2, METRIC_ROWS, line, metrics);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      Lanes other = second[node];
      to_flux(metric, node, conductivity[node], fluxes[i], other);
      second.set(node, other);
    }
    publish(0, line, values, fluxes);
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N], fluxes[N];
    load_line(own, 1, line, values);
    load_line(second, 1, line, fluxes);
    publish(1, line, values, fluxes);
    prefetch_share(block + 2, FACES * RECORD_ROWS, line, records);
  }
}

DEVICE FaceTerms face_terms(const Grid& grid, const real* records, Offset block, int d, int line) {
  FaceTerms faces;
  FOR(side, 2) {
    const Offset port = block * FACES + 2 * d + side;
    const auto own = rows_of(records, port, RECORD_ROWS).from(line);
    faces.set(side, {own[0], own[LINES], own[2 * LINES]}, gather_trace(grid, records, port, line));
  }
  return faces;
}

// product = A vector, and vector·product.
KERNEL(apply_sigma, Grid grid, Screening screening, const real* metrics, int first_block, const real* inverse_density,
       const real* vector, const real* records, real* product, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const auto metric = rows_of(metrics, block, METRIC_ROWS);
  const auto conductivity = rows_of(inverse_density, block, NODES), own = rows_of(vector, block, NODES);
  SHARED_ROWS(second, NODES);
  SHARED_ROWS(total, NODES);

  FOR_LINES(line, LINES) {
    Lanes values[N];
    load_line(own, 1, line, values);
    prefetch_share(block + 1, METRIC_ROWS, line, metrics);
    const FaceTerms faces = face_terms(grid, records, block, 1, line);
    FOR(i, N) {
      second.set(node_of(1, line, i), faces.lifted(dot(DERIVATIVE[i], values), i));
      total.set(node_of(1, line, i), WEIGHT[line] * faces.tested(i));
    }
  }
  barrier();
  FOR_LINES(line, LINES) {
    Lanes values[N], fluxes[N];
    load_line(own, 0, line, values);
    prefetch_share(block + 1, NODES, line, vector, inverse_density, screening.per_node, product);
    const FaceTerms faces = face_terms(grid, records, block, 0, line);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      Lanes other = second[node];
      fluxes[i] = faces.lifted(dot(DERIVATIVE[i], values), i);
      to_flux(metric, node, conductivity[node], fluxes[i], other);
      second.set(node, other);
    }
    FOR(i, N) {
      const int node = node_of(0, line, i);
      const Lanes screened =
          WEIGHT[i] * screening.factor(block) * screening.of_case(block, node) * conductivity[node] * values[i];
      total.add(node, WEIGHT[line] * (dot(WEIGHTED_TRANSPOSE[i], fluxes) + faces.tested(i) + screened));
    }
  }
  barrier();
  const Lanes live = live_lanes(grid, block);
  Lanes curvature{};
  FOR_LINES(line, LINES) {
    Lanes fluxes[N];
    load_line(second, 1, line, fluxes);
    prefetch_share(block + RECORDS_AHEAD, FACES * RECORD_ROWS, line, records);
    FOR(i, N) {
      const int node = node_of(1, line, i);
      const Lanes value = live * (total[node] + WEIGHT[line] * dot(WEIGHTED_TRANSPOSE[i], fluxes));
      rows_of(product, block, NODES).set(node, value);
      curvature += value * own[node];
    }
  }
  store_partial(partials, CURVATURE, block, curvature, Sum{});
}
