// A CUDA block is LANES x LINES threads. NVRTC has no standard headers, so none is used.

#define DEVICE __device__ __forceinline__
#define TABLE __device__ constexpr
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#define SHARED_MEMORY __shared__
// ptxas leaves registers for BLOCKS_IN_FLIGHT on a multiprocessor. Told that one will do, it never spills to fit in more.
// sm_120 needs a few more, and its doubles are so slow that more warps would only wait for them.
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 1200 && REAL_BYTES == 8
#define LEAST_BLOCKS 1
#else
#define LEAST_BLOCKS BLOCKS_IN_FLIGHT
#endif
#define KERNEL(name, ...) extern "C" __global__ void __launch_bounds__(LANES * LINES, LEAST_BLOCKS) name(__VA_ARGS__)
#define BLOCK_INDEX Offset(blockIdx.x)
#define BLOCKS_JUST_RUN 0
#define CARRY_MEMORY(name, size) real* const name = nullptr
// Over the lines of nodes this is no loop at all, so the compiler can overlap one phase with the next.
#define FOR_LINES(line, count)                                                                  \
  NO_UNROLL for (int line = own_line(), line##_is_first = true;                                 \
                 (count) == LINES ? line##_is_first : line < (count); line += LINES, line##_is_first = false)

// For kernels over a plain list in groups of LANES entries: a block takes GROUPS groups, one for each line.
#define FOR_GROUPS(group, count) if (const Offset group = BLOCK_INDEX * GROUPS + threadIdx.y; group < (count))
// For a block that works through a whole list.
#define FOR_ALL_ITEMS(item, count) for (Offset item = thread_index(); item < (count); item += THREADS)

using Lanes = real;
using Doubles = double;  // as many as `Lanes` has numbers
using Mask = bool;
constexpr int THREADS = LANES * LINES;
constexpr int OWN_LANES = 1;  // how many elements a `Lanes` holds
constexpr int CARRIED_BLOCKS = 0;  // blocks run side by side
constexpr bool OWNS_A_LINE = true;  // a thread does, through all phases
constexpr int CACHE_SET_ROWS = 0;  // shared memory has no sets
constexpr int LINKS_OF_A_FACE = LANES;
constexpr int SECTOR_LANES = 32 / sizeof(real);  // the numbers that memory moves together
// At degree 3, lines in direction 0 start every fourth row, and so in the same banks of shared memory if a row is narrow. These
// bits of a row's number then change with the line.
constexpr int STAGGER = LANES * sizeof(real) < 64 ? 3 : LANES * sizeof(real) < 128 ? 1 : 0;
// The threads that can pass values in registers. HIP's warps have other sizes.
#if defined(__HIP__)
constexpr int WARP = 1;
#define __shfl_xor_sync(mask, value, step) (value)
#define __syncwarp()
#else
constexpr int WARP = THREADS % 32 ? 1 : 32;
#endif
constexpr bool LANES_SWAP = LANES <= WARP && WARP > 1;  // whether there is a `from_lane`

// Where a thread finds an element: in a block, so many lanes from its own.
struct Place {
  Offset block;
  int shift;
  DEVICE Place(Offset block, int shift = 0) : block(block), shift(shift) {}
};

DEVICE int own_line() { return threadIdx.y; }
DEVICE int thread_index() { return threadIdx.y * LANES + threadIdx.x; }
DEVICE int first_lane() { return threadIdx.x; }
DEVICE bool is_first_thread() { return thread_index() == 0; }
DEVICE Place beyond(int link) { return {unsigned(link) / LANES, int(unsigned(link) % LANES) - first_lane()}; }
DEVICE void barrier() {
  if constexpr (THREADS == WARP) __syncwarp();
  else __syncthreads();
}

DEVICE Lanes splat(real value) { return value; }
DEVICE Lanes load_lanes(const real* row) { return row[threadIdx.x]; }
DEVICE void store_lanes(real* row, Lanes value) { row[threadIdx.x] = value; }
DEVICE real lane_of(Lanes lanes, int) { return lanes; }
DEVICE Doubles widened(Lanes value) { return value; }
DEVICE Doubles& doubles_at(double* row) { return row[threadIdx.x]; }
DEVICE void set_lane(Lanes& lanes, int, real value) { lanes = value; }

// What was read from shared memory will be read again, so it need not take registers meanwhile.
DEVICE void forget_loads() { asm volatile("" ::: "memory"); }

template <bool TO_WRITE = false>
DEVICE void prefetch(const real*, int) {}  // other warps hide the wait

// An estimate and a short series are right to the last digit or two. Exact rounding takes twice the operations,
// and a branch for rare values, which keeps a thread from working on two at once.
#if defined(__CUDA_ARCH__) && !defined(__HIP__)
#define ESTIMATE(name, x, type, constraint)                                           \
  decltype(x) result;                                                                 \
  asm(#name ".approx.ftz." #type " %0, %1;" : "=" constraint(result) : constraint(x)); \
  return result
DEVICE float root(float x) { ESTIMATE(sqrt, x, f32, "f"); }
DEVICE float inverse(float x) { ESTIMATE(rcp, x, f32, "f"); }
DEVICE float inverse_root(float x) { ESTIMATE(rsqrt, x, f32, "f"); }
// The compiler finds a repeated call of its own function, but not repeated assembly.
extern "C" __device__ double __nvvm_rcp_approx_ftz_d(double);
DEVICE double rough_inverse(double x) { return __nvvm_rcp_approx_ftz_d(x); }
DEVICE double rough_inverse_root(double x) { ESTIMATE(rsqrt, x, f64, "d"); }
#else
DEVICE float root(float x) { return sqrtf(x); }
DEVICE float inverse(float x) { return 1 / x; }
DEVICE float inverse_root(float x) { return 1 / sqrtf(x); }
// As coarse as a GPU's, which have 20 bits, so that the emulator tests the series.
DEVICE double rough_inverse(double x) { return (1 + 0x1p-20) / x; }
DEVICE double rough_inverse_root(double x) { return (1 - 0x1p-20) / sqrt(x); }
#endif

DEVICE double inverse(double x) {
  const double guess = rough_inverse(x), error = 1 - x * guess;
  return guess + guess * (error + error * error);
}

// value/√x, for value = `scaled` over the estimate `guess` of 1/√x.
DEVICE double refine_root(double x, double guess, double scaled) {
  const double error = 1 - x * guess * guess;
  return scaled + scaled * error * (0.5 + 0.375 * error);
}

DEVICE double inverse_root(double x) { return refine_root(x, rough_inverse_root(x), rough_inverse_root(x)); }

// The estimate takes a subnormal number for 0.
DEVICE double root(double x) {
  const double guess = rough_inverse_root(x), found = refine_root(x, guess, x * guess);
  return fabs(x) < 0x1p-1022 ? 0 : found;
}

DEVICE float lesser(float a, float b) { return fminf(a, b); }
DEVICE float greater(float a, float b) { return fmaxf(a, b); }
DEVICE double lesser(double a, double b) { return a < b ? a : b; }
DEVICE double greater(double a, double b) { return a > b ? a : b; }
DEVICE float magnitude(float x) { return fabsf(x); }
DEVICE double magnitude(double x) { return fabs(x); }

template <class Function>
DEVICE Lanes each_lane(Lanes x, Function function) { return function(x); }
template <class Function>
DEVICE Lanes each_lane(Lanes x, Lanes y, Function function) { return function(x, y); }

// Whether work that only some lanes need can be skipped. It is no barrier.
DEVICE bool any_lane(Mask mask) { return mask; }

// The value of the thread on the same line, so many lanes on. Every thread of the block must call it.
DEVICE Lanes from_lane(Lanes value, int shift) { return __shfl_xor_sync(~0u, value, first_lane() ^ (first_lane() + shift)); }

// The reductions below are barriers, so every thread of the block must reach them.

DEVICE bool any_in_block(Mask mask) { return __syncthreads_or(mask); }

// Among the threads of a warp that are a multiple of STRIDE apart.
template <int STRIDE, class T, class Combine>
DEVICE T over_warp(T value, Combine combine) {
  UNROLL for (int step = STRIDE; step < WARP; step *= 2) value = combine(value, __shfl_xor_sync(~0u, value, step));
  return value;
}

// One for each type, however many reductions use it.
template <class T>
DEVICE T& shared_scratch() {
  __shared__ T scratch;
  return scratch;
}

// Several at once wait no longer than one.
template <int COUNT, class Combine>
DEVICE void each_over_lines(Lanes (&values)[COUNT], Combine combine) {
  constexpr int DONE = LANES < WARP ? WARP : LANES, TEAMS = THREADS / DONE;  // `over_warp` joins DONE threads
  UNROLL for (int k = 0; k < COUNT; ++k) values[k] = over_warp<LANES>(values[k], combine);
  if constexpr (TEAMS > 1) {
    auto& scratch = shared_scratch<real[COUNT][TEAMS][LANES]>();
    if (thread_index() % DONE < LANES)
      UNROLL for (int k = 0; k < COUNT; ++k) scratch[k][thread_index() / DONE][threadIdx.x] = values[k];
    barrier();
    UNROLL for (int k = 0; k < COUNT; ++k) {
      values[k] = scratch[k][0][threadIdx.x];
      UNROLL for (int team = 1; team < TEAMS; ++team) values[k] = combine(values[k], scratch[k][team][threadIdx.x]);
    }
  }
  barrier();
}

// Combines in a fixed order, without atomics, so that a run repeats bit for bit.
template <class Combine>
DEVICE void reduce_block(double value, double* result, Combine combine) {
  constexpr int TEAMS = WARP > 1 ? THREADS / WARP : THREADS < 16 ? THREADS : 16;
  const int thread = thread_index();
  value = over_warp<1>(value, combine);
  if constexpr (TEAMS > 1) {
    __shared__ double scratch[THREADS / WARP];
    if (thread % WARP == 0) scratch[thread / WARP] = value;
    barrier();
    if constexpr (WARP == 1) {
      if (thread < TEAMS) {
        for (int other = thread + TEAMS; other < THREADS; other += TEAMS) value = combine(value, scratch[other]);
        scratch[thread] = value;
      }
      barrier();
    }
    if (thread == 0) UNROLL for (int team = 1; team < TEAMS; ++team) value = combine(value, scratch[team]);
  }
  if (thread == 0) *result = value;
  barrier();
}
