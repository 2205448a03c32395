// The HLL flux with Einfeldt's wave speeds, from Roe's mean and each side's own.

#include "physics/gas.cuh"

template <class Normal>
DEVICE Flux flux_hlle(Gas gas, const State& left, const State& right, const Normal& normal) {
  const Primitive wl = primitive(gas, left), wr = primitive(gas, right);
  const Lanes ul = normal.dot(wl.velocity), ur = normal.dot(wr.velocity);
  const Lanes cl = signal_speed(wl), cr = signal_speed(wr);
  const Lanes share = real(1) / (1 + root(right.q[DENSITY] * wl.inverse_density));  // of the left side in Roe's mean
  const Lanes u = ur + share * (ul - ur);
  const Lanes c = root(share * cl * cl + (1 - share) * (cr * cr + real(0.5) * share * (ur - ul) * (ur - ul)));
  const Lanes sl = minimum(splat(0), minimum(ul - cl, u - c)), sr = maximum(splat(0), maximum(ur + cr, u + c));

  const Flux fl = physical_flux(left, wl, normal), fr = physical_flux(right, wr, normal);
  const Lanes scale = real(1) / (sr - sl);
  Flux flux;
  FOR(v, TRANSPORTED)
    flux.q[v] = scale * (sr * fl.q[v] - sl * fr.q[v] + sl * sr * (right.transported(v) - left.transported(v)));
  return flux;
}
