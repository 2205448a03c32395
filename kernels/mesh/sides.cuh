// The two neighbours of a line of nodes. In a GPU's compact block one is often near: another lane, which has what is
// needed in its registers. The others are far, and a warp reads them together, each lane on its own side.

#include "mesh/grid.cuh"

constexpr bool HAS_NEAR_SIDES = LANES_SWAP && !CURVED && DIM > 1;

struct Sides {
  int links[2];
  bool may_be_near, is_near[2];  // a block of four is seldom more than one cell deep, so it does not look there

  DEVICE Sides(const Links& all, Offset block, int d)
      : links{all[2 * d], all[2 * d + 1]}, may_be_near(HAS_NEAR_SIDES && 1 << d < LANES) {
    FOR(side, 2) is_near[side] = may_be_near && links[side] >= 0 && beyond(links[side]).block == block;
  }

  // What the lane beyond a near side offers. Every thread of the block must call it.
  DEVICE Lanes swapped(int side, Lanes offered) const {
    return may_be_near ? from_lane(offered, is_near[side] ? beyond(links[side]).shift : 0) : offered;
  }

  // Calls `visit(side, link)` for each far side, or for each that is no port. The side differs between lanes.
  template <bool WITH_PORTS, class Visit>
  DEVICE void for_far(Visit visit) const {
    const auto is_far = [&](int side) { return !is_near[side] && (WITH_PORTS || links[side] >= 0); };
    if (may_be_near) {
      NO_UNROLL for (int side = !is_far(0); side < 1 + is_far(1); ++side) visit(side, side ? links[1] : links[0]);
    } else {
      FOR(side, 2) if (is_far(side)) visit(side, links[side]);
    }
  }
};

// A row of a table, for such a side. An index would make it a load.
struct OnSide {
  real weights[N];
  DEVICE OnSide(const real (&table)[2][N], int side) { FOR(i, N) weights[i] = side ? table[1][i] : table[0][i]; }
};
