// Newtonian stress, Fourier conduction and Fick's diffusion at one point. The diffused values are the velocity, θ and,
// if DIFFUSIVE, the tracers.
#include "mesh/symmetry.cuh"
#include "physics/gas.cuh"

constexpr int DIFFUSED_TRACERS = DIFFUSED - THETA - 1;
constexpr bool DIFFUSIVE = DIFFUSED_TRACERS > 0, DIFFUSES = VISCOUS || DIFFUSIVE;

// The variable that the flux of a diffused value changes.
DEVICE int variable_of(int diffused) {
  return diffused < THETA ? MOMENTUM + diffused : diffused == THETA ? ENERGY : TRACER + diffused - THETA - 1;
}

// μ over the reference's, at this multiple of the reference temperature.
DEVICE Lanes viscosity_constant(Lanes, real) { return splat(1); }
DEVICE Lanes viscosity_sutherland(Lanes ratio, real s) { return (1 + s) * ratio * root(ratio) * inverse(ratio + s); }
DEVICE Lanes viscosity_power(Lanes ratio, real exponent) { return exponent == 1 ? ratio : power(ratio, exponent); }

DEVICE Lanes viscosity_at(Gas gas, Lanes theta) {
  return gas.viscosity * VISCOSITY_LAW(gas.inverse_theta * theta, gas.shape);
}

struct Transport {
  Lanes mu;
  Lanes conductivity;  // the heat flux is minus this times ∇θ
  Lanes fastest;       // the largest diffusivity of momentum or heat
};

DEVICE Transport transport_at(Gas gas, const State& state, const Primitive& w) {
  if constexpr (!VISCOUS) return {splat(0), splat(0), splat(0)};
  const Lanes theta = theta_of(gas, state, w);
#if FLUIDS
  Lanes mu{}, conductivity{};
  FOR(fluid, FLUIDS) {
    const auto own = [&](int value) { return of_fluid(gas, fluid, value); };
    const Lanes ratio = own(INVERSE_TEMPERATURE) * theta;
    const Lanes factor = own(IS_SUTHERLAND) > 0 ? viscosity_sutherland(ratio, own(SHAPE))
                         : own(SHAPE) > 0       ? viscosity_power(ratio, own(SHAPE))
                                                : splat(1);
    const Lanes part = maximum(fraction_of(fluid, state.q), splat(0)) * own(VISCOSITY) * factor;
    mu += part, conductivity += own(CONDUCTION) * part;
  }
  const Lanes of_heat = conductivity * (w.gamma - 1) * inverse(pressure_per_kelvin(gas, state.q));
  return {mu, conductivity, maximum(real(STRESS_DIFFUSIVITY) * mu * w.inverse_density, of_heat)};
#elif THERMALLY_PERFECT
  const Lanes mu = viscosity_at(gas, theta), of_heat = gas.conduction * w.gamma;  // gas.conduction is 1/Pr here
  return {mu, mu * of_heat * inverse(w.gamma - 1), maximum(splat(real(STRESS_DIFFUSIVITY)), of_heat) * mu * w.inverse_density};
#else
  const Lanes mu = viscosity_at(gas, theta);
  return {mu, gas.conduction * mu, gas.fastest * (mu * w.inverse_density)};
#endif
}

// The stress, the conductivity times ∇θ, and ρD times each tracer's gradient, as [value][axis].
struct Diffusion {
  Lanes flux[DIFFUSED][DIM];
  Lanes hoop_stress;

  DEVICE Diffusion(Gas gas, Lanes mu, Lanes conductivity, Lanes density, const Lanes (&gradient)[DIFFUSED][DIM],
                   HoopStrain hoop) {
    Lanes divergence = gradient[0][0];
    FOR(a, DIM - 1) divergence += gradient[a + 1][a + 1];
    divergence = hoop.added_to(divergence);
    const Lanes bulk = real(-2.0 / 3) * mu * divergence;
    FOR(a, DIM) {
      FOR(b, DIM) flux[a][b] = a == b ? (mu + mu) * gradient[a][a] + bulk : mu * (gradient[a][b] + gradient[b][a]);
      flux[THETA][a] = conductivity * gradient[THETA][a];
      FOR(k, DIFFUSED_TRACERS) flux[THETA + 1 + k][a] = gas.of_tracer(k, DIFFUSIVITY) * density * gradient[THETA + 1 + k][a];
    }
    hoop_stress = (mu + mu) * hoop.rate + bulk;
  }
};
