// Damps an element's Legendre modes along each direction. All variables get the same factors, so a contact keeps
// its velocity and pressure. The mean never changes.

#include "flow/lines.cuh"
#include "mesh/mode_filter.cuh"

// Whether any element of the block has a rate. All threads must call it.
DEVICE bool has_damping(Rows<const real> rates) {
  Lanes any_rate{};
  FOR(d, 2 * DIM) any_rate += rates[d];
  return any_in_block(any_rate > real(0));
}

// Mode k is divided by 1 + dt (damping MODE_DAMPING[k] + flattening k(k+1)/2), with the two from `rates`.
// Each thread may have just written its own line in direction 0.
DEVICE void damp_modes(const Geometry& geometry, Rows<const real> rates, Lanes dt, Rows<real> state) {
  barrier();
  const auto decay = [&](int d, int k) { return dt * (MODE_DAMPING[k] * rates[d] + real(k * (k + 1) / 2) * rates[DIM + d]); };
  geometry.keeping_means<VARIABLES>(state, [&] { divide_modes<VARIABLES>(TO_LEGENDRE, FROM_LEGENDRE, state, decay); });
}
