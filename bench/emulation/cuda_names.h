// What NVRTC provides, so that g++ compiles the CUDA build of a kernel unchanged.

struct Index3 {
  unsigned x, y, z;
};
extern "C" Index3 emulated_indices[2];
extern "C" int emulated_barrier(int vote);
extern "C" double emulated_shuffle(double value, int step);

#define threadIdx emulated_indices[0]
#define blockIdx emulated_indices[1]
#define __device__
#define __global__
#define __forceinline__ inline __attribute__((always_inline))
// Stands between `extern "C" void` and a kernel's name, and records the bound by the kernel's place in the file.
template <int Kernel> constexpr int MOST_THREADS = 1024;
#define __launch_bounds__(threads, ...)               \
  never_defined();                                    \
  template <> constexpr int MOST_THREADS<__COUNTER__> = (threads); \
  extern "C" void
// Far apart, so that an index past one array cannot land in the next.
#define __shared__ static __attribute__((aligned(65536)))
#define __syncthreads() (void)emulated_barrier(0)
#define __syncwarp() (void)emulated_barrier(0)  // kernels use it only in a block of one warp
#define __syncthreads_or(vote) emulated_barrier(vote)
#define __shfl_xor_sync(mask, value, step) decltype(value)(emulated_shuffle(value, step))
#define sqrt __builtin_sqrt
#define sqrtf __builtin_sqrtf
#define fminf __builtin_fminf
#define fmaxf __builtin_fmaxf
#define fabs __builtin_fabs
#define fabsf __builtin_fabsf

// The compiler's own view of a kernel's parameters, for the stand-in to check each argument against:
// for each, a kind (f, i or V, in NumPy's letters), a size, and whether it is a pointer to that.
template <class T> struct Described { static constexpr int kind = 'V', size = sizeof(T), pointer = 0; };
template <> struct Described<float> { static constexpr int kind = 'f', size = 4, pointer = 0; };
template <> struct Described<double> { static constexpr int kind = 'f', size = 8, pointer = 0; };
template <> struct Described<int> { static constexpr int kind = 'i', size = 4, pointer = 0; };
template <> struct Described<long long> { static constexpr int kind = 'i', size = 8, pointer = 0; };
template <class T> struct Described<const T> : Described<T> {};
template <class T> struct Described<T*> : Described<T> { static constexpr int pointer = 1; };

template <auto Kernel> struct Entry;
template <class... Parameters, void (*Kernel)(Parameters...)>
struct Entry<Kernel> {
  static constexpr int described[][3] = {
      {Described<Parameters>::kind, Described<Parameters>::size, Described<Parameters>::pointer}..., {0, 0, 0}};

  template <int... I>
  __attribute__((no_sanitize_thread)) static void unpack(void** arguments) {
    Kernel(*static_cast<Parameters*>(arguments[I])...);
  }
  __attribute__((no_sanitize_thread)) static void call(void** arguments) {
    unpack<__integer_pack(sizeof...(Parameters))...>(arguments);
  }
};

#define EXPORT_ENTRY(name, index)                                                                \
  extern "C" __attribute__((visibility("default"))) const int most_threads_##name = MOST_THREADS<index>; \
  extern "C" __attribute__((visibility("default"))) const void* const entry_##name[] = {         \
      reinterpret_cast<void*>(&Entry<name>::call), Entry<name>::described};
