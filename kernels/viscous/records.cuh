// What the interior penalty method passes across a face. Every face has a record, an aligned one too. But a face
// between two lanes of a GPU's block has only its final FLUXES, in the record of the lane on its low side.
#include "flow/lines.cuh"
#include "mesh/sides.cuh"
#include "physics/viscosity.cuh"

// A record is [point][row]. Fluxes are outward and carry the face's area. On a boundary, viscous/boundaries.cu
// replaces the first two groups by the values on the face and the final fluxes.
//   VALUES    the diffused values
//   FLUXES    theirs, extrapolated from the nodes; that of θ is the heat flux alone
//   TAU       this side's penalty, Σᵢ Eᵢ² μᵢ G_dd / wᵢ. There are TAUS such rows: with VARIABLE_GAMMA, HEAT_TAU has the
//             conductivity in place of μ; and if DIFFUSIVE, TRACER_TAU has ρ
//   RESERVE   with POSITIVITY: the flux of energy that this side can lose for a step
//   YIELD     and the part of it that a unit flux of momentum turns into motion
#include "generated/viscous_record"
constexpr int VISCOUS_ROWS = VISCOUS_VALUES * LINES;

struct ViscousRecords {
  real* ports;
  real* aligned;  // [block][face]

  DEVICE Rows<real> aligned_at(Place place, int face, int line) const {
    // Lanes trade places with lines, in squares, so that a sector holds one element's values. Then none is half used
    // where a block's lanes have their neighbours in several blocks, or where only some are ports.
    constexpr int SIDE = LANES % SECTOR_LANES || LINES % SECTOR_LANES ? 1 : SECTOR_LANES;
    const int traded = ((first_lane() + place.shift) & SIDE - 1) - (line & SIDE - 1);
    const int row = (face * LINES + line + traded) * VISCOUS_VALUES;
    return {rows_of(aligned, place.block, FACES * VISCOUS_ROWS).data + (row * LANES + place.shift - traded)};
  }

  DEVICE Rows<real> at(int link, Offset block, int face, int line) const {
    return {link < 0 ? rows_of(ports, Offset(~link) * LINES + line, VISCOUS_VALUES).data : aligned_at(block, face, line).data};
  }

  // The first rows of the neighbour's record. Returns the link of each lane.
  template <int COUNT>
  DEVICE Lanes load_beyond(const Grid& grid, int link, int face, int line, Lanes (&rows)[COUNT]) const {
    if (link >= 0) {
      const auto record = aligned_at(beyond(link), face ^ 1, line);
      FOR(k, COUNT) rows[k] = record[k];
      return splat(PLAIN);
    }
    const Partner partner(grid, ~link, VISCOUS_ROWS, line, N, VISCOUS_VALUES);
    FOR(k, COUNT) rows[k] = partner.gather(ports, k);
    return partner.link;
  }
};

using ViscousTrace = Lanes[VISCOUS_VALUES];

// Of the diffused value k. `tau(row)` gives one of the TAUS.
template <class Tau>
DEVICE Lanes penalty_of(Gas gas, int k, Tau tau) {
  if (k > THETA) return gas.of_tracer(k - THETA - 1, DIFFUSIVITY) * tau(TRACER_TAU);
  if (k == THETA && VARIABLE_GAMMA) return tau(HEAT_TAU);
  return (k == THETA ? gas.conduction : real(STRESS_PENALTY)) * tau(TAU);
}

// What the own side gains through a face. Swapping the sides changes only the sign.
DEVICE void viscous_face_flux(Gas gas, const ViscousTrace& own, const ViscousTrace& other, Lanes (&flux)[DIFFUSED]) {
  FOR(k, DIFFUSED) {
    const Lanes penalty = penalty_of(gas, k, [&](int row) { return real(0.5) * (own[row] + other[row]); });
    flux[k] = real(0.5) * (own[FLUXES + k] - other[FLUXES + k]) + penalty * (other[k] - own[k]);
  }
  const Lanes heat = flux[THETA];
  Lanes friction{}, traction_squared{};
  FOR(a, DIM) {
    flux[THETA] += real(0.5) * flux[a] * (own[a] + other[a]);
    friction += real(0.5) * flux[a] * (other[a] - own[a]), traction_squared += flux[a] * flux[a];
  }
  if constexpr (POSITIVITY) {
    // An unresolved front can point its fluxes the wrong way, and draw on gas that has no internal energy.
    const Lanes drains[2] = {-heat - friction, heat - friction};
    const Lanes moved[2] = {traction_squared * own[YIELD], traction_squared * other[YIELD]};
    const Lanes reserves[2] = {own[RESERVE], other[RESERVE]};
    if (!any_lane(maximum(drains[0] + moved[0] - reserves[0], drains[1] + moved[1] - reserves[1]) > real(0))) return;
    Lanes share = splat(1);
    FOR(side, 2) {
      const Lanes most = reserves[side] / (maximum(drains[side], splat(0)) + moved[side]);
      share = drains[side] + moved[side] > reserves[side] ? minimum(share, most) : share;
    }
    FOR(k, THETA + 1) flux[k] *= share;
  }
}
