// The threads of the cpu back end. Plain pthreads, because not every compiler that we accept has OpenMP.
//
// Each thread, the caller too, has its own part of the blocks, which so stays in its cache from launch to launch.
// When that is done it claims chunks of the others' parts: a launch never waits for a worker that has no core.

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

// Since `first_of_run`, the calling thread has run every block itself, and no other.
using BlockRange = void (*)(void* closure, int first_of_run, int begin, int end);

constexpr int CHUNKS_PER_THREAD = 32;
constexpr int SMALLEST_CHUNK = 16;  // blocks; less work than this costs more to hand over than to do
constexpr int SPINS_BEFORE_SLEEP = 20000;  // outlasts the Python code between two launches

struct Part {
  char own_cache_line[124];
  int unclaimed;  // chunks
};

struct Pool {
  int launches, unfinished, sleepers, closed, references;
  int threads, started;
  BlockRange range;
  void* closure;
  int number, blocks, chunks;  // `chunks` for each part
  pthread_mutex_t mutex;
  pthread_cond_t work_arrived;
  Part* parts;  // one for each thread, just behind the pool
};

int load(const int& value) { return __atomic_load_n(&value, __ATOMIC_SEQ_CST); }
void store(int& target, int value) { __atomic_store_n(&target, value, __ATOMIC_SEQ_CST); }
int add(int& target, int value) { return __atomic_add_fetch(&target, value, __ATOMIC_SEQ_CST); }

void pause_briefly(int spins) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#endif
  if (spins % 256 == 255) sched_yield();
}

// Σ decays exponentially away from shocks, and subnormal numbers are slow. CuPy flushes float32 ones too.
struct FlushSubnormals {
#if defined(__x86_64__)
  const unsigned saved = __builtin_ia32_stmxcsr();
  FlushSubnormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved); }
#else
  FlushSubnormals() {}
#endif
};

void run_chunks(Pool* pool, int thread) {
  int first_of_run = 0, last_end = -1, last_launch = 0;
  for (int turn = 0; turn < pool->threads; ++turn) {
    const int part = (thread + turn) % pool->threads;
    int& unclaimed = pool->parts[part].unclaimed;
    for (int left; (left = load(unclaimed)) > 0;) {
      if (!__atomic_compare_exchange_n(&unclaimed, &left, left - 1, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
        continue;
      // The launch cannot end while this chunk is unfinished, so its description is safe to read.
      const long long chunk = (part + 1) * pool->chunks - left, chunks = pool->threads * pool->chunks;
      const int begin = chunk * pool->blocks / chunks, end = (chunk + 1) * pool->blocks / chunks;
      if (begin != last_end || pool->number != last_launch) first_of_run = begin;
      last_end = end, last_launch = pool->number;
      pool->range(pool->closure, first_of_run, begin, end);
      add(pool->unfinished, -1);
    }
  }
}

void wake_workers(Pool* pool) {
  if (load(pool->sleepers) == 0) return;
  pthread_mutex_lock(&pool->mutex);
  pthread_cond_broadcast(&pool->work_arrived);
  pthread_mutex_unlock(&pool->mutex);
}

void release(Pool* pool) {
  if (add(pool->references, -1) == 0) free(pool);
}

void* work(void* argument) {
  Pool* pool = static_cast<Pool*>(argument);
  const FlushSubnormals flush;
  const int thread = add(pool->started, 1) - 1;
  for (int spins = 0, seen = 0; !load(pool->closed); ++spins) {
    if (load(pool->launches) != seen) {
      seen = load(pool->launches);
      run_chunks(pool, thread);
      spins = 0;
    } else if (spins < SPINS_BEFORE_SLEEP) {
      pause_briefly(spins);
    } else {
      pthread_mutex_lock(&pool->mutex);
      add(pool->sleepers, 1);
      while (load(pool->launches) == seen && !load(pool->closed)) pthread_cond_wait(&pool->work_arrived, &pool->mutex);
      add(pool->sleepers, -1);
      pthread_mutex_unlock(&pool->mutex);
      spins = 0;
    }
  }
  release(pool);
  return nullptr;
}

void start_workers(Pool* pool) {
  pool->started = 1;
  for (int worker = 1; worker < pool->threads; ++worker) {
    pthread_t thread;
    add(pool->references, 1);
    if (pthread_create(&thread, nullptr, work, pool) == 0) pthread_detach(thread);
    else add(pool->references, -1);
  }
}

}  // namespace

EXPORT Pool* pool_create(int threads) {
  Pool* pool = static_cast<Pool*>(calloc(1, sizeof(Pool) + threads * sizeof(Part)));
  pool->parts = reinterpret_cast<Part*>(pool + 1);
  pool->threads = threads;
  pool->references = 1;
  pthread_mutex_init(&pool->mutex, nullptr);
  pthread_cond_init(&pool->work_arrived, nullptr);
  return pool;
}

EXPORT void pool_close(Pool* pool) {
  store(pool->closed, 1);
  wake_workers(pool);
  release(pool);
}

EXPORT void pool_run(Pool* pool, BlockRange range, void* closure, int blocks) {
  const FlushSubnormals flush;
  if (pool->threads == 1 || blocks < 2 * SMALLEST_CHUNK) return range(closure, 0, 0, blocks);

  if (!load(pool->started)) start_workers(pool);
  pool->number = pool->number % (1 << 30) + 1;
  pool->range = range;
  pool->closure = closure;
  pool->blocks = blocks;
  const int fitting = 1 + blocks / pool->threads / SMALLEST_CHUNK;
  pool->chunks = fitting < CHUNKS_PER_THREAD ? fitting : CHUNKS_PER_THREAD;
  store(pool->unfinished, pool->threads * pool->chunks);
  for (Part* part = pool->parts; part < pool->parts + pool->threads; ++part) store(part->unclaimed, pool->chunks);
  store(pool->launches, pool->number);
  wake_workers(pool);
  run_chunks(pool, 0);
  for (int spins = 0; load(pool->unfinished) > 0; ++spins) pause_briefly(spins);
}
