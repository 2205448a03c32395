// The cells of an adapted box, by the starts and spans of gpu_igr/mesh/forest.py.

#include "platform/platform.cuh"

constexpr int FACES = 2 * DIM, CORNERS = 1 << DIM, ROOT_BITS = DIM * DEPTH;
constexpr Offset ROOT_SPAN = Offset(1) << ROOT_BITS, NO_CELL = -1;
constexpr Offset FIRST_DIRECTION = (ROOT_SPAN - 1) / (CORNERS - 1);  // its bits in a start

struct Forest {
  const int* roots_beyond;  // [place][face]: a place, or -1 on a boundary

  // The cell of the same span across a face, or NO_CELL.
  DEVICE Offset beyond(Offset start, Offset span, int face) const {
    const Offset bits = FIRST_DIRECTION << face / 2, step = span << face / 2, own = start & bits;
    const Offset cell = start - own + ((own + (face % 2 ? step | ~bits : -step)) & bits);
    if (own != (face % 2 ? bits & -step : 0)) return cell;
    const Offset place = roots_beyond[(start >> ROOT_BITS) * FACES + face];
    return place < 0 ? NO_CELL : place << ROOT_BITS | (cell & (ROOT_SPAN - 1));
  }
};

struct Leaves {
  const long long* starts;  // and then the end of the last
  int count;

  DEVICE Offset span(int leaf) const { return starts[leaf + 1] - starts[leaf]; }

  DEVICE int holding(Offset start) const {
    int low = 0;
    for (int length = count; length > 1; length -= length / 2) low += starts[low + length / 2] <= start ? length / 2 : 0;
    return low;
  }
};

DEVICE int level_of(Offset span) {
  int level = 0;
  while (span << DIM * level < ROOT_SPAN) ++level;
  return level;
}

template <class Body>
DEVICE void for_items(Offset block_index, Offset count, Body body) {
  FOR_GROUPS(group, (count + LANES - 1) / LANES) NO_UNROLL for (int own = 0; own < OWN_LANES; ++own) {
    const Offset item = group * LANES + first_lane() + own;
    if (item < count) body(item);
  }
}
