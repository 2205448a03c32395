// What the TVB limiter sees beyond a mortar. The coarse element sees the average of the fine means.
#include "limiters/tvb_records.cuh"
#include "mortars/mortar.cuh"

KERNEL(tvb_mortars, Grid grid, int first_port, real* records) {
  using Density = Lanes[1];
  using Faces = Mortar<N, 1>;
  SHARED_ROWS(scratch, Faces::SCRATCH);
  Faces mortar(grid, records, first_port, BLOCK_INDEX, scratch);
  mortar.record_rows = RECORD_ROWS, mortar.first_row = VARIABLES;
  const auto at_fine = [](int, int, const Density& own, Density&, Density& passed) { passed[0] = own[0]; };
  mortar.run(TO_HALVES, FROM_HALVES, [] {}, at_fine, [](int, const Density&, Density&) {});
  FOR_LINES(v, VARIABLES) {
    const auto mean = [&](int side) { return Partner(grid, mortar.port + side, RECORD_ROWS, 0, 1).gather(records, v); };
    Lanes fine{};
    FOR(part, PARTS) fine += PART_AREA * mean(part);
    const Lanes coarse = mean(COARSE);
    FOR(side, MORTAR_PORTS) rows_of(records, mortar.port + side, RECORD_ROWS).set(v, side == COARSE ? fine : coarse);
  }
}
