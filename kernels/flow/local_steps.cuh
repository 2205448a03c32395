// The length of an element's own step.
#include "platform/platform.cuh"

// With STEADY, each element's step is longer than dt by as much as its waves are slower than the fastest.
struct LocalSteps {
  const real* inverse_rates;  // of local_steps.cu
  real fastest;

  DEVICE Lanes share(Offset block) const { return STEADY ? fastest * rows_of(inverse_rates, block, 1)[0] : splat(1); }
};
