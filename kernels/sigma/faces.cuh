// The SIPG terms at the two ends of a line.

#include "generated/sigma_record"
#include "mesh/sides.cuh"
#include "sigma/equation.cuh"

// A port's record is [value, flux, tau][point]. A boundary reads back its own record, so its terms vanish,
// which is the condition ∇Σ·n = 0.
constexpr int RECORD_ROWS = SIGMA_VALUES * LINES;

struct SigmaTrace {
  Lanes value;
  Lanes flux;  // outward ρ⁻¹ ∂ₙΣ, extrapolated from its nodal values
  Lanes tau;   // this side's share of the penalty, Σᵢ Eᵢ² / (ρᵢ wᵢ)
};

DEVICE SigmaTrace trace_of(int side, const Lanes (&values)[N], const Lanes (&fluxes)[N],
                           const Lanes (&conductivity)[N]) {
  const OnSide end(END, side);
  const Lanes flux = dot(end.weights, fluxes);
  return {dot(end.weights, values), side ? flux : -flux, dot(OnSide(PENALTY, side).weights, conductivity)};
}

DEVICE void store_trace(real* records, Offset port, int line, const SigmaTrace& trace) {
  const auto record = rows_of(records, port, RECORD_ROWS).from(line);
  record.set(SIGMA_VALUE * LINES, trace.value);
  record.set(SIGMA_FLUX * LINES, trace.flux);
  record.set(SIGMA_TAU * LINES, trace.tau);
}

DEVICE SigmaTrace gather_trace(const Grid& grid, const real* records, Offset port, int line) {
  const Partner partner(grid, port, RECORD_ROWS, line, N);
  return {partner.gather(records, SIGMA_VALUE * LINES), partner.gather(records, SIGMA_FLUX * LINES),
          partner.gather(records, SIGMA_TAU * LINES)};
}

// For a test function v, the face adds (η [Σ] − {ρ⁻¹ ∂ₙΣ}) v − [Σ] ρ⁻¹ ∂ₙv / 2, with η = (τ⁻ + τ⁺)/2.
struct FaceTerms {
  Lanes half_jump[2];
  Lanes on_value[2];

  DEVICE void set(int side, const SigmaTrace& inner, const SigmaTrace& outer) {
    half_jump[side] = real(0.5) * (inner.value - outer.value);
    on_value[side] = (inner.tau + outer.tau) * half_jump[side] - real(0.5) * (inner.flux - outer.flux);
  }

  // The second term is the volume term of a gradient that includes the jumps.
  DEVICE Lanes lifted(Lanes gradient, int i) const {
    return gradient + LIFT[0][i] * half_jump[0] - LIFT[1][i] * half_jump[1];
  }
  DEVICE Lanes tested(int i) const { return END[0][i] * on_value[0] + END[1][i] * on_value[1]; }
};
