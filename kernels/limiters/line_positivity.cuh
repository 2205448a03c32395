// Keeps the internal energy of each line of nodes above a share of that line's mean, by friction and conduction along
// it. The foot of a strong shock needs that at every stage. The Zhang-Shu limiter would do it by flattening the whole
// element, which bends a curved shock into steps.

#include "flow/lines.cuh"

DEVICE void limit_line(const Geometry& geometry, Rows<real> state, int d, int line) {
  State nodes[N], ends[2] = {};
  Lanes energies[N], lowest = splat(real(FAILED_RATE)), highest{};
  FOR(i, N) {
    nodes[i] = state_at(state, node_of(d, line, i));
    FOR(side, 2) FOR(v, VARIABLES) ends[side].q[v] += END[side][i] * nodes[i].q[v];
    energies[i] = internal_energy(nodes[i]);
    lowest = minimum(lowest, energies[i]), highest = maximum(highest, energies[i]);
  }
  const Lanes at_ends[2] = {internal_energy(ends[0]), internal_energy(ends[1])};
  if (!any_lane(minimum(lowest, minimum(at_ends[0], at_ends[1])) < real(LINE_MARGIN) * highest)) return;

  Lanes volume{}, mean_energy{}, mass{}, velocity[DIM] = {}, density = minimum(ends[0].q[DENSITY], ends[1].q[DENSITY]);
  FOR(i, N) {
    const int node = node_of(d, line, i);
    const Lanes weight = WEIGHT[i] * geometry.relative_jacobian(node) * geometry.sweep(node);
    volume += weight, mean_energy += weight * energies[i], mass += weight * nodes[i].q[DENSITY];
    FOR(a, DIM) velocity[a] += weight * nodes[i].q[MOMENTUM + a];
    density = minimum(density, nodes[i].q[DENSITY]);
  }
  mean_energy /= volume;
  FOR(a, DIM) velocity[a] /= mass;

  // The line with one velocity and one internal energy, to which the heat of friction is then added where it arises.
  const auto evened = [&](const State& node) {
    State even = node;
    even.q[ENERGY] += mean_energy - internal_energy(node);
    FOR(a, DIM) {
      even.q[MOMENTUM + a] = node.q[DENSITY] * velocity[a];
      even.q[ENERGY] += velocity[a] * (even.q[MOMENTUM + a] - node.q[MOMENTUM + a]);
    }
    return even;
  };
  // The internal energy is concave, so this share of the way there is enough.
  Lanes share{};
  const auto include = [&](Lanes now, const State& reached) {
    const Lanes lack = real(LINE_MARGIN) * mean_energy - now;
    share = lack > real(0) ? maximum(share, lack / maximum(internal_energy(reached) - now, lack)) : share;
  };
  // These loops stay rolled and read the nodes again, or this rare path would set how many registers a stage takes.
  State even_ends[2] = {};
  NO_UNROLL for (int i = 0; i < N; ++i) {
    const State node = state_at(state, node_of(d, line, i)), even = evened(node);
    FOR(side, 2) FOR(v, VARIABLES) even_ends[side].q[v] += END[side][i] * even.q[v];
    include(internal_energy(node), even);
  }
  FOR(side, 2) include(at_ends[side], even_ends[side]);
  const Mask acts = (share > real(0)) & (mean_energy > real(0)) & (density > real(0));
  NO_UNROLL for (int i = 0; i < N; ++i) {
    const State node = state_at(state, node_of(d, line, i)), even = evened(node);
    FOR(v, VARIABLES) state.from(v * NODES).set(node_of(d, line, i), acts ? node.q[v] + share * (even.q[v] - node.q[v]) : node.q[v]);
  }
}

// Each thread may have just written its own line in direction 0.
DEVICE void limit_lines(const Geometry& geometry, Rows<real> state) {
  for_directions([&](auto along) {
    FOR_LINES(line, LINES) limit_line(geometry, state, decltype(along)::value, line);
    barrier();
  });
}
