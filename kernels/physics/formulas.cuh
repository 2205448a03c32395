// The functions of a case's expressions, under NumPy's names. gpu_igr/backends/compiled/formulas.py writes the calls.

#include "platform/platform.cuh"

DEVICE Lanes truth(Mask test) { return test ? splat(1) : splat(0); }

#define OF_ONE(name, function) \
  DEVICE Lanes formula_##name(Lanes x) { return each_lane(x, [](real one) { return LIBRARY(function)(one); }); }
#define OF_TWO(name, function)                                                   \
  DEVICE Lanes formula_##name(Lanes x, Lanes y) {                                \
    return each_lane(x, y, [](real a, real b) { return LIBRARY(function)(a, b); }); \
  }
OF_ONE(sin, sin) OF_ONE(cos, cos) OF_ONE(tan, tan) OF_ONE(arcsin, asin) OF_ONE(arccos, acos) OF_ONE(arctan, atan)
OF_ONE(sinh, sinh) OF_ONE(cosh, cosh) OF_ONE(tanh, tanh) OF_ONE(exp, exp) OF_ONE(log, log) OF_ONE(log10, log10)
OF_ONE(floor, floor) OF_ONE(ceil, ceil) OF_ONE(erf, erf)
OF_TWO(arctan2, atan2) OF_TWO(hypot, hypot) OF_TWO(power, pow) OF_TWO(truncated_remainder, fmod)

DEVICE Lanes formula_sqrt(Lanes x) { return root(x); }
DEVICE Lanes formula_abs(Lanes x) { return magnitude(x); }
DEVICE Lanes formula_negative(Lanes x) { return -x; }
DEVICE Lanes formula_positive(Lanes x) { return x; }
DEVICE Lanes formula_sign(Lanes x) { return x > real(0) ? splat(1) : x < real(0) ? splat(-1) : x; }
// As in NumPy, a NaN on either side is kept.
DEVICE Lanes formula_minimum(Lanes x, Lanes y) { return x != x ? x : minimum(x, y); }
DEVICE Lanes formula_maximum(Lanes x, Lanes y) { return x != x ? x : maximum(x, y); }
DEVICE Lanes formula_where(Lanes test, Lanes x, Lanes y) { return test != real(0) ? x : y; }
DEVICE Lanes formula_logical_not(Lanes x) { return truth(x == real(0)); }
DEVICE Lanes formula_logical_and(Lanes x, Lanes y) { return x != real(0) ? truth(y != real(0)) : splat(0); }
DEVICE Lanes formula_logical_or(Lanes x, Lanes y) { return x != real(0) ? splat(1) : truth(y != real(0)); }

// Has the sign of y.
DEVICE Lanes formula_remainder(Lanes x, Lanes y) {
  const Lanes rest = formula_truncated_remainder(x, y);
  return formula_sign(rest) * y < real(0) ? rest + y : rest;
}
