// Puts the values on the face and the final viscous fluxes into the records of boundary faces.
#include "flow/prescribed.cuh"
#include "viscous/nodal.cuh"
#include "viscous/wall_heat.cuh"

// At an opening: the fluxes of a flow that does not change along the normal. So a shear layer leaves undisturbed.
// `areas` are the J ∇ξ_d on the face, and `traces` the diffused values all over it.
DEVICE Diffusion open_diffusion(Gas gas, Lanes mu, int d, int line, const Direction (&areas)[DIM], const Direction& normal,
                                Lanes scale, Lanes radius, Rows<real> traces) {
  Lanes gradient[DIFFUSED][DIM] = {};
  FOR(along, DIM - 1) {
    const int place = line_place(line, along), stride = along ? N : 1;
    Direction tangent;
    FOR(a, DIM) tangent.n[a] = along < d ? areas[along].n[a] : areas[along + 1].n[a];
    normal.add_to(tangent.n, -normal.dot(tangent.n));
    FOR(k, DIM) {
      Lanes slope{};
      FOR(i, N) slope += DERIVATIVE[place][i] * traces[k * LINES + line + (i - place) * stride];
      tangent.add_to(gradient[k], scale * slope);
    }
  }
  return {gas, mu, splat(0), splat(0), gradient, HoopStrain{traces[RADIAL_AXIS * LINES + line] / radius}};
}

// The prescribed values at the end of a line of nodes. A wall gives ρ = 1 and P = θ, and a θ of 0 if it is adiabatic.
DEVICE void load_given(Gas gas, BoundaryPorts boundary, real time, int row, int line, Mask is_wall,
                       Lanes (&values)[DIFFUSED]) {
  FOR(k, DIFFUSED) values[k] = splat(0);
  NO_UNROLL for (int point = OVER_INTEGRATED ? 0 : line; point < (OVER_INTEGRATED ? FLUX_LINES : line + 1); ++point) {
    Lanes given[PRIMITIVES];
    load_prescribed(boundary, time, row, point, given);
    const Lanes theta = theta_at(gas, from_primitives(gas, given, splat(0)).q, given[PRESSURE], real(1) / given[DENSITY]);
    given[PRESSURE] = MIXTURE ? (is_wall ? given[PRESSURE] : theta) : given[PRESSURE] / given[DENSITY];
    const real weight = OVER_INTEGRATED ? FROM_FLUX_LINES[line][point] : real(1);
    FOR(k, DIFFUSED) values[k] += weight * given[k > THETA ? PRIMITIVES - DIFFUSED + k : k == THETA ? PRESSURE : VELOCITY + k];
  }
}

KERNEL(viscous_boundaries, Grid grid, Gas gas, BoundaryPorts boundary, WallHeat heat, real time,
       ViscousRecords records) {
  const Offset port = BLOCK_INDEX, block = grid.port_faces[port] / FACES;
  const int face = grid.port_faces[port] % FACES, d = face / 2, row = boundary.rows[port];
  if (row < 0) return;
  const Geometry geometry{grid, block};
  const auto record = rows_of(records.ports, port, VISCOUS_ROWS);
  SHARED_ROWS(traces, DIFFUSED * LINES);
  FOR_LINES(line, LINES) FOR(k, DIFFUSED) traces.set(k * LINES + line, record[line * VISCOUS_VALUES + k]);
  barrier();
  const Lanes kinds = rows_of(boundary.kinds, row, 1)[0], conditions = viscous_conditions(boundary, row);
  const Mask open = conditions == real(OPEN), slips = conditions == real(SLIP), held = conditions >= real(NO_SLIP);

  FOR_LINES(line, LINES) {
    Direction areas[DIM] = {}, area{};
    Lanes jacobian{}, radius{}, stiffness{};
    FOR(i, N) {
      const int node = node_of(d, line, i);
      const real weight = END[face % 2][i];
      FOR(e, DIM) geometry.area(e, node).add_to(areas[e].n, splat(weight));
      geometry.area(d, node).add_to(area.n, splat(face % 2 ? weight : -weight));
      jacobian += weight / geometry.inverse_jacobian(node), radius += weight * geometry.radius(node);
      const Lanes squared_area = geometry.through_area(d, node, geometry.area(d, node).n);
      stiffness += PENALTY[face % 2][i] * geometry.sweep(node) * geometry.inverse_jacobian(node) * squared_area;
    }
    const Direction normal = area.scaled(real(1) / area.length());
    ViscousTrace own, ghost;
    FOR(k, VISCOUS_VALUES) ghost[k] = own[k] = record[line * VISCOUS_VALUES + k];

    // What the face's values and its flux before the penalty are to be.
    Lanes values[DIFFUSED] = {}, fluxes[DIFFUSED];
    if (any_lane(held)) load_given(gas, boundary, time, row, line, conditions == real(NO_SLIP), values);
    const Mask heated = heat.is_given(row), insulated = ((held == 0) | (values[THETA] <= real(0))) & (heated == 0);
    if (HEATED_WALLS && any_lane(heated)) {
      const Lanes size = swept(radius) * area.length();
      const auto taken = [&](Lanes theta) { return size * heat.flux(gas, time, row, line, theta); };
      const Lanes conductance = 2 * penalty_of(gas, THETA, [&](int tau) { return own[tau]; });
      const Lanes jump = wall_jump(own[THETA], -own[FLUXES + THETA], conductance, heated, taken);
      values[THETA] = heated ? own[THETA] + jump : values[THETA];
    }
    FOR(a, DIM) values[a] = held ? values[a] : own[a];
    normal.add_to(values, slips | (conditions == real(NO_SLIP)) ? -normal.dot(values) : splat(0));
    FOR(a, DIM) fluxes[a] = held ? own[FLUXES + a] : slips ? normal.n[a] * normal.dot(own + FLUXES) : splat(0);
    values[THETA] = insulated ? own[THETA] : values[THETA];
    fluxes[THETA] = insulated ? splat(0) : own[FLUXES + THETA];
    FOR(tracer, DIFFUSED_TRACERS) {
      const int k = THETA + 1 + tracer;
      values[k] = conditions == real(DIRICHLET) ? values[k] : own[k];
      fluxes[k] = conditions == real(DIRICHLET) ? own[FLUXES + k] : splat(0);
    }
    if (any_lane(open & (kinds > real(0)))) {
      // A mixture's μ needs more than θ, so it is the mean that the penalty holds.
      const Lanes theta = maximum(own[THETA], splat(real(COLDEST_OPENING) / gas.inverse_theta));
      const Lanes mu = MIXTURE ? own[TAU] / (geometry.skew() * stiffness) : viscosity_at(gas, theta);
      const Diffusion found = open_diffusion(gas, mu, d, line, areas, normal, real(1) / jacobian, radius, traces);
      FOR(a, DIM) fluxes[a] = open ? swept(radius) * area.dot(found.flux[a]) : fluxes[a];
    }

    FOR(k, DIFFUSED) ghost[k] = 2 * values[k] - own[k], ghost[FLUXES + k] = own[FLUXES + k] - 2 * fluxes[k];
    if constexpr (POSITIVITY) ghost[RESERVE] = splat(real(FAILED_RATE));
    viscous_face_flux(gas, own, ghost, fluxes);
    FOR(k, DIFFUSED) {
      record.set(line * VISCOUS_VALUES + VALUES + k, kinds > real(0) ? values[k] : own[k]);
      record.set(line * VISCOUS_VALUES + FLUXES + k, kinds > real(0) ? fluxes[k] : own[FLUXES + k]);
    }
  }
}
