// The geometry of a block's elements. It hides from the physics whether they are those of a box, at any level, or
// curved, and whether the mesh has a symmetry. On a box a method reads no table, and a factor of 1 compiles to nothing.

#include "mesh/grid.cuh"
#include "mesh/symmetry.cuh"
#include "physics/directions.cuh"
#include "reductions/partials.cuh"

struct Geometry {
  const Grid& grid;
  Offset block;

  // Whether nodes have other shares of the volume than in the reference element.
  static constexpr bool UNEVEN = CURVED || RADIAL;

  // Volumes. Only `sweep` and `volume` count the symmetry.

  DEVICE Lanes radius(int node) const { return RADIAL ? rows_of(grid.radii, block, NODES)[node] : splat(1); }
  DEVICE Lanes sweep(int node) const { return swept(radius(node)); }
  DEVICE Lanes jacobian(int node) const { return CURVED ? inverse(inverse_jacobian(node)) : box_jacobian(); }

  DEVICE Lanes inverse_jacobian(int node) const {
    return CURVED ? rows_of(grid.inverse_jacobians, block, NODES)[node] : 1 / grid.jacobian * to_volume(refinement());
  }

  // The Jacobian, up to a factor that is constant in an element.
  DEVICE Lanes relative_jacobian(int node) const { return CURVED ? jacobian(node) : splat(1); }

  // The quadrature weight of node i of a line in direction 0, Jacobian included.
  DEVICE Lanes planar_volume(int line, int i) const {
    return line_weight(line) * WEIGHT[i] * jacobian(node_of(0, line, i));
  }
  DEVICE Lanes volume(int line, int i) const { return planar_volume(line, i) * sweep(node_of(0, line, i)); }

  // Of the first COUNT fields of nodal values. All threads must call it.
  template <int COUNT, class T>
  DEVICE void means(Rows<T> fields, Lanes (&found)[COUNT]) const {
    Lanes sums[COUNT] = {}, whole{};
    FOR_LINES(line, LINES) FOR(i, N) {
      const Lanes weight = UNEVEN ? volume(line, i) : splat(line_weight(line) * WEIGHT[i]);
      if constexpr (UNEVEN) whole += weight;
      FOR(k, COUNT) sums[k] += weight * fields.from(k * NODES)[node_of(0, line, i)];
    }
    const Lanes share = UNEVEN ? real(1) / over_lines(whole, Sum{}) : splat(real(1) / CORNERS);
    each_over_lines(sums, Sum{});
    FOR(k, COUNT) found[k] = share * sums[k];
  }

  // Runs `change`, which keeps the fields' means over the reference element, and makes it keep their true means.
  template <int COUNT, class Change>
  DEVICE void keeping_means(Rows<real> fields, Change change) const {
    Lanes before[COUNT], after[COUNT];
    if constexpr (UNEVEN) means(fields, before);
    change();
    if constexpr (UNEVEN) {
      means(fields, after);
      FOR_LINES(line, LINES) FOR(k, COUNT) FOR(i, N) fields.from(k * NODES).add(node_of(0, line, i), before[k] - after[k]);
    }
  }

  // Areas and gradients along the reference direction d.

  // J ∇ξ_d
  DEVICE Direction area(int d, int node) const {
    Direction found;
    const Lanes on_box = box_jacobian() * box_scale(d);
    FOR(a, DIM) found.n[a] = CURVED ? cofactor(d, a, node) : a == d ? on_box : splat(0);
    return found;
  }

  // J ∇ξ_d·vector
  DEVICE Lanes through_area(int d, int node, const Lanes* vector) const {
    return CURVED ? area(d, node).dot(vector) : area(d, node).n[d] * vector[d];
  }

  // ∇ξ_d·vector
  DEVICE Lanes contravariant(int d, int node, const Lanes* vector) const {
    return CURVED ? inverse_jacobian(node) * area(d, node).dot(vector) : box_scale(d) * vector[d];
  }

  // Adds the part of a gradient that is due to the slope along ξ_d. Each direction comes once, to a gradient of 0.
  DEVICE void add_slope(int d, int node, Lanes slope, Lanes* gradient) const {
    if constexpr (CURVED) area(d, node).add_to(gradient, inverse_jacobian(node) * slope);
    else gradient[d] = box_scale(d) * slope;
  }

  // The unit normal where a line ends on a face, towards increasing ξ.
  DEVICE Direction unit_normal(int face, int line) const {
    Direction normal{};
    FOR(a, DIM) {
      if constexpr (!CURVED) normal.n[a] = splat(a == face / 2 ? 1 : 0);
      else FOR(i, N) normal.n[a] += END[face % 2][i] * cofactor(face / 2, a, node_of(face / 2, line, i));
    }
    return normal.scaled(real(1) / normal.length());
  }

  // Widths and stiffness.

  DEVICE Lanes inverse_width(int d, int node) const {
    return CURVED ? real(0.5) * inverse_jacobian(node) * area(d, node).length() : real(0.5) * box_scale(d);
  }
  DEVICE Lanes width(int d, int node) const {
    return CURVED ? inverse(inverse_width(d, node)) : 2 / root_scale(d) * size();
  }

  // If anything diffuses: the factor on the element's penalties.
  DEVICE Lanes skew() const { return CURVED ? rows_of(grid.skews, block, 1)[0] : splat(1); }

  // Modes at a sphere's centre are up to 1.41 times as fast as any in a plane. Those at an axis are no faster.
  DEVICE Lanes fastest_mode(int d, int node, Lanes wave_rate) const {
    if constexpr (RADIAL < 2) return wave_rate;
    return wave_rate + real(CENTRE_GAIN / 2) * (1 + NODE[0]) * width(d, node) * wave_rate / radius(node);
  }

  // The wave rate that allows the same step as a unit diffusivity does.
  DEVICE Lanes diffusion_rate(int d, int node) const {
    const Lanes per_width = inverse_width(d, node), rate = real(DIFFUSION_RATE) * skew() * per_width * per_width;
    return RADIAL && d == RADIAL_AXIS ? rate + real(HOOP_RATE) * inverse(radius(node) * radius(node)) : rate;
  }

  // The terms that a symmetry adds to the equations.

  DEVICE HoopStrain hoop_strain(int node, Lanes radial_velocity) const {
    return {RADIAL ? radial_velocity * inverse(radius(node)) : splat(0)};
  }

  // The pressure also acts on the two sides of a wedge. `pressure()` is called only if there is one.
  template <class Pressure>
  DEVICE void add_hoop_pressure(int node, Lanes& radial_rate, Pressure pressure) const {
    if constexpr (RADIAL) radial_rate += real(RADIAL) * pressure() * inverse(radius(node));
  }

  // So does the viscous stress. This rate still carries the Jacobian and the sweep.
  DEVICE void add_hoop_stress(int node, Lanes& radial_rate, Lanes stress) const {
    if constexpr (RADIAL) radial_rate -= real(RADIAL) * stress * sweep(node) / (inverse_jacobian(node) * radius(node));
  }

  // One line's share of the next block's tables.

  DEVICE void prefetch_areas(int line) const {
    if constexpr (CURVED) prefetch_share(block + 1, DIM * DIM * NODES, line, grid.cofactors);
  }
  DEVICE void prefetch_jacobians(int line) const {
    if constexpr (CURVED) prefetch_share(block + 1, NODES, line, grid.inverse_jacobians);
  }

 protected:
  DEVICE Lanes cofactor(int d, int a, int node) const {
    return rows_of(grid.cofactors, block, DIM * DIM * NODES)[(d * DIM + a) * NODES + node];
  }

  // On a box: by how much an element's level shrinks it, and its ∂ξ_d/∂x_d and Jacobian.
  DEVICE Lanes refinement() const { return LEVELS ? rows_of(grid.sizes, block, 2)[0] : splat(1); }
  DEVICE Lanes size() const { return LEVELS ? rows_of(grid.sizes, block, 2)[1] : splat(1); }
  // An index that is not known at compile time would make a GPU's thread copy all of `grid` to memory.
  DEVICE real root_scale(int d) const { return d == 0 ? grid.scale[0] : d == DIM - 1 ? grid.scale[DIM - 1] : grid.scale[1 % DIM]; }
  DEVICE Lanes box_scale(int d) const { return root_scale(d) * refinement(); }
  DEVICE Lanes box_jacobian() const { return grid.jacobian * to_volume(size()); }
  DEVICE Lanes to_volume(Lanes length) const { return DIM == 1 ? length : DIM == 2 ? length * length : length * length * length; }
};
