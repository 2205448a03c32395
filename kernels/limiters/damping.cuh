// Damps an element's Legendre modes along each direction. All variables get the same factors, so a contact keeps
// its velocity and pressure. The mean never changes.

#include "flow/lines.cuh"

// Mode k is divided by 1 + dt (damping MODE_DAMPING[k] + flattening k(k+1)/2), with the two from `rates`.
DEVICE void divide_modes(Rows<const real> rates, Lanes dt, Rows<real> state) {
  for_directions([&](auto along) {
    constexpr int D = DIM - 1 - decltype(along)::value;  // direction 0 last, as the caller goes on with it
    Lanes removed[N];
    FOR(k, N) {
      const Lanes decay = dt * (MODE_DAMPING[k] * rates[D] + real(k * (k + 1) / 2) * rates[DIM + D]);
      removed[k] = k ? decay * inverse(1 + decay) : splat(0);
    }
    FOR_LINES(line, LINES) FOR(v, VARIABLES) {
      // A mode of even degree sees only the even part of the values, and one of odd degree the odd part.
      constexpr int HALF = (N + 1) / 2;
      Lanes values[N], parts[2][HALF], change[2][HALF] = {};
      load_line(state.from(v * NODES), D, line, values);
      FOR(i, HALF) {
        parts[0][i] = 2 * i + 1 == N ? values[i] : values[i] + values[N - 1 - i];
        parts[1][i] = values[i] - values[N - 1 - i];
      }
      FOR(mode, N - 1) {
        const int k = mode + 1;
        Lanes amplitude = TO_LEGENDRE[k][0] * parts[k % 2][0];
        FOR(i, HALF - 1) amplitude += TO_LEGENDRE[k][i + 1] * parts[k % 2][i + 1];
        amplitude *= removed[k];
        FOR(i, HALF) change[k % 2][i] += FROM_LEGENDRE[i][k] * amplitude;
      }
      FOR(i, HALF) {
        state.from(v * NODES).set(node_of(D, line, i), values[i] - change[0][i] - change[1][i]);
        state.from(v * NODES).set(node_of(D, line, N - 1 - i), values[N - 1 - i] - change[0][i] + change[1][i]);
      }
    }
    if constexpr (D > 0) barrier();
  });
}

// Whether any element of the block has a rate. All threads must call it.
DEVICE bool has_damping(Rows<const real> rates) {
  Lanes any_rate{};
  FOR(d, 2 * DIM) any_rate += rates[d];
  return any_in_block(any_rate > real(0));
}

// Each thread may have just written its own line in direction 0.
DEVICE void damp_modes(const Geometry& geometry, Rows<const real> rates, Lanes dt, Rows<real> state) {
  barrier();
  geometry.keeping_means<VARIABLES>(state, [&] { divide_modes(rates, dt, state); });
}
