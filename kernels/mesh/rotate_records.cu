// A face that is periodic by a rotation reads a copy of its neighbour's record, in which the vectors are rotated. So
// the other kernels know nothing of it. A lane is such a face, and its partner is the neighbour's own record.
#include "mesh/grid.cuh"

// `rotations` is [block][a][b][lane]. `components` tells for each row which component of a vector it holds, or −1.
// The components of one vector are `stride` rows apart.
KERNEL(rotate_records, Grid grid, int first_port, int rows, const int* components, int stride, const real* rotations,
       real* records) {
  const Offset port = first_port + BLOCK_INDEX;
  const Partner original(grid, port, rows, 0, 1);
  const auto rotation = rows_of(rotations, BLOCK_INDEX, DIM * DIM);
  FOR_LINES(row, rows) {
    const int a = components[row];
    Lanes value{};
    if (a < 0) value = original.gather(records, row);
    else FOR(b, DIM) value += rotation[a * DIM + b] * original.gather(records, row + (b - a) * stride);
    rows_of(records, port, rows).set(row, value);
  }
}
