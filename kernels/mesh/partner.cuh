// Reads the records of a port's neighbours. It is the last part of mesh/grid.cuh.

DEVICE int point_beyond(unsigned link, int point, int size) {
  if constexpr (DIM < 3) return link == FLIPPED ? size - 1 - point : point;
  int places[2];
  FOR(k, 2) places[k] = link >> k & 1 ? size - 1 - line_place(point, k, size) : line_place(point, k, size);
  return link >= BOUNDARY ? point : link & 4 ? places[1] + size * places[0] : places[0] + size * places[1];
}

// Where the record that a partner's entry names has its first lane, at a point of a face with `size` points a direction.
DEVICE Offset record_offset(unsigned entry, int record_rows, int point, int size, int point_rows) {
  const int row = CURVED ? point_beyond(entry % LINKS, point, size) : point;
  return (Offset(entry / LINKS / LANES) * record_rows + row * point_rows) * LANES;
}

// Where each lane of a port finds its neighbour's values at such a point.
#if !SHUFFLES_LANES
struct Partner {
  Offset offset[OWN_LANES];
  Lanes link;

  DEVICE Partner(const Grid& grid, Offset port, int record_rows, int point, int size, int point_rows = 1)
      : link{} {
    FOR(own, OWN_LANES) {
      const unsigned entry = grid.partners[port * LANES + first_lane() + own];
      offset[own] = record_offset(entry, record_rows, point, size, point_rows) + entry / LINKS % LANES;
      set_lane(link, own, real(int(entry % LINKS)));
    }
  }

  DEVICE Lanes gather(const real* records, int row) const {
    Lanes values{};
    FOR(own, OWN_LANES) set_lane(values, own, (records + offset[own])[row * LANES]);
    return values;
  }
};
#else
// Most ports have their neighbours in a few records. To shuffle whole rows of those is far cheaper than to load each lane.
struct Partner {
  static constexpr int RECORDS = CURVED ? 3 : 2;
  Offset offset[RECORDS], stray_offset[LANES];
  Mask from[RECORDS], lane;
  unsigned strays;  // a bit for each lane that reads none of those
  Lanes link;

  DEVICE Partner(const Grid& grid, Offset port, int record_rows, int point, int size, int point_rows = 1) {
    constexpr int RECORD_BITS = ~((LANES - 1) * LINKS + (CURVED ? 0 : LINKS - 1));
    const int* own = grid.partners + port * LANES;
    const Integers narrow = *reinterpret_cast<const Integers*>(own);
    const Mask entries = __builtin_convertvector(narrow, Mask);
    lane = entries >> __builtin_ctz(LINKS), link = __builtin_convertvector(narrow & (LINKS - 1), Lanes);
    strays = (1u << LANES) - 1;
    FOR(k, RECORDS) {
      const int entry = own[__builtin_ctz(strays | 1u << (LANES - 1))];
      from[k] = (entries & RECORD_BITS) == (entry & RECORD_BITS);
      strays &= ~lane_bits(from[k]);
      offset[k] = record_offset(entry, record_rows, point, size, point_rows);
    }
    for (unsigned left = strays; __builtin_expect(left, 0); left &= left - 1) {
      const unsigned entry = own[__builtin_ctz(left)];
      stray_offset[__builtin_ctz(left)] = record_offset(entry, record_rows, point, size, point_rows) + entry / LINKS % LANES;
    }
  }

  DEVICE Lanes gather(const real* records, int row) const {
    records += row * LANES;
    Lanes values = __builtin_shuffle(load_lanes(records + offset[0]), lane);
    FOR(k, RECORDS - 1) values = from[k + 1] ? __builtin_shuffle(load_lanes(records + offset[k + 1]), lane) : values;
    for (unsigned left = strays; __builtin_expect(left, 0); left &= left - 1)
      values = put_in_lanes(values, left & -left, records[stray_offset[__builtin_ctz(left)]]);
    return values;
  }
};
#endif
