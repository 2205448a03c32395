// A kernel leaves one partial result a block in a row of `Partials`; rows.cu then combines each row.

#include "platform/platform.cuh"

struct Partials {
  double* values;  // [row][block]
  long long stride;
};

struct Sum {
  template <class T> DEVICE T operator()(T a, T b) const { return a + b; }
};
struct Largest {
  template <class T> DEVICE T operator()(T a, T b) const { return greater(a, b); }
};
struct Smallest {
  template <class T> DEVICE T operator()(T a, T b) const { return lesser(a, b); }
};

template <class Value, class Combine>
DEVICE void store_partial(Partials partials, int row, Offset block, Value value, Combine combine) {
  reduce_block(value, partials.values + row * partials.stride + block, combine);
}

DEVICE void clear_partial(Partials partials, int row, Offset block) {
  if (is_first_thread()) partials.values[row * partials.stride + block] = 0;
}
