// The HLLC flux with P + Σ for the pressure, and Davis's wave speeds.

#include "physics/gas.cuh"

template <class Normal>
DEVICE Flux flux_hllc(const State& left, const Primitive& wl, const State& right, const Primitive& wr, const Normal& normal) {
  const Lanes ul = normal.dot(wl.velocity), ur = normal.dot(wr.velocity);
  const Lanes cl = signal_speed(wl), cr = signal_speed(wr);
  const Lanes pl = wl.total_pressure, pr = wr.total_pressure;
  const Lanes sl = -larger(cl - ul, cr - ur), sr = larger(ul + cl, ur + cr);
  const Lanes ml = left.q[DENSITY] * (sl - ul), mr = right.q[DENSITY] * (sr - ur);
  const Lanes contact = (pr - pl + ml * ul - mr * ur) / (ml - mr);

  // The side K of the contact that the face lies on.
  const Mask on_left = contact >= real(0);
  const Lanes u = on_left ? ul : ur, p = on_left ? pl : pr, s = on_left ? sl : sr, m = on_left ? ml : mr;
  const Lanes crossed = on_left ? minimum(splat(0), sl) : maximum(splat(0), sr);
  const Lanes star_pressure = p + m * (contact - u);

  // F = F_K + S_K (U*_K − U_K), where (S_K − S*)(U*_K − U_K) = (S* − u) U_K + (0, (p* − p) n, p* S* − p u).
  const Lanes factor = crossed / (s - contact);
  const Lanes carried = u + factor * (contact - u);
  Flux flux;
  FOR(v, TRANSPORTED) flux.q[v] = carried * (on_left ? left.transported(v) : right.transported(v));
  normal.add_to(flux.q + MOMENTUM, p + factor * (star_pressure - p));
  if constexpr (HAS_ENERGY) flux.q[ENERGY] += p * u + factor * (star_pressure * contact - p * u);
  return flux;
}

template <class Normal>
DEVICE Flux flux_hllc(Gas gas, const State& left, const State& right, const Normal& normal) {
  return flux_hllc(left, primitive(gas, left), right, primitive(gas, right), normal);
}
