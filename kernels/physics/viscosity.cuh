// Newtonian stress and Fourier conduction at one point. The diffused values are the velocity and θ = P/ρ.
#include "mesh/symmetry.cuh"
#include "physics/gas.cuh"

// The variable that the flux of a diffused value changes.
DEVICE int variable_of(int diffused) { return diffused == THETA ? ENERGY : MOMENTUM + diffused; }

// μ over the reference's, at this multiple of the reference temperature.
DEVICE Lanes viscosity_constant(Lanes, real) { return splat(1); }
DEVICE Lanes viscosity_sutherland(Lanes ratio, real s) { return (1 + s) * ratio * root(ratio) * inverse(ratio + s); }
DEVICE Lanes viscosity_power(Lanes ratio, real exponent) { return exponent == 1 ? ratio : power(ratio, exponent); }

DEVICE Lanes viscosity_at(Gas gas, Lanes theta) {
  return gas.viscosity * VISCOSITY_LAW(gas.inverse_theta * theta, gas.shape);
}

// The stress, then the conductivity times ∇T, as [value][axis].
struct Diffusion {
  Lanes flux[DIFFUSED][DIM];
  Lanes hoop_stress;

  DEVICE Diffusion(Gas gas, Lanes mu, const Lanes (&gradient)[DIFFUSED][DIM], HoopStrain hoop) {
    Lanes divergence = gradient[0][0];
    FOR(a, DIM - 1) divergence += gradient[a + 1][a + 1];
    divergence = hoop.added_to(divergence);
    const Lanes bulk = real(-2.0 / 3) * mu * divergence, conductivity = gas.conduction * mu;
    FOR(a, DIM) {
      FOR(b, DIM) flux[a][b] = a == b ? (mu + mu) * gradient[a][a] + bulk : mu * (gradient[a][b] + gradient[b][a]);
      flux[THETA][a] = conductivity * gradient[THETA][a];
    }
    hoop_stress = (mu + mu) * hoop.rate + bulk;
  }
};
