// The eigenvectors of the flux Jacobian along a unit normal. Each wave but the shear carries unit density.

#include "physics/gas.cuh"

// Amplitudes, in the slots of a state: 0 and 1 are the sound waves, then shear (2D) and entropy (ideal gas).
struct Characteristics {
  Gas gas;
  Direction normal, tangent;
  Primitive w;
  Lanes sound, kinetic;

  DEVICE Characteristics(Gas gas, const State& state, const Direction& normal)
      : gas(gas), normal(normal), tangent{}, w(primitive(gas, state)), sound(sound_speed(w)),
        kinetic(half_momentum_squared(state) * w.inverse_density * w.inverse_density) {
    if constexpr (DIM == 2) {
      tangent.n[0] = -normal.n[DIM - 1];
      tangent.n[DIM - 1] = normal.n[0];
    }
  }

  DEVICE void split(const Lanes (&change)[VARIABLES], Lanes (&waves)[VARIABLES]) const {
    Lanes push[DIM];  // ρ δu
    FOR(a, DIM) push[a] = change[MOMENTUM + a] - w.velocity[a] * change[0];
    Lanes compression = change[0];  // δP / c²
    if constexpr (HAS_ENERGY) {
      Lanes internal = change[ENERGY] + kinetic * change[0];
      FOR(a, DIM) internal -= w.velocity[a] * change[MOMENTUM + a];
      compression = (gas.gamma - 1) * internal / (sound * sound);
      waves[ENERGY] = change[0] - compression;
    }
    const Lanes along = normal.dot(push) / sound;
    waves[0] = real(0.5) * (compression - along);
    waves[1] = real(0.5) * (compression + along);
    if constexpr (DIM == 2) waves[DIM] = tangent.dot(push);
  }

  DEVICE void join(const Lanes (&waves)[VARIABLES], Lanes (&change)[VARIABLES]) const {
    const Lanes compression = waves[0] + waves[1];
    Lanes push[DIM] = {};
    normal.add_to(push, sound * (waves[1] - waves[0]));
    if constexpr (DIM == 2) tangent.add_to(push, waves[DIM]);
    change[0] = compression;
    if constexpr (HAS_ENERGY) {
      change[0] += waves[ENERGY];
      change[ENERGY] = compression * sound * sound / (gas.gamma - 1) + kinetic * change[0];
      FOR(a, DIM) change[ENERGY] += w.velocity[a] * push[a];
    }
    FOR(a, DIM) change[MOMENTUM + a] = push[a] + w.velocity[a] * change[0];
  }
};
