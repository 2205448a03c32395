// Where fine faces meet a coarse one, a mortar reads their records and writes one for each to read in place of a
// neighbour's. So the other kernels know nothing of it. A lane is a mortar. A block has MORTAR_PORTS of its own, for the
// fine faces and then the coarse one, whose partners are the faces' real records.
#include "mesh/grid.cuh"
#include "reductions/partials.cuh"

constexpr int PARTS = CORNERS / 2, COARSE = PARTS, MORTAR_PORTS = PARTS + 1;
constexpr real PART_AREA = real(1) / PARTS;  // of the coarse face's

// A record has ROWS values at each point of a face with SIZE points a direction. All work is in the order of the fine
// faces' points.
template <int SIZE, int ROWS>
struct Mortar {
  static constexpr int POINTS = DIM == 3 ? SIZE * SIZE : SIZE, FACE = ROWS * POINTS;
  static constexpr int STRIPS = PARTS / 2;  // in 3D, the face is halved along its first direction and then its second
  static constexpr int SCRATCH = (MORTAR_PORTS + (DIM == 3) * STRIPS) * FACE;
  static constexpr int LAST_STRIDE = POINTS / SIZE;
  using Values = Lanes[ROWS];
  using Halves = real[2][SIZE][SIZE];

  const Grid& grid;
  real* records;
  Offset port;
  Rows<real> coarse, passed, strips;
  // Value k at a point is the row first_row + k value_rows + point point_rows, of record_rows.
  int record_rows = FACE, first_row = 0, value_rows = POINTS, point_rows = 1;

  DEVICE Mortar(const Grid& grid, real* records, int first_port, Offset block, Rows<real> scratch)
      : grid(grid), records(records), port(first_port + MORTAR_PORTS * block), coarse(scratch), passed(scratch.from(FACE)),
        strips(scratch.from((DIM == 3) * MORTAR_PORTS * FACE)) {}

  DEVICE void load(int side, int point, Values& values) const {
    const Partner partner(grid, port + side, record_rows, point, SIZE, point_rows);
    FOR(k, ROWS) values[k] = partner.gather(records, first_row + k * value_rows);
  }

  DEVICE void store(int side, int point, const Values& values) const {
    FOR(k, ROWS) rows_of(records, port + side, record_rows).set(first_row + k * value_rows + point * point_rows, values[k]);
  }

  // The coarse face reads its record in its own order, which may differ from lane to lane.
  DEVICE void store_coarse(int point, const Values& values) const {
    if constexpr (!CURVED) return store(COARSE, point, values);
    FOR(own, OWN_LANES) {
      const int lane = first_lane() + own;
      const int there = point_beyond(unsigned(grid.partners[(port + COARSE) * LANES + lane]) % LINKS, point, SIZE);
      real* record = records + ((port + COARSE) * record_rows + first_row + there * point_rows) * LANES + lane;
      FOR(k, ROWS) record[k * value_rows * LANES] = lane_of(values[k], own);
    }
  }

  template <class Combine>
  DEVICE Lanes over_coarse(int k, Combine combine) const {
    Lanes total = coarse[k * POINTS];
    FOR(point, POINTS - 1) total = combine(total, coarse[k * POINTS + point + 1]);
    return total;
  }

  // Of the coarse face, or of what one part passed. It is not weighted, but keeps what is positive.
  DEVICE Lanes average(Rows<real> rows, int k) const {
    Lanes total{};
    FOR(point, POINTS) total += rows[k * POINTS + point];
    return total * (real(1) / POINTS);
  }

  // Adds a matrix's product with a face's values, along the direction in which points are STRIDE apart.
  template <int STRIDE>
  DEVICE void add_along(const real (&matrix)[SIZE][SIZE], Rows<real> face, int point, Values& total) const {
    const int place = unsigned(point) / STRIDE % SIZE;
    FOR(j, SIZE) FOR(k, ROWS) total[k] += matrix[place][j] * face[k * POINTS + point + (j - place) * STRIDE];
  }

  DEVICE void keep(Rows<real> faces, int index, int point, const Values& values) const {
    FOR(k, ROWS) faces.set(index * FACE + k * POINTS + point, values[k]);
  }

  // `at_fine(part, point, own, other, passed)` turns the coarse face's values `other` into the fine face's new
  // record. `at_coarse(point, own, other)` does that with the projection of what was passed. `prepare()` may read `coarse`.
  template <class Prepare, class AtFine, class AtCoarse>
  DEVICE void run(const Halves& to_halves, const Halves& from_halves, Prepare prepare, AtFine at_fine, AtCoarse at_coarse) const {
    FOR_LINES(point, POINTS) {
      Values values;
      load(COARSE, point, values);
      keep(coarse, 0, point, values);
    }
    barrier();
    prepare();
    if constexpr (DIM == 3) {
      FOR_LINES(point, POINTS) NO_UNROLL for (int strip = 0; strip < STRIPS; ++strip) {
        Values values = {};
        add_along<1>(to_halves[strip], coarse, point, values);
        keep(strips, strip, point, values);
      }
      barrier();
    }
    FOR_LINES(point, POINTS) NO_UNROLL for (int part = 0; part < PARTS; ++part) {
      Values own, other = {}, handed = {};
      load(part, point, own);
      add_along<LAST_STRIDE>(to_halves[part / STRIPS], strips.from(part % STRIPS * FACE), point, other);
      at_fine(part, point, own, other, handed);
      store(part, point, other);
      keep(passed, part, point, handed);
    }
    barrier();
    if constexpr (DIM == 3) {
      FOR_LINES(point, POINTS) NO_UNROLL for (int strip = 0; strip < STRIPS; ++strip) {
        Values values = {};
        FOR(half, 2) add_along<LAST_STRIDE>(from_halves[half], passed.from((strip + STRIPS * half) * FACE), point, values);
        keep(strips, strip, point, values);
      }
      barrier();
    }
    FOR_LINES(point, POINTS) {
      Values own, other = {};
      FOR(k, ROWS) own[k] = coarse[k * POINTS + point];
      FOR(half, 2) add_along<1>(from_halves[half], (DIM == 3 ? strips : passed).from(half * FACE), point, other);
      at_coarse(point, own, other);
      store_coarse(point, other);
    }
  }
};
