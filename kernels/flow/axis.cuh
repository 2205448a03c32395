// No gas crosses the axis. That face has no area, so no flux says so, and a bow shock would leave a jet or a wake there.

#include "flow/lines.cuh"

// On each line of nodes that ends on the axis, the least change of the radial momentum that makes it 0 there.
// Each thread may have just written its own line in direction 0.
DEVICE void hold_axis(const Geometry& geometry, Rows<real> state) {
  const Rows<real> momentum = state.from((MOMENTUM + RADIAL_AXIS) * NODES);
  for_directions([&](auto along) {
    constexpr int D = decltype(along)::value;
    FOR_LINES(line, LINES) FOR(side, 2) {
      Lanes radii[N], values[N], shape[N];
      FOR(i, N) radii[i] = geometry.radius(node_of(D, line, i));
      const Mask on_axis = dot(END[side], radii) < real(ON_AXIS) * radii[side ? N - 1 : 0];
      if (!any_lane(on_axis)) continue;
      load_line(momentum, D, line, values);
      FOR(i, N) shape[i] = LIFT[side][i] / radii[i];
      const Lanes excess = on_axis ? dot(END[side], values) / dot(END[side], shape) : splat(0);
      FOR(i, N) momentum.set(node_of(D, line, i), values[i] - excess * shape[i]);
    }
    barrier();
  });
}
