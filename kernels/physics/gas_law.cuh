// What a gas law is given and returns. Its file in laws/ defines, of the VARIABLES `q` at a point:
//   Thermal law_NAME(gas, q, ρe)       ρe means something only with an energy equation
//   Lanes energy_at(gas, q, P)         ρe; it uses only the density and the composition
//   Lanes theta_at(gas, q, P, 1/ρ)     θ, the temperature times gas.gas_constant
// A law with one γ gets the last two from constant_gamma.cuh.

#include "platform/platform.cuh"

// From the table in gpu_igr/physics/variables.py. Each names the first row of its scalar or vector:
//   - DENSITY, MOMENTUM and, with HAS_ENERGY, ENERGY, among the VARIABLES of a state;
//   - DENSITY, VELOCITY and PRESSURE, among the PRIMITIVES that a boundary or a sponge prescribes;
//   - THETA, which follows the velocity among the DIFFUSED values. Any after it are tracers.
// The CARRIED rows come last. They are the volume fractions of all fluids but the first, from FRACTION; those fluids'
// masses, from SPECIFIC; and ρ times each tracer, from TRACER. Among the primitives they start at COMPOSITION, and the
// last two kinds are per unit mass.
#include "generated/variables"
#include "generated/gas_table"

constexpr bool MIXTURE = FRACTIONS > 0;

struct Gas {
  real gamma;        // unless VARIABLE_GAMMA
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
  const real* table;  // the tracers' numbers, and then the law's: see gpu_igr/backends/compiled/gas_table.py

  DEVICE real of_tracer(int tracer, int value) const { return table[tracer * TRACER_VALUES + value]; }
  DEVICE const real* law_table() const { return table + TRACERS * TRACER_VALUES; }
};

#if VARIABLE_GAMMA
using Gamma = Lanes;
#else
using Gamma = real;
#endif

// Near its state, every law is that of a stiffened gas: ρc² = γ (P + p_inf).
struct Thermal {
  Lanes pressure;
  Lanes bulk_modulus;     // ρc²
  Lanes internal_energy;  // ρe
  Gamma gamma;
  Lanes p_inf;            // 0 unless MIXTURE
};
