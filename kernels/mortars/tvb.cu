// What the TVB limiter sees beyond a mortar. The coarse element sees the average of the two fine means.
#include "limiters/tvb_records.cuh"
#include "mortars/mortar.cuh"

KERNEL(tvb_mortars, Grid grid, int first_port, real* records) {
  using Density = Lanes[1];
  const Offset port = first_port + 3 * BLOCK_INDEX;
  SHARED_ROWS(scratch, 3 * N);
  Mortar<N, 1> mortar(grid, records, port, scratch);
  mortar.record_rows = RECORD_ROWS, mortar.first_row = VARIABLES;
  const auto at_fine = [](int, int, const Density& own, Density&, Density& passed) { passed[0] = own[0]; };
  mortar.run(TO_HALVES, FROM_HALVES, at_fine, [](int, const Density&, Density&) {});
  FOR_LINES(v, VARIABLES) {
    Lanes means[3];
    FOR(side, 3) means[side] = Partner(grid, port + side, RECORD_ROWS, 0, 1).gather(records, v);
    FOR(side, 3) rows_of(records, port + side, RECORD_ROWS).set(v, side < 2 ? means[2] : real(0.5) * (means[0] + means[1]));
  }
}
