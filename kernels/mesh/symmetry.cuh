// A mesh that stands for a body of revolution or a sphere. Volumes and areas then grow with the power RADIAL of the
// radius, which is the last coordinate.

#include "platform/platform.cuh"

constexpr int RADIAL_AXIS = DIM - 1;

// The factor on a volume or an area. Without a symmetry, every radius is 1.
DEVICE Lanes swept(Lanes radius) { return RADIAL == 2 ? radius * radius : radius; }

// 1/ρ, which a planar mesh already has in `swept`/ρ.
DEVICE Lanes inverse_density_from(Lanes density, Lanes swept_over_density) {
  return RADIAL ? inverse(density) : swept_over_density;
}

// v/r, the rate of strain along each of the RADIAL directions that the mesh leaves out.
struct HoopStrain {
  Lanes rate;

  // Completes a sum over the directions, such as ∇·u.
  DEVICE Lanes added_to(Lanes sum, Lanes factor = splat(1)) const {
    return RADIAL ? sum + real(RADIAL) * factor * rate : sum;
  }
};
