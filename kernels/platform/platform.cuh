// The only place that knows whether this is a GPU or a CPU.
//
// A kernel works on one block of LANES elements, in phases between barriers. In a phase, each line of nodes
// is handled on its own. On a GPU a thread takes one line of one element, and `Lanes` is one number. On a
// CPU the lines are a loop, and `Lanes` is a SIMD vector across the block's elements. So:
//   - a value passes from one phase to the next only through SHARED_ROWS or SHARED_FIELDS;
//   - a variable declared outside FOR_LINES may only accumulate, for the reductions below.

using Offset = long long;

#if ON_GPU
#include "platform/cuda.cuh"
#else
#include "platform/cpu.cuh"
#endif

// A function of the C library, for `real`. A GPU's compiler declares them all; a host's has them as built-ins.
#if defined(__CUDACC_RTC__) || defined(__HIP__)
#define LIBRARY(name) ::name
#elif REAL_BYTES == 4
#define LIBRARY(name) __builtin_##name##f
#else
#define LIBRARY(name) __builtin_##name
#endif

#define FOR(i, count) UNROLL for (int i = 0; i < (count); ++i)

// Rows of LANES numbers, one number for each element of a block.
template <class T>
struct Rows {
  T* data;
  bool staggered = false;  // see SHARED_FIELDS

  DEVICE T* at(int row) const { return data + (staggered ? row ^ (row >> 2 & STAGGER) : row) * LANES; }
  DEVICE Lanes operator[](int row) const { return load_lanes(at(row)); }
  DEVICE void set(int row, Lanes value) const { store_lanes(at(row), value); }
  DEVICE void add(int row, Lanes value) const { set(row, (*this)[row] + value); }
  DEVICE Rows from(int row) const { return {data + row * LANES, staggered}; }
};

// The rows of one block, in an array laid out as [block][row][lane].
template <class T>
DEVICE Rows<T> rows_of(T* array, Place place, int rows_per_block) {
  return {array + place.block * rows_per_block * LANES + place.shift};
}

#define SHARED_ROWS(name, count)                     \
  SHARED_MEMORY real name##_memory[(count) * LANES]; \
  const Rows<real> name { name##_memory }

// For whole fields of nodal values, so `from` may only skip whole fields. On a GPU the rows of each four change places,
// which spreads the lines over the banks. `from(field)[node]` is then cheaper than `[field + node]`.
#define SHARED_FIELDS(name, count)                   \
  SHARED_MEMORY real name##_memory[(count) * LANES]; \
  const Rows<real> name { name##_memory, STAGGER > 0 && N == 4 }

// Where one thread runs block after block, a block leaves what it computed on its high faces for the
// neighbours beyond them, which would otherwise compute the same again. On a GPU this compiles to nothing.
struct Carry {
  real* memory;
  int rows, blocks_just_run;

  DEVICE bool holds(Offset other, Offset block) const {
    return CARRIED_BLOCKS > 0 && other < block && block - other < CARRIED_BLOCKS && block - other <= blocks_just_run;
  }
  DEVICE Rows<real> of(Offset block) const { return rows_of(memory, block & (CARRIED_BLOCKS - 1), rows); }
  DEVICE void leave(Offset block, int row, Lanes value) const {
    if constexpr (CARRIED_BLOCKS > 0) of(block).set(row, value);
  }
};

#define CARRY_ROWS(name, count)                                  \
  CARRY_MEMORY(name##_memory, CARRIED_BLOCKS * (count) * LANES); \
  const Carry name { name##_memory, (count), BLOCKS_JUST_RUN }

template <class Combine>
DEVICE Lanes over_lines(Lanes value, Combine combine) {
  Lanes values[1] = {value};
  each_over_lines(values, combine);
  return values[0];
}

// Gathers values[indices[lane]].
DEVICE Lanes gather_lanes(const real* values, const int* indices) {
  Lanes result{};
  FOR(own, OWN_LANES) set_lane(result, own, values[indices[first_lane() + own]]);
  return result;
}

DEVICE Lanes logarithm(Lanes x) { return each_lane(x, [](real one) { return LIBRARY(log)(one); }); }
DEVICE Lanes exponential(Lanes x) { return each_lane(x, [](real one) { return LIBRARY(exp)(one); }); }
DEVICE Lanes power(Lanes x, real exponent) {
  return each_lane(x, [=](real one) { return LIBRARY(pow)(one, exponent); });
}

// Given a NaN, these return b. `lesser` and `greater` may return either, and so take a GPU one instruction in float32.
DEVICE Lanes minimum(Lanes a, Lanes b) { return a < b ? a : b; }
DEVICE Lanes maximum(Lanes a, Lanes b) { return a > b ? a : b; }

// A maximum that keeps a NaN from either side, so that a bad state cannot hide behind a good one.
DEVICE Lanes larger(Lanes a, Lanes b) { return real(0.5) * (a + b + magnitude(a - b)); }
