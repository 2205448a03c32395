// The whole Σ solve where its screening length is a small part of an element. Element blocks then precondition it
// well, and it starts from zero, so that blocks far from a shock are never touched.
//
// It is CG in the form of Chronopoulos and Gear, with one reduction an iteration. The scalars stay on the device,
// and launches after the last iteration do nothing, so the host need not wait between them.

#include "sigma/element_inverse.cuh"
#include "sigma/separable.cuh"
#include "sigma/sharp_source.cuh"

// The partial results have TOTALS rows. In `totals`, their sums and maxima are followed by two copies of the PROGRESS
// values, which odd and even iterations take turns to write.
#include "generated/short_range"

// r and z are zero in a block that the iteration has not reached.
struct Krylov {
  real* inverse_density;
  real* residual;
  real* smoothed;  // z, the preconditioned residual
  real* product;   // A z
  real* direction;
  real* direction_product;
  real* records;   // of z
  int* reached;    // [block]: 0, or the first iteration in which A z is not zero there
  int* spreading;  // [block]: whether z is not zero there
  double* totals;

  DEVICE double* progress(int iteration) const { return totals + TOTALS + iteration % 2 * PROGRESS; }
};

DEVICE void publish_ports(const Grid& grid, const Krylov& cg, Offset block) {
  const Links links(grid, block);
  FOR(face, FACES) {
    const int link = links[face];
    if (link < 0) FOR_LINES(line, LINES) {
      const SigmaLine values(cg.smoothed, cg.inverse_density, block, face / 2, line);
      store_trace(cg.records, ~link, line, values.trace(face % 2));
    }
  }
}

// z = √ρ B √ρ r, for the lines of r that `take` gives. `scratch` has two fields.
template <class Take>
DEVICE void smooth(const Grid& grid, Screening screening, const Krylov& cg, Offset block, Rows<real> scratch,
                   Partials partials, Take take) {
  const Rows<real> root_density = scratch.from(NODES), z = rows_of(cg.smoothed, block, NODES);
  Lanes residual_squared{}, scales[1 + DIM] = {screening.constant * screening.factor(block)};
  FOR(d, DIM) scales[1 + d] = splat(screening.stiffness[d]);
  const auto take_scaled = [&](int line, Lanes (&values)[N]) {
    take(line, values);
    FOR(i, N) {
      const int node = node_of(0, line, i);
      const Lanes scale = inverse_root(rows_of(cg.inverse_density, block, NODES)[node]);
      root_density.set(node, scale);
      residual_squared += values[i] * values[i];
      values[i] *= scale;
    }
  };
  const Lanes product = invert_element(scratch, scales, take_scaled, [&](int line, const Lanes (&values)[N]) {
    FOR(i, N) z.set(node_of(0, line, i), root_density[node_of(0, line, i)] * values[i]);
  });
  store_partial(partials, R_R, block, residual_squared, Sum{});
  store_partial(partials, R_Z, block, product, Sum{});
  publish_ports(grid, cg, block);
}

// Surveys a state, and sets Σ = 0, r = b and z.
KERNEL(start_sigma, Grid grid, Gas gas, Screening screening, Sensor sensor, Sharp sharp, Krylov cg, int first_block,
       const real* state, real* solution, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  const bool was_reached = cg.reached[block] > 0;
  const auto r = rows_of(cg.residual, block, NODES), z = rows_of(cg.smoothed, block, NODES);
  const Geometry geometry{grid, block};
  SHARED_FIELDS(scratch, SOURCE_ROWS);
  const NodalFlow flow(scratch, rows_of(state, block, STATE_ROWS), rows_of(cg.inverse_density, block, NODES));
  Examined examined = flow.examine(geometry, gas, screening, [&](int line) {
    prefetch_share(block_well_ahead(grid, block), STATE_ROWS, line, state);
    prefetch_share(block + 1, NODES, line, solution, cg.inverse_density);
    geometry.prefetch_areas(line);
    geometry.prefetch_jacobians(line);
    FOR(i, N) rows_of(solution, block, NODES).set(node_of(0, line, i), splat(0));
  });
  examined.survey.check_off_nodes(gas, flow.state);
  examined.survey.store(grid, block, partials, LARGEST_RATE);
  const Lanes live = live_lanes(grid, block);
  store_partial(partials, FAILURES, block, examined.survey.summed < real(FAILED_RATE) ? splat(0) : live, Sum{});
  store_partial(partials, P_P, block, live * examined.pressure_squared, Sum{});

  Lanes largest{};
  const auto emit = [&](int line, int i, Lanes value) {
    r.set(node_of(0, line, i), value), largest = maximum(largest, value);
  };
  const bool has_source = sharp_source(grid, gas, screening, sensor, sharp, state, block, flow, examined, r, emit) &&
                          any_in_block(largest > real(0));
  if (is_first_thread()) cg.reached[block] = cg.spreading[block] = has_source;
  if (has_source)
    return smooth(grid, screening, cg, block, scratch, partials,
                  [&](int line, Lanes (&values)[N]) { load_line(r, 0, line, values); });

  if (was_reached) FOR_LINES(line, LINES) FOR(i, N) {
    r.set(node_of(0, line, i), splat(0));
    z.set(node_of(0, line, i), splat(0));
  }
  clear_partial(partials, R_R, block), clear_partial(partials, R_Z, block);
  barrier();
  publish_ports(grid, cg, block);
}

DEVICE bool borders_on_spreading(const Grid& grid, const Krylov& cg, Offset block) {
  const Links links(grid, block);
  int spreading = 0;
  FOR(face, FACES) spreading |= cg.spreading[links[face] < 0 ? block : beyond(links[face]).block];
  Lanes found = splat(real(spreading));
  FOR(face, FACES) if (links[face] < 0) FOR_LINES(line, LINES)
    found += magnitude(Partner(grid, ~links[face], RECORD_ROWS, line, N).gather(cg.records, SIGMA_VALUE * LINES));
  return any_in_block(found > real(0));
}

KERNEL(spread_sigma, Grid grid, Screening screening, Krylov cg, int first_block, int iteration, Partials partials) {
  const Offset block = first_block + BLOCK_INDEX;
  if (iteration > 1 && real(cg.progress(iteration)[FINISHED]) != 0) return;
  if (!cg.spreading[block] && !borders_on_spreading(grid, cg, block)) return clear_partial(partials, Z_A_Z, block);
  if (is_first_thread() && !cg.spreading[block]) cg.reached[block] = iteration;
  CARRY_ROWS(carry, CARRIED_SIGMA_ROWS);
  const Lanes curvature = apply_separable(grid, screening, block, cg.inverse_density, cg.smoothed, cg.records, cg.product,
                                          carry, [&](Offset other) { return cg.spreading[other] != 0; });
  store_partial(partials, Z_A_Z, block, curvature, Sum{});
}

// Stops once ‖r‖ ≤ tolerance × max(‖b‖, negligible ‖the source that would make Σ as large as P‖).
KERNEL(advance_sigma, Grid grid, Screening screening, Krylov cg, int iteration, real tolerance, real negligible,
       real* solution, Partials partials) {
  const Offset block = BLOCK_INDEX;
  const int reached = cg.reached[block];
  if (block > 0 && !reached) return;
  const bool first = iteration == 1;
  const double* before = cg.progress(iteration);
  const real r_r = cg.totals[R_R], r_z = cg.totals[R_Z], least = negligible * negligible * real(cg.totals[P_P]);
  const real target = first ? tolerance * tolerance * (r_r > least ? r_r : least) : real(before[TARGET_SQUARED]);
  const bool finished = real(first ? cg.totals[FAILURES] : before[FINISHED]) != 0 || !(r_r > target);
  const real keep = first ? 0 : r_z / real(before[LAST_R_Z]);
  const real step = r_z / (real(cg.totals[Z_A_Z]) - (first ? 0 : keep * r_z / real(before[LAST_STEP])));
  if (block == 0 && is_first_thread()) {
    double* after = cg.progress(iteration + 1);
    after[LAST_R_Z] = r_z, after[LAST_STEP] = step, after[TARGET_SQUARED] = target, after[FINISHED] = real(finished);
    after[ITERATIONS] = finished ? (first ? real(0) : real(before[ITERATIONS])) : real(iteration);
  }
  if (finished || !reached) return;
  if (is_first_thread()) cg.spreading[block] = true;

  SHARED_FIELDS(scratch, 2 * NODES);
  const auto at = [&](real* field) { return rows_of(field, block, NODES); };
  smooth(grid, screening, cg, block, scratch, partials, [&](int line, Lanes (&values)[N]) {
    prefetch_share(block + 1, NODES, line, cg.smoothed, cg.product, cg.residual, cg.inverse_density, cg.direction,
                   cg.direction_product, solution);
    Lanes direction[N], product[N], sigma[N] = {};
    load_line(at(cg.smoothed), 0, line, direction), load_line(at(cg.product), 0, line, product);
    load_line(at(cg.residual), 0, line, values);
    if (reached < iteration) FOR(i, N) {
      sigma[i] = at(solution)[node_of(0, line, i)];
      direction[i] += keep * at(cg.direction)[node_of(0, line, i)];
      product[i] += keep * at(cg.direction_product)[node_of(0, line, i)];
    }
    FOR(i, N) {
      const int node = node_of(0, line, i);
      at(cg.direction).set(node, direction[i]), at(cg.direction_product).set(node, product[i]);
      at(solution).set(node, sigma[i] + step * direction[i]);
      at(cg.residual).set(node, values[i] -= step * product[i]);
    }
  });
}
