// What a boundary type is given. Its function in boundaries/ returns the outward flux.

#include "physics/numerical_flux.cuh"

// From the pressures at the nodes of a line.
struct LinePressures {
  Lanes extrapolated;  // no less than half of the lowest
  Lanes downstream;    // their mean, less most of any fall towards the face. It never follows a rise
};

struct BoundaryPoint {
  State inner;
  State given;       // the prescribed state, with the inner Σ (∇Σ·n = 0)
  State line_mean;   // of the line of nodes that ends here
  LinePressures pressures;  // if VISCOUS: of that line
  const Lanes* prescribed;  // the values that `given` is made from
  Direction normal;  // outward, of unit length
  Direction normal_sum;  // of this face's and the opposite face's outward normals, over this face's area
};
