// Inverts an element's own block of the Σ operator for ρ = 1, by fast diagonalization.

#include "sigma/equation.cuh"

// In 3D, the direction between the first and the last.
DEVICE void transform_middle(const real (&matrix)[N][N], Rows<real> modes) {
  if constexpr (DIM < 3) return;
  FOR_LINES(line, LINES) {
    Lanes values[N];
    load_line(modes, 1, line, values);
    FOR(i, N) modes.set(node_of(1, line, i), dot(matrix[i], values));
  }
  barrier();
}

// `take(line, values)` gives each line in direction 0 of the right-hand side, and `give(line, values)` gets that
// of the result. `scales` are the element's J/α and G_dd. Returns the product of the two vectors.
template <class Take, class Give>
DEVICE Lanes invert_element(Rows<real> modes, const Lanes (&scales)[1 + DIM], Take take, Give give) {
  Lanes product{};
  FOR_LINES(line, LINES) {
    Lanes values[N];
    take(line, values);
    FOR(i, N) modes.set(node_of(0, line, i), dot(TO_MODES[i], values));
  }
  barrier();
  transform_middle(TO_MODES, modes);
  FOR_LINES(line, LINES) {
    Lanes values[N], amplitudes[N];
    load_line(modes, DIM - 1, line, values);
    if constexpr (DIM > 1) multiply(TO_MODES, values, amplitudes);
    else FOR(i, N) amplitudes[i] = values[i];
    Lanes shift = scales[0];
    FOR(d, DIM - 1) shift += scales[1 + d] * EIGENVALUE[line_place(line, d)];
    FOR(i, N) {
      values[i] = amplitudes[i] * inverse(shift + scales[DIM] * EIGENVALUE[i]);
      product += values[i] * amplitudes[i];
    }
    FOR(i, N) modes.set(node_of(DIM - 1, line, i), DIM > 1 ? dot(FROM_MODES[i], values) : values[i]);
  }
  barrier();
  transform_middle(FROM_MODES, modes);
  FOR_LINES(line, LINES) {
    Lanes amplitudes[N], values[N];
    load_line(modes, 0, line, amplitudes);
    multiply(FROM_MODES, amplitudes, values);
    give(line, values);
  }
  return product;
}
