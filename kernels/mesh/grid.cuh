// Elements, their lines of nodes, and the way to their neighbours. gpu_igr/backends/compiled/layout.py builds
// the tables.
//
// A face is aligned when a kernel reads the neighbour itself. On a GPU each lane has its own link, so that holds for
// any two like cells of a box. On a CPU each lane's neighbour must be the same lane of one other block. Any other face
// is a port: a publishing kernel writes a record of its face values, and the neighbours gather it. Boundaries, other
// ranks and mortars go through ports. So do all faces of a curved mesh, if ALL_PORTS.

#include "platform/platform.cuh"
#include "tables.cuh"

constexpr int FACES = 2 * DIM;
constexpr int CORNERS = 1 << DIM;
constexpr int NODES = LINES * N;
constexpr bool OVER_INTEGRATED = Q != N;
constexpr int FLUX_LINES = DIM == 1 ? 1 : DIM == 2 ? Q : Q * Q;  // also the number of points on a face

// The tables from `cofactors` on are for mesh/geometry.cuh.
struct Grid {
  const int* links;              // [block][face][LINKS_OF_A_FACE]: the neighbour, for `beyond`, or ~port
  const int* port_faces;         // [port]: block * FACES + face
  const int* partners;           // [port][lane]: LINKS * (port * LANES + lane) of the record to read, + its link
  const real* live;              // [block][lane]: 0 in a lane that only pads the block, else 1
  const real* cofactors;         // curved: J ∂ξ_d/∂x_a at the nodes, [block][d][a][node][lane]
  const real* inverse_jacobians; // curved: [block][node][lane]
  const real* radii;             // if RADIAL: [block][node][lane]
  const real* skews;             // curved and VISCOUS: the factor on an element's penalties, [block][lane]
  const real* sizes;             // a box with LEVELS: 2^level and its inverse, [block][2][lane]
  real scale[DIM];               // box: ∂ξ_d/∂x_d, at level 0
  real jacobian;                 // box
};

// Below BOUNDARY, a link tells how the neighbour's points lie, as `points_beyond` in gpu_igr/mesh/base.py has it.
// The others are BOUNDARY and BOUNDARY_WITH_OPPOSITE_FLUX, and all are below LINKS.
#include "generated/links"
constexpr int PLAIN = 0, FLIPPED = 1;

template <int D>
struct Along {
  static constexpr int value = D;
};

template <int D = 0, class Body>
DEVICE void for_directions(Body body) {
  body(Along<D>{});
  if constexpr (D + 1 < DIM) for_directions<D + 1>(body);
}

// With ALL_PORTS the compiler so knows that every face is a port.
DEVICE int link_of(const Grid& grid, Offset block, int face) {
  const Offset index = block * FACES + face;
  return ALL_PORTS ? ~int(index & 0x7fffffff) : grid.links[index * LINKS_OF_A_FACE + first_lane()];
}

// A GPU waits for a link before it can ask for the neighbour, so a kernel asks for them all at its start.
struct Links {
  int of_face[FACES];
  DEVICE Links(const Grid& grid, Offset block) { FOR(face, FACES) of_face[face] = link_of(grid, block, face); }
  DEVICE int operator[](int face) const { return of_face[face]; }
};

// Point i of a line in direction d, on a grid of `size` points a direction.
DEVICE int node_of(int d, int line, int i, int size = N) {
  if (d == 0) return line * size + i;
  if (d == DIM - 1) return i * (DIM == 3 ? size * size : size) + line;
  return line + (unsigned(line) / size * (size - 1) + i) * size;
}

// Where a line lies along the first (k = 0) or the second of the other directions.
DEVICE int line_place(int line, int k, int size = N) {
  return DIM < 3 ? line : k ? unsigned(line) / size : unsigned(line) % size;
}

// The coordinate ξ_d of node i of a line in direction 0.
DEVICE real node_coordinate(int d, int line, int i) { return NODE[d == 0 ? i : line_place(line, d - 1)]; }

// Hands `visit(weight, index)` each line of nodes that has a part in a flux line. With over-integration the
// flux lines run between the lines of nodes; that loop stays rolled, or a GPU runs out of registers.
template <class Visit>
DEVICE void for_node_lines(int line, Visit visit) {
  if constexpr (FLUX_LINES == LINES) visit(real(1), line);
  else NO_UNROLL for (int index = 0; index < LINES; ++index) visit(TO_FLUX_LINES[line][index], index);
}

DEVICE void accumulate(Lanes& total, Lanes part) { total = FLUX_LINES == LINES ? part : total + part; }

// Asks for one line's share of a block that will be needed soon, in each of some arrays.
template <class... Arrays>
DEVICE void prefetch_share(Offset block, int rows_per_block, int line, Arrays... arrays) {
  const int share = (rows_per_block + LINES - 1) / LINES * LANES;
  (prefetch(arrays + block * rows_per_block * LANES + line * share, share), ...);
}

// The same for one of the line's N points. A long burst of requests would stall the core.
template <class... Arrays>
DEVICE void prefetch_part(Offset block, int rows_per_block, int line, int point, Arrays... arrays) {
  const int share = (rows_per_block + NODES - 1) / NODES * LANES;
  (prefetch(arrays + block * rows_per_block * LANES + (line * N + point) * share, share), ...);
}

// With ALL_PORTS most neighbours are within this many blocks, so port records are asked for that early.
constexpr int RECORDS_AHEAD = 16;

// The neighbour that the order of the blocks has not yet brought into the cache.
DEVICE Offset block_ahead(const Grid& grid, Offset block) {
  const int link = link_of(grid, block, FACES - 1);
  return link < 0 ? block + 1 : link;
}

// For a kernel with too little work to hide the wait for that one. On a box it looks a block further.
DEVICE Offset block_well_ahead(const Grid& grid, Offset block) { return block_ahead(grid, block) + !ALL_PORTS; }

// Where every face is a port: one point's share of the records that this block's successors will read.
DEVICE void prefetch_records(Offset block, int record_rows, int line, int point, const real* records) {
  if constexpr (ALL_PORTS) prefetch_part(block + RECORDS_AHEAD, FACES * record_rows, line, point, records);
}

// On a box: one line's share of the records that a face will read, if it is a port. Its end lanes name most of them.
DEVICE void prefetch_records_beyond(const Grid& grid, Offset block, int face, int record_rows, int line, const real* records) {
  if constexpr (!ON_GPU) if (const int link = link_of(grid, block, face); link < 0) FOR(end, 2)
    prefetch_share(grid.partners[Offset(~link) * LANES + end * (LANES - 1)] / LINKS / LANES, record_rows, line, records);
}

// With ALL_PORTS a block's ports follow each other, so a publishing kernel knows what it will need next.
template <class... Arrays>
DEVICE void prefetch_from_port(Offset block, int rows_per_block, int line, Arrays... arrays) {
  if constexpr (ALL_PORTS) prefetch_share(block, rows_per_block, line, arrays...);
}

// Otherwise it must look. `port_faces` has one entry to spare for that.
template <class... Arrays>
DEVICE void prefetch_for_next_port(const Grid& grid, Offset port, int rows_per_block, int line, Arrays... arrays) {
  if constexpr (!ALL_PORTS && !ON_GPU) prefetch_share(grid.port_faces[port + 1] / FACES, rows_per_block, line, arrays...);
}

DEVICE real line_weight(int line) { return DIM == 1 ? real(1) : LINE_WEIGHT[line]; }

DEVICE Lanes live_lanes(const Grid& grid, Offset block) { return rows_of(grid.live, block, 1)[0]; }

template <class T>
DEVICE void load_line(Rows<T> field, int d, int line, Lanes (&values)[N]) {
  FOR(i, N) values[i] = field[node_of(d, line, i)];
}

template <int COUNT>
DEVICE Lanes dot(const real (&weights)[COUNT], const Lanes (&values)[COUNT]) {
  Lanes total = weights[0] * values[0];
  FOR(i, COUNT - 1) total += weights[i + 1] * values[i + 1];
  return total;
}

DEVICE void multiply(const real (&matrix)[N][N], const Lanes (&values)[N], Lanes (&result)[N]) {
  FOR(i, N) result[i] = dot(matrix[i], values);
}

// The same for a matrix that changes sign when both indices are reversed, as derivatives on symmetric nodes
// do. It swaps the even and the odd part of a vector, which takes half the products.
template <int COUNT>
DEVICE void differentiate(const real (&matrix)[N][COUNT], const Lanes (&values)[COUNT], Lanes (&result)[N]) {
  FOR(i, (N + 1) / 2) {
    Lanes odd{}, even{};
    FOR(j, COUNT / 2) {
      const int mirror = COUNT - 1 - j;
      const Lanes from_even = (matrix[i][j] + matrix[i][mirror]) / 2 * (values[j] + values[mirror]);
      const Lanes from_odd = (matrix[i][j] - matrix[i][mirror]) / 2 * (values[j] - values[mirror]);
      odd = j ? odd + from_even : from_even;
      even = j ? even + from_odd : from_odd;
    }
    if constexpr (COUNT % 2) odd += matrix[i][COUNT / 2] * values[COUNT / 2];
    result[i] = even + odd;
    result[N - 1 - i] = 2 * i + 1 == N ? even : even - odd;
  }
}

#include "mesh/partner.cuh"
