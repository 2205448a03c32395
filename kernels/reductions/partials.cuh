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

// Replaces each part, which is a number or an array of them, by its sum over the lines. All share one wait.
template <class... Parts>
DEVICE void sum_over_lines(Parts&... parts) {
  if constexpr (OWNS_A_LINE) {
    Lanes values[(sizeof(Parts) + ...) / sizeof(Lanes)];
    const auto each = [&](auto visit) {
      int next = 0;
      const auto of_part = [&](auto& part) {
        if constexpr (sizeof(part) == sizeof(Lanes)) visit(reinterpret_cast<Lanes&>(part), values[next++]);
        else FOR(k, int(sizeof(part) / sizeof(Lanes))) visit(part[k], values[next++]);
      };
      (of_part(parts), ...);
    };
    each([](Lanes& part, Lanes& value) { value = part; });
    each_over_lines(values, Sum{});
    each([](Lanes& part, Lanes& value) { part = value; });
  }
}
