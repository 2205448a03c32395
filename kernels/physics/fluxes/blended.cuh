// HLLC in slow, smooth flow, where Rusanov's flux would damp eddies at the speed of sound; and Rusanov's elsewhere.
#include "physics/fluxes/hllc.cuh"
#include "physics/fluxes/rusanov.cuh"

template <class Normal>
DEVICE Flux flux_blended(Gas gas, const State& left, const State& right, const Normal& normal) {
  const Primitive wl = primitive(gas, left), wr = primitive(gas, right);
  const Lanes kinetic =
      maximum(half_momentum_squared(left) * wl.inverse_density, half_momentum_squared(right) * wr.inverse_density);
  const Lanes jump = magnitude(wl.total_pressure - wr.total_pressure);
  // Rusanov's share rises from Mach 0.3 to 0.6, or from a jump of 1% of ρc² to one of 4%.
  const Lanes measure = (real(2 / BLEND_MACH_SQUARED) * kinetic + real(1 / BLEND_JUMP) * jump) *
                        inverse(minimum(wl.bulk_modulus, wr.bulk_modulus));
  const Lanes share = minimum(maximum(measure - real(BLEND_ONSET), splat(0)), splat(1));
  Flux gentle{}, safe{};
  if (any_lane(share < real(1))) gentle = flux_hllc(left, wl, right, wr, normal);
  if (!any_lane(share > real(0))) return gentle;
  safe = flux_rusanov(left, wl, right, wr, normal);
  FOR(v, TRANSPORTED) safe.q[v] = share < real(1) ? gentle.q[v] + share * (safe.q[v] - gentle.q[v]) : safe.q[v];
  return safe;
}
