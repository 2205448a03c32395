// Divides the modes of nodal fields along each direction. Mode k has the parity of k, and mode 0 is the mean, which stays.

#include "mesh/grid.cuh"

// Mode k along direction d is divided by 1 + decay(d, k). Direction 0 comes last, with no barrier after it.
template <int FIELDS, class Decay>
DEVICE void divide_modes(const real (&to_modes)[N][N], const real (&from_modes)[N][N], Rows<real> fields, Decay decay) {
  for_directions([&](auto along) {
    constexpr int D = DIM - 1 - decltype(along)::value;
    Lanes removed[N];
    FOR(k, N) removed[k] = k ? decay(D, k) * inverse(1 + decay(D, k)) : splat(0);
    FOR_LINES(line, LINES) FOR(v, FIELDS) {
      // An even mode sees only the even part of the values, and an odd one the odd part.
      constexpr int HALF = (N + 1) / 2;
      Lanes values[N], parts[2][HALF], change[2][HALF] = {};
      load_line(fields.from(v * NODES), D, line, values);
      FOR(i, HALF) {
        parts[0][i] = 2 * i + 1 == N ? values[i] : values[i] + values[N - 1 - i];
        parts[1][i] = values[i] - values[N - 1 - i];
      }
      FOR(mode, N - 1) {
        const int k = mode + 1;
        Lanes amplitude = to_modes[k][0] * parts[k % 2][0];
        FOR(i, HALF - 1) amplitude += to_modes[k][i + 1] * parts[k % 2][i + 1];
        amplitude *= removed[k];
        FOR(i, HALF) change[k % 2][i] = k > 2 ? change[k % 2][i] + from_modes[i][k] * amplitude : from_modes[i][k] * amplitude;
      }
      FOR(i, HALF) {
        fields.from(v * NODES).set(node_of(D, line, i), values[i] - change[0][i] - change[1][i]);
        fields.from(v * NODES).set(node_of(D, line, N - 1 - i), values[N - 1 - i] - change[0][i] + change[1][i]);
      }
    }
    if constexpr (D > 0) barrier();
  });
}
