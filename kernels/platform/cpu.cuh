// A block is one call on one thread, with GCC/Clang vectors across its elements.

#define DEVICE inline __attribute__((always_inline))
#define TABLE static constexpr
#define UNROLL _Pragma("GCC unroll 32")
#define NO_UNROLL _Pragma("GCC unroll 1")
#define SHARED_MEMORY alignas(64)
#define BLOCK_INDEX block_index
#define BLOCKS_JUST_RUN blocks_just_run
// The `asm` makes the compiler find the thread's copy once. Each search is a call, which spills every vector.
#define CARRY_MEMORY(name, size)                              \
  alignas(64) static thread_local real name##_storage[size];  \
  real* name = name##_storage;                                \
  asm("" : "+r"(name))
#define FOR_LINES(line, count) NO_UNROLL for (int line = 0; line < (count); ++line)
#define FOR_GROUPS(group, count) \
  for (Offset group = BLOCK_INDEX * GROUPS; group < (BLOCK_INDEX + 1) * GROUPS && group < (count); ++group)
#define FOR_ALL_ITEMS(item, count) for (Offset item = 0; item < (count); ++item)

// `share` is pool_run of thread_pool.cpp, which cuts the blocks into ranges for its threads.
using BlockRange = void (*)(void* closure, int first_of_run, int begin, int end);
using Share = void (*)(void* pool, BlockRange range, void* closure, int blocks);

template <auto Block>
struct Launcher;

template <class... Parameters, void (*Block)(Offset, int, Parameters...)>
struct Launcher<Block> {
  // The three unnamed ones use up x86's integer registers. If a structure of a pointer and a real gets the last of
  // those, some versions of libffi write its real over the call's first.
  static void launch(Share share, void* pool, int blocks, int, int, int, Parameters... arguments) {
    auto range = [=](int first_of_run, int begin, int end) {
      for (int block = begin; block < end; ++block) Block(block, block - first_of_run, arguments...);
    };
    const BlockRange call = [](void* closure, int first_of_run, int begin, int end) {
      (*static_cast<decltype(range)*>(closure))(first_of_run, begin, end);
    };
    share(pool, call, &range, blocks);
  }
};

// Exports `void* name()`, which gives the kernel's launcher.
#define KERNEL(name, ...)                                               \
  static void name##_block(Offset, int, __VA_ARGS__);                   \
  extern "C" __attribute__((visibility("default"))) void* name() {      \
    return reinterpret_cast<void*>(&Launcher<name##_block>::launch);    \
  }                                                                     \
  __attribute__((flatten)) static void name##_block(Offset block_index, int blocks_just_run, __VA_ARGS__)

typedef real Lanes __attribute__((vector_size(LANES * sizeof(real))));
typedef real UnalignedLanes __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real))));
typedef double Doubles __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));
using Mask = decltype(Lanes{} < Lanes{});
constexpr int OWN_LANES = LANES;
constexpr int CARRIED_BLOCKS = 32;  // more than a layer of BANDS in gpu_igr/backends/compiled/blocks.py
constexpr bool OWNS_A_LINE = false;
constexpr int CACHE_SET_ROWS = 1;  // between two fields of scratch, to keep a node's values out of one cache set
constexpr int LINKS_OF_A_FACE = 1;
constexpr int SECTOR_LANES = 1;  // a row is always read whole
constexpr int STAGGER = 0;
constexpr bool LANES_SWAP = false;

// A lane's neighbours are in the same lane.
struct Place {
  Offset block;
  static constexpr int shift = 0;
  DEVICE Place(Offset block) : block(block) {}
};

DEVICE Place beyond(int link) { return link; }
DEVICE int first_lane() { return 0; }
DEVICE bool is_first_thread() { return true; }
DEVICE void barrier() {}
DEVICE void forget_loads() {}

DEVICE Lanes splat(real value) { return value - Lanes{}; }
DEVICE Lanes load_lanes(const real* row) { return *reinterpret_cast<const UnalignedLanes*>(row); }
DEVICE void store_lanes(real* row, Lanes value) { *reinterpret_cast<UnalignedLanes*>(row) = value; }
DEVICE real lane_of(Lanes lanes, int lane) { return lanes[lane]; }
DEVICE Lanes from_lane(Lanes value, int) { return value; }
DEVICE Doubles widened(Lanes value) { return __builtin_convertvector(value, Doubles); }
DEVICE Doubles& doubles_at(double* row) { return *reinterpret_cast<Doubles*>(row); }
DEVICE void set_lane(Lanes& lanes, int lane, real value) { lanes[lane] = value; }

// The hardware does not foresee the strided way in which lines cross a block. One of 3D would flood the first cache.
template <bool TO_WRITE = false>
DEVICE void prefetch(const real* first, int count) {
  UNROLL for (int entry = 0; entry < count; entry += 64 / sizeof(real)) __builtin_prefetch(first + entry, TO_WRITE, DIM == 3 ? 2 : 3);
  asm volatile("");  // or GCC drops a function that only prefetches, as having no effect
}

DEVICE float root(float x) { return __builtin_sqrtf(x); }
DEVICE double root(double x) { return __builtin_sqrt(x); }

#if defined(__AVX512F__) && VECTOR_BYTES == 64
// A 14-bit estimate and a short series reach full precision at a quarter of the divider's cost.
#if REAL_BYTES == 8
#define ESTIMATE(name, x) __builtin_ia32_##name##14pd512_mask(x, x, -1)
#else
#define ESTIMATE(name, x) __builtin_ia32_##name##14ps512_mask(x, x, -1)
#endif

DEVICE Lanes inverse(Lanes x) {
  const Lanes guess = ESTIMATE(rcp, x), error = 1 - x * guess, better = guess + guess * error;
  return REAL_BYTES == 4 ? better : better + better * (error * error);
}

// value/√x, for value = `scaled` over the estimate `guess` of 1/√x.
DEVICE Lanes refine_root(Lanes x, Lanes guess, Lanes scaled) {
  const Lanes error = 1 - x * guess * guess;
  const Lanes series = REAL_BYTES == 4 ? splat(0.5) : real(0.5) + error * (real(0.375) + real(0.3125) * error);
  return scaled + scaled * error * series;
}

DEVICE Lanes inverse_root(Lanes x) { return refine_root(x, ESTIMATE(rsqrt, x), ESTIMATE(rsqrt, x)); }
DEVICE Lanes root(Lanes x) { return x == real(0) ? x : refine_root(x, ESTIMATE(rsqrt, x), x * ESTIMATE(rsqrt, x)); }
#else
DEVICE Lanes root(Lanes x) {
#if defined(__AVX__) && !defined(__clang__) && VECTOR_BYTES == 32 && REAL_BYTES == 8
  return __builtin_ia32_sqrtpd256(x);
#elif defined(__AVX__) && !defined(__clang__) && VECTOR_BYTES == 32
  return __builtin_ia32_sqrtps256(x);
#else
  Lanes result;
  UNROLL for (int lane = 0; lane < LANES; ++lane) result[lane] = root(x[lane]);
  return result;
#endif
}

DEVICE Lanes inverse(Lanes x) { return real(1) / x; }
DEVICE Lanes inverse_root(Lanes x) { return real(1) / root(x); }
#endif

template <class T> DEVICE T lesser(T a, T b) { return a < b ? a : b; }
template <class T> DEVICE T greater(T a, T b) { return a > b ? a : b; }
DEVICE Lanes magnitude(Lanes x) { return (Lanes)((Mask)x & ~(Mask)(-Lanes{})); }

template <class Function>
DEVICE Lanes each_lane(Lanes x, Function function) {
  Lanes result;
  UNROLL for (int lane = 0; lane < LANES; ++lane) result[lane] = function(x[lane]);
  return result;
}

template <class Function>
DEVICE Lanes each_lane(Lanes x, Lanes y, Function function) {
  Lanes result;
  UNROLL for (int lane = 0; lane < LANES; ++lane) result[lane] = function(x[lane], y[lane]);
  return result;
}

DEVICE bool any_lane(Mask mask) {
#if defined(__AVX512F__) && !defined(__clang__) && VECTOR_BYTES == 64
  typedef int Words __attribute__((vector_size(64)));
  return __builtin_ia32_ptestmd512((Words)mask, (Words)mask, -1);
#elif defined(__AVX__) && !defined(__clang__) && VECTOR_BYTES == 32
  typedef float Words __attribute__((vector_size(32)));
  return __builtin_ia32_movmskps256((Words)mask);
#else
  auto any = mask[0];
  UNROLL for (int lane = 1; lane < LANES; ++lane) any |= mask[lane];
  return any != 0;
#endif
}

#if defined(__AVX512F__) && !defined(__clang__) && VECTOR_BYTES == 64
#define SHUFFLES_LANES 1
typedef int Integers __attribute__((vector_size(LANES * sizeof(int)), aligned(sizeof(int))));
#if REAL_BYTES == 8
typedef long long MaskWords __attribute__((vector_size(64)));
DEVICE unsigned lane_bits(Mask mask) { return __builtin_ia32_ptestmq512((MaskWords)mask, (MaskWords)mask, -1); }
DEVICE Lanes put_in_lanes(Lanes lanes, unsigned bits, real value) { return __builtin_ia32_movapd512_mask(splat(value), lanes, bits); }
#else
DEVICE unsigned lane_bits(Mask mask) { return __builtin_ia32_ptestmd512(mask, mask, -1); }
DEVICE Lanes put_in_lanes(Lanes lanes, unsigned bits, real value) { return __builtin_ia32_movaps512_mask(splat(value), lanes, bits); }
#endif
#endif

DEVICE bool any_in_block(Mask mask) { return any_lane(mask); }

// The loop over the lines has already accumulated the value.
template <int COUNT, class Combine>
DEVICE void each_over_lines(Lanes (&)[COUNT], Combine) {}

template <class Combine>
DEVICE void reduce_block(double value, double* result, Combine) { *result = value; }

template <class Combine>
DEVICE void reduce_block(Lanes value, double* result, Combine combine) {
  double totals[LANES];
  UNROLL for (int lane = 0; lane < LANES; ++lane) totals[lane] = value[lane];
  UNROLL for (int half = LANES / 2; half > 0; half /= 2)  // in pairs, for a short chain
    UNROLL for (int lane = 0; lane < half; ++lane) totals[lane] = combine(totals[lane], totals[lane + half]);
  *result = totals[0];
}
