// Runs a kernel block by block, its threads as fibers, and watches every memory access.
//
// Kernels are compiled with -fsanitize=thread but linked against this file in place of the sanitizer, so each
// load and store calls `touch`. That finds, whatever the order of the threads: an access outside any array,
// a read of unwritten shared memory, and two threads that meet on a word with no barrier between them, in
// one block or in two.

#undef _FORTIFY_SOURCE  // it forbids a longjmp to another stack
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <map>
#include <random>
#include <set>
#include <string>
#include <tuple>
#include <vector>

using Address = uintptr_t;
enum Space { GLOBAL, SHARED, CONSTANT };
enum Order { FORWARD, BACKWARD, SHUFFLED };
constexpr int MOST_THREADS = 1024, STACK_BYTES = 128 * 1024, PAGE_WORDS = 4096, WARP = 32, SECTOR_BYTES = 32;
constexpr int SEVERAL = -1;

struct Index3 {
  unsigned x, y, z;
};
struct Traffic {
  long long read_bytes, written_bytes;  // each word once a launch: the least that DRAM must move
  long long used_bytes, sector_bytes;   // what warps ask for, and the 32-byte sectors that this takes
  long long flops;
};
extern "C" {
Index3 emulated_indices[2];
Traffic emulated_traffic;
}

namespace {

// Epochs count up at each launch, block and barrier, so they also tell earlier blocks from this one.
struct Visit {
  long long epoch = 0;
  int thread = 0;
};
struct Word {
  Visit write, read;
  long long first_read = 0;  // in this launch
};
struct Region {
  Address begin, end;
  Space space;
  std::map<size_t, std::vector<Word>> pages;
};
struct Fiber {
  jmp_buf context;
  std::vector<char> stack;
  bool finished;
  std::map<void*, int> visits;  // by instruction, to match the accesses of a warp's threads
};

std::map<Address, Region> regions;  // by their end
std::vector<Fiber> fibers(MOST_THREADS);
std::map<std::tuple<int, void*, int>, std::set<Address>> requests;  // by warp, instruction and visit
jmp_buf scheduler;
void (*kernel)(void**);
void** arguments;
long long epoch = 0, launch_epoch, block_epoch;
int thread, votes, vote_result;
double offered[2][MOST_THREADS];  // to a shuffle, in odd and even turns
int turn;
size_t shuffling;  // the threads that ended this turn at a shuffle
bool measuring;
std::string fault;

void to_scheduler() {
  if (!_setjmp(fibers[thread].context)) _longjmp(scheduler, 1);
}

void fiber_main() {
  while (true) {
    to_scheduler();
    kernel(arguments);
    fibers[thread].finished = true;
  }
}

// A fiber is entered once through ucontext, which is slow, and after that by longjmp.
void create_fiber() {
  ucontext_t start;
  getcontext(&start);
  fibers[thread].stack.resize(STACK_BYTES);
  start.uc_stack = {fibers[thread].stack.data(), 0, STACK_BYTES};
  makecontext(&start, fiber_main, 0);
  if (!_setjmp(scheduler)) setcontext(&start);
}

void resume() {
  if (!_setjmp(scheduler)) _longjmp(fibers[thread].context, 1);
}

[[noreturn]] void fail(const char* what) {
  fault =
      std::string(what) + ", by thread " + std::to_string(thread) + " of block " + std::to_string(emulated_indices[1].x);
  _longjmp(scheduler, 1);
}

void visit(Word& word, Space space, bool writing) {
  const auto unordered = [](const Visit& earlier) { return earlier.epoch == epoch && earlier.thread != thread; };
  const auto in_other_block = [](long long when) { return when >= launch_epoch && when < block_epoch; };
  if (unordered(word.write) || (writing && unordered(word.read))) fail("a race between threads: a barrier is missing");
  if (space == SHARED && !writing && word.write.epoch < block_epoch)
    fail("a read of unwritten shared memory: a barrier may be missing");

       if (space == GLOBAL && (in_other_block(word.write.epoch) || (writing && in_other_block(word.first_read)))) fail("a race between blocks");

  if (writing) {
    if (space == GLOBAL && word.write.epoch < launch_epoch) emulated_traffic.written_bytes += 4;
    word.write = {epoch, thread};
    return;
  }
  if (word.first_read < launch_epoch) {
    if (space == GLOBAL && word.write.epoch < launch_epoch) emulated_traffic.read_bytes += 4;
    word.first_read = epoch;
  }
  word.read = {epoch, unordered(word.read) ? SEVERAL : thread};
}

void touch(const void* pointer, size_t bytes, bool writing, void* instruction) {
  const Address address = Address(pointer);
  if (address - Address(fibers[thread].stack.data()) < STACK_BYTES) return;
  if (!writing && address - Address(emulated_indices) < sizeof emulated_indices) return;
  const auto found = regions.upper_bound(address);
  if (found == regions.end() || address < found->second.begin || address + bytes > found->second.end)
    fail(writing ? "a write out of range" : "a read out of range");
  Region& region = found->second;
  if (region.space == CONSTANT) return writing ? fail("a write out of range") : void();
  if (address % std::min<size_t>(bytes & -bytes, 8)) fail("a misaligned access");

  std::set<Address>* request = nullptr;
  if (measuring && region.space == GLOBAL)
    request = &requests[{thread / WARP, instruction, fibers[thread].visits[instruction]++}];
  for (Address at = address; at < address + bytes; at += 4) {
    const size_t index = (at - region.begin) / 4;
    std::vector<Word>& page = region.pages[index / PAGE_WORDS];
    if (page.empty()) page.resize(std::min<size_t>(PAGE_WORDS, (region.end - region.begin + 3) / 4));
    visit(page[index % PAGE_WORDS], region.space, writing);
    if (request) request->insert(at);
  }
}

void count_sectors() {
  for (const auto& [key, words] : requests) {
    std::set<Address> sectors;
    for (const Address word : words) sectors.insert(word / SECTOR_BYTES);
    emulated_traffic.used_bytes += 4 * words.size();
    emulated_traffic.sector_bytes += SECTOR_BYTES * sectors.size();
  }
  requests.clear();
}

void run_block(std::vector<int>& turns, unsigned width, Order order) {
  static std::mt19937 random(1);
  block_epoch = ++epoch;
  for (const int each : turns) {
    fibers[each].finished = false;
    fibers[each].visits.clear();
  }
  for (size_t finished = 0; finished == 0; epoch += !shuffling, turn ^= 1) {  // a shuffle orders no access
    if (order == SHUFFLED) std::shuffle(turns.begin(), turns.end(), random);
    vote_result = votes;
    votes = shuffling = 0;
    for (const int each : turns) {
      thread = each;
      emulated_indices[0] = {each % width, each / width, 0};
      resume();
      if (!fault.empty()) return;
      finished += fibers[each].finished;
    }
    if (finished && finished < turns.size()) fault = "some threads left the kernel while others wait at a barrier";
    if (shuffling && shuffling < turns.size()) return void(fault = "only some threads reach a shuffle");
  }
  count_sectors();
}

}  // namespace

extern "C" {

int emulated_barrier(int vote) {
  votes |= vote != 0;
  to_scheduler();
  return vote_result;
}

double emulated_shuffle(double value, int step) {
  if (step >= WARP) fail("a shuffle beyond the warp");
  offered[turn][thread] = value, ++shuffling;
  to_scheduler();
  return offered[turn ^ 1][thread ^ step];
}

void add_region(Address begin, Address bytes, Space space) { regions[begin + bytes] = {begin, begin + bytes, space,
    {}}; }
void remove_region(Address begin, Address bytes) { regions.erase(begin + bytes); }

// Returns the first fault, or an empty string.
const char* launch(void (*entry)(void**), void** values, unsigned blocks, unsigned width, unsigned height,
    Order order, bool measure) {
  std::vector<int> turns;
  for (thread = 0; thread < int(width * height); ++thread) {
    if (fibers[thread].stack.empty()) create_fiber();
    turns.push_back(order == BACKWARD ? width * height - 1 - thread : thread);
  }
  kernel = entry, arguments = values, measuring = measure, launch_epoch = ++epoch;
  emulated_traffic = {};
  fault.clear();
  for (unsigned block = 0; block < blocks && fault.empty(); ++block) {
    emulated_indices[1] = {order == FORWARD ? block : blocks - 1 - block, 0, 0};
    run_block(turns, width, order);
  }
  if (!fault.empty()) for (Fiber& fiber : fibers) fiber.stack.clear();  // they stopped in the middle of the kernel
  return fault.c_str();
}

#define HOOKS(bytes)                                                                                        \
  void __tsan_read##bytes(void* address) { touch(address, bytes, false, __builtin_return_address(0)); }     \
  void __tsan_write##bytes(void* address) { touch(address, bytes, true, __builtin_return_address(0)); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, size_t bytes) { touch(address, bytes, false, __builtin_return_address(0)); }
void __tsan_write_range(void* address, size_t bytes) { touch(address, bytes, true, __builtin_return_address(0)); }
void __tsan_init() {}

}  // extern "C"
