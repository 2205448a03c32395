// Walls with a given heat flux. gpu_igr/backends/compiled/wall_heat.py fills the tables and writes the formulas.
#include "physics/formulas.cuh"
#include "viscous/records.cuh"

struct WallHeat {
  const real* formulas;  // [row][lane]: the formula's number, or 0 in a lane without a given heat flux
  const real* places;    // [row][position, h, tabulated flux][line][lane]
  const real* numbers;

  DEVICE Mask is_given(int row) const { return (HEATED_WALLS ? rows_of(formulas, row, 1)[0] : splat(0)) > real(0); }

  // Into a wall at this θ.
  DEVICE Lanes flux(Gas gas, real time, int row, int line, Lanes theta) const {
    constexpr int TABULATED = DIM + 1;
    const auto place = [&](int k) { return rows_of(places, row, (TABULATED + 1) * LINES)[k * LINES + line]; };
    const auto follows = [&](int formula) { return rows_of(formulas, row, 1)[0] == real(formula); };
    const Lanes temperature = theta / gas.gas_constant;
    Lanes given = place(TABULATED);
    GENERATED_HEAT_FORMULAS
    return given;
  }
};

// The wall's θ less the gas's, such that the wall takes what the gas conducts: conducted − conductance × jump.
// The wall's balance is solved, so no formula is too stiff. This is the Illinois method, as in physics/wall_heat.py.
template <class Taken>
DEVICE Lanes wall_jump(Lanes theta, Lanes conducted, Lanes conductance, Mask is_given, Taken taken) {
  const auto excess = [&](Lanes jump) {
    return (conducted - taken(maximum(theta + jump, real(COLDEST_WALL) * magnitude(theta)))) / conductance - jump;
  };
  Lanes far{}, at_far = excess(far), near = at_far, at_near = excess(near);
  NO_UNROLL for (int iteration = 0; iteration < WALL_ITERATIONS; ++iteration) {
    const Mask open = is_given & (at_near != at_far) & ((magnitude(at_near) <= real(ROUND_OFF) * magnitude(near)) == 0);
    if (!any_lane(open)) break;
    const Lanes next = near - at_near * ((near - far) / (at_near - at_far)), at_next = excess(next);
    const Mask crossed = (at_next > real(0)) != (at_near > real(0)), bracketed = (at_far > real(0)) != (at_near > real(0));
    const Mask stays = bracketed & (crossed == 0);
    far = open & (stays == 0) ? near : far;
    at_far = open ? (stays ? real(0.5) * at_far : at_near) : at_far;
    near = open ? next : near, at_near = open ? at_next : at_near;
  }
  return near;
}
