// A block's own input to a stage, which each direction and the update read again.

#include "flow/faces.cuh"

// In 3D the blocks in flight overflow a GPU's first cache, so each keeps a copy in shared memory.
constexpr bool COPIES_INPUT = SWAPS_ENDS && DIM == 3;
constexpr int INPUT_COPY_ROWS = COPIES_INPUT ? (VARIABLES + IGR) * NODES : 1;

struct OwnInput {
  const StageInput& input;
  Offset block;
  Rows<real> copy;

  // Until the next barrier, a thread may read only its own line in the last direction.
  DEVICE void fetch() const {
    if constexpr (COPIES_INPUT) FOR_LINES(index, LINES) {
      const Line own = input.line(block, DIM - 1, index);
      FOR(v, VARIABLES + IGR) FOR(i, N) copy.from(v * NODES).set(node_of(DIM - 1, index, i), own.node(i).recorded(v));
    }
  }

  DEVICE Rows<const real> state() const {
    return COPIES_INPUT ? Rows<const real>{copy.data, copy.staggered} : rows_of(input.state, block, STATE_ROWS);
  }

  DEVICE Line line(int d, int index) const {
    if constexpr (!COPIES_INPUT) return input.line(block, d, index);
    forget_loads();
    Line own(copy, d, index);
    if constexpr (IGR) load_line(copy.from(STATE_ROWS), d, index, own.sigma);
    return own;
  }
};
