// What a gas law is given and returns. Its function in laws/ also gets ρ and, with an energy equation, ρe.

#include "platform/platform.cuh"

struct Gas {
  real gamma;
  real k;            // P = k ρ^γ, for the laws without an energy equation
  real safe_ratio;   // √(2γ/(γ−1)); see `bound_total_pressure`
  real speed_limit;
  real gas_constant;
  // If VISCOUS, those of `Viscosity` in gpu_igr/physics/viscosity.py:
  real viscosity;
  real inverse_theta;
  real shape;
  real conduction;
  real fastest;
};

struct Thermal {
  Lanes pressure;
  Lanes bulk_modulus;     // ρc²
  Lanes internal_energy;  // ρe
};
