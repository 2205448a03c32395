// Transport along a wall's normal moves the kinetic energy of the flow along the wall, and makes none. The nodes'
// products do make some where they do not resolve the layer. A friction within each line of nodes turns that into heat.
// Degrees 1 and 2 have next to no damping of modes, so there it also acts on strong shear away from the wall.
#include "flow/boundary_ports.cuh"
#include "viscous/nodal.cuh"

constexpr bool BEYOND_WALLS = N - 1 <= UNDAMPED_DEGREE;

// Adds to the rates of momentum and energy along one line of nodes. `is_wall` is of its two ends.
DEVICE void cancel_aliasing(const Geometry& geometry, Gas gas, Rows<const real> state, int d, int line,
                            const Mask (&is_wall)[2], Rows<real> rate) {
  Direction normal{};
  FOR(i, N) geometry.area(d, node_of(d, line, i)).add_to(normal.n, splat(MEAN[i]));
  normal = normal.scaled(inverse_root(normal.dot(normal.n)));

  Lanes slip[DIM][N], mass_flux[N], mean[DIM] = {}, masses[N], mass{}, wave_rate{}, sound{}, radii[2] = {};
  Direction areas[2] = {};
  State ends[2] = {};
  FOR(i, N) {
    const int node = node_of(d, line, i);
    const State point = state_at(state, node);
    Primitive w = primitive(gas, point);
    const Direction area = geometry.area(d, node);
    const Lanes radius = geometry.radius(node), own_sound = sound_speed(w);
    FOR(side, 2) {
      area.add_to(areas[side].n, splat(END[side][i])), radii[side] += END[side][i] * radius;
      FOR(v, VARIABLES) if (v == DENSITY || is_momentum(v)) ends[side].q[v] += END[side][i] * point.q[v];
    }
    mass_flux[i] = swept(radius) * area.dot(point.q + MOMENTUM);
    masses[i] = WEIGHT[i] * point.q[DENSITY] * swept(radius) * inverse(geometry.inverse_jacobian(node));
    mass += masses[i], sound += MEAN[i] * own_sound;
    wave_rate +=
        MEAN[i] * (magnitude(mass_flux[i]) + point.q[DENSITY] * own_sound * swept(radius) * normal.dot(area.n));
    normal.add_to(w.velocity, -normal.dot(w.velocity));
    FOR(a, DIM) slip[a][i] = w.velocity[a], mean[a] += masses[i] * w.velocity[a];
  }
  Lanes variance{}, production{};
  FOR(a, DIM) {
    mean[a] *= inverse(mass);
    FOR(i, N) variance += masses[i] * (slip[a][i] - mean[a]) * (slip[a][i] - mean[a]);
  }
  const Lanes shear = variance * inverse(real(STRONG_SHEAR * STRONG_SHEAR) * mass * sound * sound);
  const Lanes share = is_wall[0] | is_wall[1] ? splat(1) : BEYOND_WALLS ? minimum(shear - 1, splat(1)) : splat(0);
  if (!any_lane(share > real(0))) return;

  // Σ w f (u Du − D u²/2)
  FOR(a, DIM) FOR(i, N) FOR(j, N) {
    const Lanes change = slip[a][j] - slip[a][i];
    production -= real(0.5) * WEIGHT[i] * DERIVATIVE[i][j] * mass_flux[i] * change * change;
  }
  // The same between the nodes and an open end. Its dissipation sees another velocity than the nodes give, and can add
  // a little too. Bounding that would distort a layer that is just resolved, so only the lowest degrees do.
  FOR(side, 2) {
    const Lanes outflow = real(side ? 1 : -1) * swept(radii[side]) * areas[side].dot(ends[side].q + MOMENTUM);
    Lanes at_end[DIM], made{}, carried{};
    FOR(a, DIM) at_end[a] = ends[side].q[MOMENTUM + a] / ends[side].q[DENSITY];
    normal.add_to(at_end, -normal.dot(at_end));
    FOR(a, DIM) {
      const Lanes mismatch = dot(END[side], slip[a]) - at_end[a];
      if constexpr (BEYOND_WALLS) made += real(0.25) * wave_rate * mismatch * mismatch;
      FOR(i, N) carried += real(0.5) * END[side][i] * outflow * (slip[a][i] - at_end[a]) * (slip[a][i] - at_end[a]);
    }
    // The shear itself changes the pressure at the ends, so the real flux there may be the reverse of this.
    made += BEYOND_WALLS ? magnitude(carried) : carried;
    production += is_wall[side] ? splat(0) : made;
  }
  // No faster than sound crosses the nodes, so that it never limits the step.
  const Lanes most = real(N) * wave_rate / mass;
  const Lanes friction = (share > real(0)) & (production > real(0)) ? share * minimum(production / variance, most) : splat(0);
  FOR(i, N) FOR(a, DIM) {
    const int node = node_of(d, line, i);
    const Lanes force = friction * state[DENSITY * NODES + node] * (mean[a] - slip[a][i]);
    rate.add((MOMENTUM + a) * NODES + node, force), rate.add(ENERGY * NODES + node, force * mean[a]);
  }
}

// Whether a face holds the gas. The lines share out the faces, for each costs three loads in a row.
DEVICE Mask finds_wall(const Grid& grid, BoundaryPorts boundary, Offset block) {
  Mask has_wall{};
  if constexpr (!BEYOND_WALLS) FOR_LINES(face, FACES) {
    const int link = link_of(grid, block, face), row = link < 0 ? boundary.rows[~link] : -1;
    if (row >= 0) has_wall |= viscous_conditions(boundary, row) == real(NO_SLIP);
  }
  return has_wall;
}

DEVICE void cancel_wall_aliasing(const Grid& grid, Gas gas, BoundaryPorts boundary, Offset block, const real* state,
                                 real* rate) {
  NO_UNROLL for (int d = 0; d < DIM; ++d) {
    Mask is_wall[2];
    int rows[2];
    FOR(side, 2) {
      const int link = link_of(grid, block, 2 * d + side);
      rows[side] = link < 0 ? boundary.rows[~link] : -1;
      is_wall[side] = (rows[side] < 0 ? splat(OPEN) : viscous_conditions(boundary, rows[side])) == real(NO_SLIP);
    }
    if (!BEYOND_WALLS && !any_in_block(is_wall[0] | is_wall[1])) continue;
    barrier();
    FOR_LINES(line, LINES)
      cancel_aliasing({grid, block}, gas, rows_of(state, block, STATE_ROWS), d, line, is_wall,
                      rows_of(rate, block, STATE_ROWS));
  }
}
