// How much of an element's variation lies in its highest modes: near 0 where the mesh resolves the flow.

#include "sigma/nodal_flow.cuh"

struct Variances {
  Lanes density, modulus;
};

// Along each direction, √(top/(all + floor²)) less the dead zone. `top` is the energy of the highest Legendre mode
// and `all` the variance, each summed over ρ/ρ̄, u/c̄ and P/(γP̄). Returns two of those variances.
// If VISCOUS, shear is left to the viscosity, so u does not count. And the roughness fades where the nodes' Péclet number,
// √all c̄ h/(ν N), is so low that the mesh resolves any shock or contact. In a vortex or a layer u varies far more than
// ρ and P do, which lowers that number. And ρ counts only as fast as the flow carries it through the mesh.
// A shock's tail in the next cell varies little, but is far from resolved, as P's highest mode shows. If the roughness
// faded there, it would switch with each small move of the shock, which then wrinkles.
DEVICE Variances measure_roughness(Gas gas, const NodalFlow& flow, const Examined& sums, real floor, real dead_zone,
                                   real still_contact, real tail_gain, Lanes (&roughness)[DIM]) {
  constexpr int MODULUS = DIM, RHO = MODULUS + 1, FIELDS = RHO + 1;  // these follow the velocity
  Lanes means[FIELDS], scales[FIELDS];
  FOR(a, DIM) means[a] = sums.velocity[a];
  means[MODULUS] = sums.modulus, means[RHO] = sums.density;
  const Lanes inverse_modulus = inverse(sums.modulus);
  FOR(a, DIM) scales[a] = root(means[RHO] * inverse_modulus);
  scales[MODULUS] = inverse_modulus * (1 / gas.gamma), scales[RHO] = inverse(means[RHO]);
  if constexpr (VARIABLE_GAMMA) scales[MODULUS] = inverse_modulus * inverse(sums.gamma);

  Lanes all{}, of_density{}, of_velocity{}, of_modulus{}, top[DIM] = {}, top_of_pressure[DIM] = {};
  FOR_LINES(line, LINES) FOR(f, FIELDS) FOR(d, DIM) {
    const bool counts = !VISCOUS || f >= MODULUS;
    if (!counts && d > 0) continue;
    Lanes values[N], variance{};
    if (f != RHO) load_line(flow.velocity.from(f * NODES), d, line, values);
    else load_line(flow.state.from(DENSITY * NODES), d, line, values);
    const Lanes highest = scales[f] * dot(TO_LEGENDRE[N - 1], values);
    const Lanes energy = line_weight(line) / (CORNERS / 2) * highest * highest;
    if (counts) top[d] += energy;
    if (VISCOUS && f == MODULUS) top_of_pressure[d] += energy;
    if (d > 0) continue;
    FOR(i, N) {
      const Lanes change = scales[f] * (values[i] - means[f]);
      variance += WEIGHT[i] * change * change;
    }
    (!counts ? of_velocity : f != RHO ? all : of_density) += line_weight(line) / CORNERS * variance;
    if (!VISCOUS && f == MODULUS) of_modulus += line_weight(line) / CORNERS * variance;
  }
  if constexpr (VISCOUS) sum_over_lines(all, of_density, top, of_velocity, top_of_pressure);
  else sum_over_lines(all, of_density, top, of_modulus);
  const Lanes of_pressure = all;  // and of u, unless VISCOUS
  all = of_pressure + of_density;
  const Lanes scale = inverse(all + floor * floor);
  FOR(d, DIM) roughness[d] = maximum(root(scale * top[d]) - dead_zone, splat(0));
  Lanes unresolved{};
  if constexpr (VISCOUS) FOR(d, DIM) {
    const Lanes carried = 2 * sums.advection[d] * inverse(sums.rates[d]);
    const Lanes moving = minimum(splat(1), carried * carried + still_contact * still_contact);
    const Lanes counted = of_pressure + moving * of_density;
    const Lanes steepening = all > real(0) ? root(counted * (all / (all + of_velocity))) : all;
    const Lanes in_tail = 1 + tail_gain * scale * top_of_pressure[d];
    const Lanes peclet = in_tail * steepening * inverse(real(N) * scales[0] * sums.diffusion[d]);
    const Lanes share = minimum(maximum((peclet - real(RESOLVED_PECLET)) / real(2 * RESOLVED_PECLET), splat(0)), splat(1));
    roughness[d] *= share * share, unresolved = maximum(unresolved, share * share);
  }
  return {of_density, VISCOUS ? of_pressure * unresolved * unresolved : of_modulus};
}

// The same of a mixture's fractions, which nothing diffuses. It raises `roughness` to theirs, and returns their variance.
DEVICE Lanes add_interface_roughness(const NodalFlow& flow, real floor, real dead_zone, Lanes (&roughness)[DIM]) {
  Lanes variance{}, top[DIM] = {};
  FOR(k, FRACTIONS) {
    const auto fraction = flow.state.from((FRACTION + k) * NODES);
    Lanes mean{};
    FOR_LINES(line, LINES) FOR(i, N) mean += mean_weight(line, i) * fraction[node_of(0, line, i)];
    mean = over_lines(mean, Sum{});
    FOR_LINES(line, LINES) FOR(d, DIM) {
      Lanes values[N];
      load_line(fraction, d, line, values);
      const Lanes highest = dot(TO_LEGENDRE[N - 1], values);
      top[d] += line_weight(line) / (CORNERS / 2) * highest * highest;
      if (d == 0) FOR(i, N) variance += mean_weight(line, i) * (values[i] - mean) * (values[i] - mean);
    }
  }
  sum_over_lines(variance, top);
  const Lanes scale = inverse(variance + floor * floor);
  FOR(d, DIM) roughness[d] = maximum(roughness[d], real(INTERFACE_SHARE) * (root(scale * top[d]) - dead_zone));
  return variance;
}
