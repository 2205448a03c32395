// The local Lax-Friedrichs flux: {F}·n − λ/2 [U], with λ the larger of the two sides' |uₙ| + c.

#include "physics/gas.cuh"

template <class Normal>
DEVICE Flux flux_rusanov(const State& left, const Primitive& wl, const State& right, const Primitive& wr, const Normal& normal) {
  const Lanes speed = larger(magnitude(normal.dot(wl.velocity)) + signal_speed(wl),
                             magnitude(normal.dot(wr.velocity)) + signal_speed(wr));
  const Flux fl = physical_flux(left, wl, normal), fr = physical_flux(right, wr, normal);
  Flux flux;
  FOR(v, TRANSPORTED) flux.q[v] = real(0.5) * (fl.q[v] + fr.q[v] - speed * (right.transported(v) - left.transported(v)));
  return flux;
}

template <class Normal>
DEVICE Flux flux_rusanov(Gas gas, const State& left, const State& right, const Normal& normal) {
  return flux_rusanov(left, primitive(gas, left), right, primitive(gas, right), normal);
}
