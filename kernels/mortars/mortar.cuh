// Where two fine faces meet a coarse one, a mortar reads the three records and writes one for each to read in place
// of a neighbour's. So the other kernels know nothing of it. A lane is a mortar. A block has three ports of its own, for
// the two fine faces and the coarse one, whose partners are the faces' real records.
#include "mesh/grid.cuh"
#include "reductions/partials.cuh"

// A record has ROWS values at each of SIZE points. All work is in the order of the fine faces' points.
template <int SIZE, int ROWS>
struct Mortar {
  using Values = Lanes[ROWS];
  using Halves = real[2][SIZE][SIZE];

  const Grid& grid;
  real* records;
  Offset port;
  Rows<real> coarse, passed;
  // Value k at a point is the row first_row + k value_rows + point point_rows, of record_rows.
  int record_rows = ROWS * SIZE, first_row = 0, value_rows = SIZE, point_rows = 1;

  DEVICE Mortar(const Grid& grid, real* records, Offset port, Rows<real> scratch)
      : grid(grid), records(records), port(port), coarse(scratch), passed(scratch.from(ROWS * SIZE)) {}

  DEVICE Lanes load(int side, int point, Values& values) const {
    const Partner partner(grid, port + side, record_rows, point, SIZE, point_rows);
    FOR(k, ROWS) values[k] = partner.gather(records, first_row + k * value_rows);
    return partner.link;
  }

  DEVICE void store(int side, int point, const Values& values) const {
    FOR(k, ROWS) rows_of(records, port + side, record_rows).set(first_row + k * value_rows + point * point_rows, values[k]);
  }

  template <class Combine>
  DEVICE Lanes over_coarse(int k, Combine combine) const {
    Lanes total = coarse[k * SIZE];
    FOR(point, SIZE - 1) total = combine(total, coarse[k * SIZE + point + 1]);
    return total;
  }

  // Of the coarse face, or of what one half passed. It is not weighted, but keeps what is positive.
  DEVICE Lanes average(Rows<real> rows, int k) const {
    Lanes total{};
    FOR(point, SIZE) total += rows[k * SIZE + point];
    return total * (real(1) / SIZE);
  }

  // `at_fine(half, point, own, other, passed)` turns the coarse face's values `other` into the fine face's new
  // record. `at_coarse(point, own, other)` does that with the projection of what was passed, at the coarse face's
  // own point.
  template <class AtFine, class AtCoarse>
  DEVICE void run(const Halves& to_halves, const Halves& from_halves, AtFine at_fine, AtCoarse at_coarse) const {
    Mask flipped{};
    FOR_LINES(point, SIZE) {
      Values values;
      flipped = is_flipped(load(2, point, values));
      FOR(k, ROWS) coarse.set(k * SIZE + point, values[k]);
    }
    barrier();
    FOR_LINES(point, SIZE) NO_UNROLL for (int half = 0; half < 2; ++half) {
      Values own, other = {}, handed = {};
      load(half, point, own);
      FOR(k, ROWS) FOR(j, SIZE) other[k] += to_halves[half][point][j] * coarse[k * SIZE + j];
      at_fine(half, point, own, other, handed);
      store(half, point, other);
      FOR(k, ROWS) passed.set((half * ROWS + k) * SIZE + point, handed[k]);
    }
    barrier();
    FOR_LINES(point, SIZE) {
      const int mirror = SIZE - 1 - point;
      Values own, other = {};
      FOR(k, ROWS) own[k] = flipped ? coarse[k * SIZE + mirror] : coarse[k * SIZE + point];
      FOR(half, 2) FOR(j, SIZE) {
        const Lanes weight = flipped ? splat(from_halves[half][mirror][j]) : splat(from_halves[half][point][j]);
        FOR(k, ROWS) other[k] += weight * passed[(half * ROWS + k) * SIZE + j];
      }
      at_coarse(point, own, other);
      store(2, point, other);
    }
  }
};
