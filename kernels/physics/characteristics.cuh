// The eigenvectors of the flux Jacobian along a unit normal. Each wave but the shear carries unit density.

#include "physics/gas.cuh"

// Amplitudes, in the slots of a state: 0 and 1 are the sound waves, then the shears, entropy and the tracers.
struct Characteristics {
  Gas gas;
  Direction frame[DIM];  // orthonormal; the first is the normal
  Primitive w;
  Lanes sound, kinetic;  // where γ varies, the second also has the part of δP/(γ−1) that δρ makes at a fixed ρe
  State per_mass;

  // Along the d-th of an element's unit normals.
  DEVICE Characteristics(Gas gas, const State& state, const Direction (&normals)[DIM], int d)
      : gas(gas), w(primitive(gas, state)), sound(sound_speed(w)),
        kinetic(half_momentum_squared(state) * w.inverse_density * w.inverse_density) {
    FOR(v, VARIABLES) per_mass.q[v] = state.q[v] * w.inverse_density;
    if constexpr (VARIABLE_GAMMA) kinetic += (w.pressure / (w.gamma - 1) - internal_energy(state)) * w.inverse_density;
    FOR(k, DIM) {
      frame[k] = normals[(d + k) % DIM];
      FOR(known, DIM) if (known < k) frame[known].add_to(frame[k].n, -frame[known].dot(frame[k].n));
      if (k > 0) frame[k] = frame[k].scaled(inverse(frame[k].length()));
    }
  }

  DEVICE void split(const Lanes (&change)[VARIABLES], Lanes (&waves)[VARIABLES]) const {
    Lanes impulse[DIM];  // ρ δu
    FOR(a, DIM) impulse[a] = change[MOMENTUM + a] - w.velocity[a] * change[DENSITY];
    Lanes compression = change[DENSITY];  // δP / c²
    if constexpr (HAS_ENERGY) {
      Lanes internal = change[ENERGY] + kinetic * change[DENSITY];
      FOR(a, DIM) internal -= w.velocity[a] * change[MOMENTUM + a];
      compression = (w.gamma - 1) * internal / (sound * sound);
      waves[ENERGY] = change[DENSITY] - compression;
    }
    const Lanes along = frame[0].dot(impulse) / sound;
    waves[0] = real(0.5) * (compression - along);
    waves[1] = real(0.5) * (compression + along);
    FOR(k, DIM - 1) waves[2 + k] = frame[1 + k].dot(impulse);
    FOR(k, TRACERS) waves[TRACER + k] = change[TRACER + k] - per_mass.q[TRACER + k] * change[DENSITY];
  }

  DEVICE void join(const Lanes (&waves)[VARIABLES], Lanes (&change)[VARIABLES]) const {
    const Lanes compression = waves[0] + waves[1];
    Lanes impulse[DIM] = {};
    frame[0].add_to(impulse, sound * (waves[1] - waves[0]));
    FOR(k, DIM - 1) frame[1 + k].add_to(impulse, waves[2 + k]);
    change[DENSITY] = compression;
    if constexpr (HAS_ENERGY) {
      change[DENSITY] += waves[ENERGY];
      Lanes rest = kinetic;
      if constexpr (VARIABLE_GAMMA) rest = 2 * half_momentum_squared(per_mass) - kinetic;
      change[ENERGY] = compression * sound * sound / (w.gamma - 1) + rest * change[DENSITY];
      FOR(a, DIM) change[ENERGY] += w.velocity[a] * impulse[a];
    }
    FOR(a, DIM) change[MOMENTUM + a] = impulse[a] + w.velocity[a] * change[DENSITY];
    FOR(k, TRACERS) change[TRACER + k] = waves[TRACER + k] + per_mass.q[TRACER + k] * change[DENSITY];
  }
};
