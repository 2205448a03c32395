// The tables of mesh/grid.cuh for an adapted box on a GPU, whose blocks take `lanes` elements in a row along the curve.
// An item is a block's face, block * FACES + face.

#include "adaptation/forest.cuh"
#include "generated/links"

constexpr int PARTS = CORNERS / 2, MEETS_FINER = -2;

// Sets each lane's link to its neighbour, or below 0. `counts` is 0 unless the face is a port, and then 1 plus the
// number of its lanes that are the coarse side of a mortar.
KERNEL(find_links, Forest forest, Leaves leaves, int lanes, long long count, int* links, int* counts) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const int face = item % FACES;
    int is_port = 0, mortars = 0;
    NO_UNROLL for (int lane = 0; lane < lanes; ++lane) {
      const int leaf = item / FACES * lanes + lane;
      int link = leaf;  // a padding lane is its own neighbour
      if (leaf < leaves.count) {
        const Offset span = leaves.span(leaf), cell = forest.beyond(leaves.starts[leaf], span, face);
        // In 1D a face is a point, so it always matches; but a finer cell's start may be its far end.
        link = cell == NO_CELL ? -1 : leaves.holding(DIM == 1 && face == 0 ? cell + span - 1 : cell);
        if (DIM > 1 && link >= 0 && leaves.span(link) != span) link = leaves.span(link) < span ? MEETS_FINER : -1;
      }
      links[item * lanes + lane] = link;
      is_port |= link < 0, mortars += link == MEETS_FINER;
    }
    counts[item] = is_port + mortars;
  });
}

// Each lane of a port gets itself as its partner. `coarse_sides` gets element * FACES + face of each mortar.
KERNEL(number_ports, int lanes, long long count, const int* port_faces, const int* first_mortars, int* links, int* partners,
       long long* coarse_sides) {
  for_items(BLOCK_INDEX, count, [&](Offset port) {
    const Offset item = port_faces[port];
    int mortar = first_mortars[port];
    NO_UNROLL for (int lane = 0; lane < lanes; ++lane) {
      int& link = links[item * lanes + lane];
      if (link == MEETS_FINER) coarse_sides[mortar++] = (item / FACES * lanes + lane) * FACES + item % FACES;
      if (link < 0) link = ~int(port);
      partners[port * lanes + lane] = LINKS * (port * lanes + lane);
    }
  });
}

// An item is a lane of a block of mortars, of which the last repeats some. `elements` is [side][item].
KERNEL(link_mortars, Forest forest, Leaves leaves, int lanes, long long count, int mortars, int first_port,
       const long long* coarse_sides, const int* links, int* partners, int* elements) {
  for_items(BLOCK_INDEX, count, [&](Offset item) {
    const int coarse = coarse_sides[item % mortars] / FACES, coarse_face = coarse_sides[item % mortars] % FACES;
    const int d = coarse_face / 2;
    const Offset span = leaves.span(coarse), parent = forest.beyond(leaves.starts[coarse], span, coarse_face);
    FOR(side, PARTS + 1) {
      const int face = side < PARTS ? coarse_face ^ 1 : coarse_face;
      const int child = (side >> d << (d + 1)) | face % 2 << d | (side & ((1 << d) - 1));
      const int element = side < PARTS ? leaves.holding(parent + child * (span >> DIM)) : coarse;
      const int slot = ~links[(Offset(element / lanes) * FACES + face) * lanes + element % lanes] * lanes + element % lanes;
      const int ghost = (first_port + item / lanes * (PARTS + 1) + side) * lanes + item % lanes;
      partners[ghost] = LINKS * slot, elements[side * count + item] = element;
      if (item < mortars) partners[slot] = LINKS * ghost + BOUNDARY;
    }
  });
}
