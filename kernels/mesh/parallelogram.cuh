// An element as a slope limiter sees it: a parallelogram, or its like in 3D.

#include "mesh/geometry.cuh"

struct Parallelogram {
  Direction normal[DIM];
  Lanes width[DIM];
  Lanes centroid[DIM];  // in reference coordinates

  DEVICE Parallelogram(const Geometry& geometry) : normal{}, centroid{} {
    if constexpr (Geometry::UNEVEN) {
      Lanes volume{};
      FOR_LINES(line, LINES) FOR(i, N) {
        const Lanes weight = geometry.volume(line, i);
        volume += weight;
        FOR(d, DIM) centroid[d] += weight * node_coordinate(d, line, i);
      }
      volume = over_lines(volume, Sum{});
      FOR(d, DIM) centroid[d] = over_lines(centroid[d], Sum{}) / volume;
    }
    if constexpr (CURVED) {
      Lanes area{};
      FOR_LINES(line, LINES) FOR(i, N) {
        area += geometry.planar_volume(line, i);
        FOR(d, DIM) FOR(a, DIM)
          normal[d].n[a] += line_weight(line) * WEIGHT[i] * geometry.area(d, node_of(0, line, i)).n[a];
      }
      area = over_lines(area, Sum{});
      FOR(d, DIM) {
        FOR(a, DIM) normal[d].n[a] = over_lines(normal[d].n[a], Sum{});
        const Lanes inverse_length = real(1) / normal[d].length();
        normal[d] = normal[d].scaled(inverse_length);
        width[d] = real(2) * area * inverse_length;
      }
    } else {
      FOR(d, DIM) {
        normal[d].n[d] = splat(1);
        width[d] = geometry.width(d, 0);
      }
    }
  }
};
