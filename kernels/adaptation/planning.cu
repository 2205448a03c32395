// The rules of gpu_igr/adaptation/planning.py, on lists of the cells that are to be split, of all levels at once.
// There a cell is known by its middle: its start plus half of its span. Lists may hold NO_CELL, and a cell many times.

#include "adaptation/forest.cuh"

DEVICE Offset middle(Offset within, Offset span) {
  return within == NO_CELL || span > ROOT_SPAN ? NO_CELL : (within & -span) + span / 2;
}
DEVICE Offset span_of(Offset middle) { return 2 * (middle & -middle); }

// `limits` is [level][the error above which a cell is rough, and that above which it does not merge].
KERNEL(mark_cells, Leaves leaves, const real* errors, const real* limits, int finest_seed, int merging, long long* seeds,
       long long* kept, long long* needed) {
  for_items(BLOCK_INDEX, leaves.count, [&](Offset leaf) {
    const Offset start = leaves.starts[leaf], span = leaves.span(leaf);
    const int level = level_of(span);
    seeds[leaf] = errors[leaf] > limits[2 * level] ? middle(start, level <= finest_seed ? span : span << DIM) : NO_CELL;
    kept[leaf] = errors[leaf] > limits[2 * level + 1] ? middle(start, span << DIM) : NO_CELL;
    needed[leaf] = level > merging ? middle(start, span << DIM * (1 + merging)) : NO_CELL;
  });
}

// `found` is [2 reach + 1][cell]: each cell, and those up to rings[its level] - done away along one direction.
KERNEL(widen_cells, Forest forest, long long count, const long long* cells, const int* rings, int done, int reach,
       int direction, long long* found) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const Offset cell = found[item] = cells[item], span = span_of(cell);
    const int steps = cell == NO_CELL ? 0 : rings[level_of(span)] - done;
    FOR(side, 2) {
      Offset start = cell - span / 2;
      NO_UNROLL for (int step = 0; step < reach; ++step) {
        start = step < steps && start != NO_CELL ? forest.beyond(start, span, 2 * direction + side) : NO_CELL;
        found[(1 + 2 * step + side) * count + item] = middle(start, span);
      }
    }
  });
}

// A cell of the finest level stands for its parent.
KERNEL(lift_cells, long long count, const long long* cells, int depth, long long* found) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const Offset cell = cells[item], span = span_of(cell);
    found[item] = cell == NO_CELL || level_of(span) < depth ? cell : middle(cell, span << DIM);
  });
}

// `found` is [2 + DIM][cell]: each cell, its parent, and the parents of its neighbours.
KERNEL(balance_cells, Forest forest, long long count, const long long* cells, long long* found) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const Offset cell = found[item] = cells[item], span = span_of(cell), start = cell - span / 2;
    found[count + item] = middle(cell, span << DIM);
    FOR(d, DIM) {
      const int outward = 2 * d + ((start & span << d) != 0);
      found[(2 + d) * count + item] = cell == NO_CELL ? NO_CELL : middle(forest.beyond(start, span, outward), span << DIM);
    }
  });
}

// `found` is [child but the first][cell]: their starts.
KERNEL(list_children, long long count, const long long* cells, long long* found) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const Offset cell = cells[item], span = span_of(cell);
    FOR(child, CORNERS - 1) found[child * count + item] = cell == NO_CELL ? NO_CELL : cell - span / 2 + (1 + child) * (span >> DIM);
  });
}

KERNEL(find_holders, Leaves leaves, long long count, const long long* starts, int* holders) {
  for_items(BLOCK_INDEX, count, [&](Offset item) { holders[item] = leaves.holding(starts[item]); });
}
