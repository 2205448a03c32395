// The geometry at the points where the inviscid fluxes are integrated. With over-integration those are no nodes.

#include "mesh/geometry.cuh"

// Curved meshes: J ∂ξ_d/∂x_a at those points.
struct FluxNormals {
  const real* volume;  // [block][d][a][point][lane]
  const real* faces;   // [block][face][a][point][lane]
};

// `swept` along a flux line.
struct LineSweep {
  Lanes radii[N];

  DEVICE Lanes end(int side) const { return RADIAL ? swept(dot(END[side], radii)) : splat(1); }
  DEVICE Lanes quadrature_point(int point) const {
    return RADIAL ? swept(OVER_INTEGRATED ? dot(TO_QUADRATURE[point], radii) : radii[point]) : splat(1);
  }
};

template <class Normal>
struct FacePoint {
  Normal normal;  // of unit length
  Lanes area;
};

// A box's normals and areas here are 1, and its size enters once a line, through `divergence_scale`.
struct FluxGeometry : Geometry {
  FluxNormals normals;
  Links links{grid, block};

  // Points towards increasing ξ on both faces of a direction. Its length is the face's area element.
  DEVICE Direction face_area(int face, int point) const { return face_area(block, face, point); }

  DEVICE Direction face_area(Offset of_block, int face, int point) const {
    Direction normal;
    FOR(a, DIM) {
      if constexpr (CURVED)
        normal.n[a] = rows_of(normals.faces, of_block * FACES + face, DIM * FLUX_LINES)[a * FLUX_LINES + point];
      else normal.n[a] = splat(a == face / 2 ? 1 : 0);
    }
    return normal;
  }

  template <int D>
  DEVICE auto face_point(int side, int line) const {
    if constexpr (CURVED) {
      // Both sides of an aligned face take one normal, so no bit depends on which of them finds the flux.
      const bool borrows = !ALL_PORTS && side == 0 && links[2 * D] >= 0;
      const Direction normal = face_area(borrows ? links[2 * D] : block, 2 * D + (side || borrows), line);
      const Lanes squared_area = normal.dot(normal.n), inverse_area = inverse_root(squared_area);
      return FacePoint<Direction>{normal.scaled(inverse_area), squared_area * inverse_area};
    } else {
      return FacePoint<Axis<D>>{{}, splat(1)};
    }
  }

  template <int D>
  DEVICE auto volume_area(int line, int point) const {
    if constexpr (CURVED) {
      constexpr int POINTS = FLUX_LINES * Q;
      const auto cofactors = rows_of(normals.volume, block * DIM + D, DIM * POINTS);
      Direction normal;
      FOR(a, DIM) normal.n[a] = cofactors[a * POINTS + node_of(D, line, point, Q)];
      return normal;
    } else {
      return Axis<D>{};
    }
  }

  DEVICE LineSweep line_sweep(int d, int line) const {
    LineSweep found{};
    if constexpr (RADIAL) for_node_lines(line, [&](real weight, int index) {
      FOR(i, N) accumulate(found.radii[i], weight * radius(node_of(d, index, i)));
    });
    return found;
  }

  // A weak divergence becomes a rate of change by this factor on each direction's part, and `per_volume` on their sum.
  DEVICE Lanes divergence_scale(int d) const { return CURVED ? splat(1) : box_scale(d); }

  DEVICE Lanes per_volume(int node, Lanes divergence) const {
    if constexpr (CURVED) divergence *= inverse_jacobian(node);
    return RADIAL ? divergence * swept(inverse(radius(node))) : divergence;
  }

  // One point's share of another block's tables.

  DEVICE void prefetch_faces(Offset other, int line, int point) const {
    if constexpr (CURVED) prefetch_part(other, FACES * DIM * FLUX_LINES, line, point, normals.faces);
  }
  DEVICE void prefetch_volume(Offset other, int line, int point) const {
    if constexpr (CURVED) prefetch_part(other, DIM * DIM * NODES, line, point, grid.cofactors);
    if constexpr (CURVED) prefetch_part(other, NODES, line, point, grid.inverse_jacobians);
  }
};
