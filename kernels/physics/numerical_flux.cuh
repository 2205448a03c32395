// The flux through a face with a unit normal that points from `left` to `right`.

#include "physics/fluxes/{flux}.cuh"

#if FLUIDS
// At the same pressure. An overshoot that crossed a face would take the neighbour's mean beyond the limiter's reach.
DEVICE State with_bounded_fractions(Gas gas, const State& state) {
  constexpr real LEAST = -TRIMMED_SLACK / FRACTIONS;
  Lanes lowest = fraction_of(0, state.q), total{};
  FOR(k, FRACTIONS) lowest = minimum(lowest, state.q[FRACTION + k]);
  if (!any_lane(lowest < LEAST)) return state;
  FOR(fluid, FLUIDS) total += maximum(fraction_of(fluid, state.q) - LEAST, splat(0));
  const Lanes scale = (1 - FLUIDS * LEAST) * inverse(total), pressure = law_mixture(gas, state.q, internal_energy(state)).pressure;
  State bounded = state;
  FOR(k, FRACTIONS) bounded.q[FRACTION + k] = LEAST + scale * maximum(state.q[FRACTION + k] - LEAST, splat(0));
  bounded.q[ENERGY] += energy_at(gas, bounded.q, pressure) - energy_at(gas, state.q, pressure);
  const Mask acts = (lowest < LEAST) & (thermal_energy(gas, bounded) > real(0));
  FOR(v, SPECIFIC) bounded.q[v] = acts ? bounded.q[v] : state.q[v];
  return bounded;
}
#endif

template <class Normal>
DEVICE Flux numerical_flux(Gas gas, const State& left, const State& right, const Normal& normal) {
#if FLUIDS && POSITIVITY
  return NUMERICAL_FLUX(gas, with_bounded_fractions(gas, left), with_bounded_fractions(gas, right), normal);
#else
  return NUMERICAL_FLUX(gas, left, right, normal);
#endif
}
