// What the rate needs at the ends of a line of nodes: first the jumps, and later the fluxes.
#include "viscous/nodal.cuh"

constexpr int CARRIED_VISCOUS_ROWS = DIM * LINES * DIFFUSED;

struct ViscousFaces {
  const Grid& grid;
  Gas gas;
  ViscousRecords records;
  Offset block;
  Carry carry;
  Links links{grid, block};
  DiffusedPoint kept[FACES];  // if HAS_NEAR_SIDES: the fluxes, found with the jumps so that a record is read once

  // From the line's own values to those on the face.
  DEVICE void find_jumps(int d, int line, const DiffusedLine& values, DiffusedPoint (&jumps)[2]) {
    if constexpr (HAS_NEAR_SIDES) return find_jumps_and_fluxes(d, line, values, jumps);
    Lanes outer[2][DIFFUSED], kinds[2];  // both sides' loads come before their use, so that they are in flight together
    FOR(side, 2) {
      const int link = links[2 * d + side];
      if (!is_carried(2 * d + side)) {
        prefetch(records.at(link, block, 2 * d + side, line).from(d ? 0 : VISCOUS_VALUES).data, VISCOUS_VALUES * LANES);
        if (link >= 0) prefetch(records.aligned_at(link, 2 * d + 1 - side, line + 1).data, VISCOUS_VALUES * LANES);
      }
      kinds[side] = records.load_beyond(grid, link, 2 * d + side, line, outer[side]);
    }
    FOR(side, 2) FOR(k, DIFFUSED) jumps[side][k] = share_of_jump(kinds[side]) * (outer[side][k] - dot(END[side], values[k]));
  }

  // What the element gains through a face.
  DEVICE void find_flux(int face, int line, DiffusedPoint& flux) const {
    if constexpr (HAS_NEAR_SIDES) {
      const bool is_reversed = face % 2 == 0 && Sides(links, block, face / 2).is_near[0];
      FOR(k, DIFFUSED) flux[k] = is_reversed ? -kept[face][k] : kept[face][k];
      return;
    }
    const int link = links[face], carried_row = (face / 2 * LINES + line) * DIFFUSED;
    if (is_carried(face)) {
      FOR(k, DIFFUSED) flux[k] = -carry.of(link)[carried_row + k];
      return;
    }
    ViscousTrace own, other;
    FOR(k, DIFFUSED) own[k] = records.at(link, block, face, line)[k];
    from_records(link, face, line, own, other, flux);
    if (face % 2) FOR(k, DIFFUSED) carry.leave(block, carried_row + k, flux[k]);
  }

 private:
  DEVICE bool is_carried(int face) const { return face % 2 == 0 && links[face] >= 0 && carry.holds(links[face], block); }

  DEVICE static Lanes share_of_jump(Lanes kind) { return kind >= real(BOUNDARY) ? splat(1) : splat(0.5); }

  // `own` comes with its values. Returns the link of each lane.
  DEVICE Lanes from_records(int link, int face, int line, ViscousTrace& own, ViscousTrace& other, DiffusedPoint& flux) const {
    const auto record = records.at(link, block, face, line);
    FOR(k, VISCOUS_VALUES - FLUXES) own[FLUXES + k] = record[FLUXES + k];
    const Lanes kind = records.load_beyond(grid, link, face, line, other);
    viscous_face_flux(gas, own, other, flux);
    if (link < 0) FOR(k, DIFFUSED) flux[k] = kind >= real(BOUNDARY) ? other[FLUXES + k] : flux[k];
    return kind;
  }

  DEVICE void find_jumps_and_fluxes(int d, int line, const DiffusedLine& values, DiffusedPoint (&jumps)[2]) {
    const Sides sides(links, block, d);
    // `jumps` first holds the own values at the ends.
    FOR(side, 2) {
      FOR(k, DIFFUSED) jumps[side][k] = dot(END[side], values[k]), kept[2 * d + side][k] = splat(0);
      const auto record = records.aligned_at(side || !sides.is_near[0] ? Place(block) : beyond(sides.links[0]), 2 * d + 1, line);
      if (sides.is_near[side]) FOR(k, DIFFUSED) kept[2 * d + side][k] = record[FLUXES + k];
    }
    FOR(k, DIFFUSED) {
      const Lanes outer[2] = {sides.swapped(0, jumps[1][k]), sides.swapped(1, jumps[0][k])};
      FOR(side, 2) jumps[side][k] = sides.is_near[side] ? real(0.5) * (outer[side] - jumps[side][k]) : jumps[side][k];
    }
    sides.for_far<true>([&](int side, int link) {
      ViscousTrace own, other;
      DiffusedPoint flux;
      FOR(k, DIFFUSED) own[k] = side ? jumps[1][k] : jumps[0][k];
      const Lanes share = share_of_jump(from_records(link, 2 * d + side, line, own, other, flux));
      FOR(k, DIFFUSED) {
        const Lanes jump = share * (other[k] - own[k]);
        FOR(end, 2) jumps[end][k] = end == side ? jump : jumps[end][k];
        FOR(end, 2) kept[2 * d + end][k] = end == side ? flux[k] : kept[2 * d + end][k];
      }
    });
  }
};
