// A CUDA block is LANES x LINES threads. NVRTC has no standard headers, so none is used.

#define DEVICE __device__ __forceinline__
#define TABLE __device__ constexpr
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#define SHARED_MEMORY __shared__
// Told that one block a multiprocessor will do, ptxas never spills registers to fit in another.
#define KERNEL(name, ...) extern "C" __global__ void __launch_bounds__(LANES * LINES, 1) name(__VA_ARGS__)
#define BLOCK_INDEX Offset(blockIdx.x)
#define BLOCKS_JUST_RUN 0
#define CARRY_MEMORY(name, size) real* const name = nullptr
#define FOR_LINES(line, count) NO_UNROLL for (int line = threadIdx.y; line < (count); line += LINES)

// For kernels over a plain list in groups of LANES entries: a block takes GROUPS groups, one for each line.
#define FOR_GROUPS(group, count) if (const Offset group = BLOCK_INDEX * GROUPS + threadIdx.y; group < (count))
// For a block that works through a whole list.
#define FOR_ALL_ITEMS(item, count) for (Offset item = thread_index(); item < (count); item += THREADS)

using Lanes = real;
using Mask = bool;
constexpr int THREADS = LANES * LINES;
constexpr int OWN_LANES = 1;  // how many elements a `Lanes` holds
constexpr int CARRIED_BLOCKS = 0;  // blocks run side by side

DEVICE int thread_index() { return threadIdx.y * LANES + threadIdx.x; }
DEVICE int first_lane() { return threadIdx.x; }
DEVICE bool is_first_thread() { return thread_index() == 0; }
DEVICE void barrier() { __syncthreads(); }

DEVICE Lanes splat(real value) { return value; }
DEVICE Lanes load_lanes(const real* row) { return row[threadIdx.x]; }
DEVICE void store_lanes(real* row, Lanes value) { row[threadIdx.x] = value; }
DEVICE real lane_of(Lanes lanes, int) { return lanes; }
DEVICE void set_lane(Lanes& lanes, int, real value) { lanes = value; }

template <bool TO_WRITE = false>
DEVICE void prefetch(const real*, int) {}  // other warps hide the wait

DEVICE float root(float x) { return sqrtf(x); }
DEVICE double root(double x) { return sqrt(x); }
DEVICE Lanes inverse(Lanes x) { return real(1) / x; }
DEVICE Lanes inverse_root(Lanes x) { return real(1) / root(x); }
DEVICE float magnitude(float x) { return fabsf(x); }
DEVICE double magnitude(double x) { return fabs(x); }

template <class Function>
DEVICE Lanes each_lane(Lanes x, Function function) { return function(x); }
template <class Function>
DEVICE Lanes each_lane(Lanes x, Lanes y, Function function) { return function(x, y); }

// Whether work that only some lanes need can be skipped. It is no barrier.
DEVICE bool any_lane(Mask mask) { return mask; }

// The reductions below are barriers, so every thread of the block must reach them.

DEVICE bool any_in_block(Mask mask) { return __syncthreads_or(mask); }

template <class Combine>
DEVICE Lanes over_lines(Lanes value, Combine combine) {
  __shared__ real scratch[THREADS];
  scratch[thread_index()] = value;
  barrier();
  value = scratch[threadIdx.x];
  UNROLL for (int line = 1; line < LINES; ++line) value = combine(value, scratch[line * LANES + threadIdx.x]);
  barrier();
  return value;
}

// Combines in a fixed order, without atomics, so that a run repeats bit for bit.
template <class Combine>
DEVICE void reduce_block(double value, double* result, Combine combine) {
  __shared__ double scratch[THREADS];
  constexpr int TEAMS = THREADS < 16 ? THREADS : 16;
  const int thread = thread_index();
  scratch[thread] = value;
  barrier();
  if (thread < TEAMS) {
    for (int other = thread + TEAMS; other < THREADS; other += TEAMS) value = combine(value, scratch[other]);
    scratch[thread] = value;
  }
  barrier();
  if (thread == 0) {
    UNROLL for (int team = 1; team < TEAMS; ++team) value = combine(value, scratch[team]);
    *result = value;
  }
  barrier();
}
