// The default scheme's source of Σ, and the damping rate and screening length of each element. docs/method.md has
// the equations.

#include "sigma/paper_source.cuh"
#include "sigma/roughness.cuh"
#include "sigma/shock_faces.cuh"
#include "sigma/skewed_cells.cuh"

// The numbers are those of `SharpConstants` in gpu_igr/discretization/sharp.py.
struct Sharp {
  const real* records;  // of shock_ports.cu
  real* damping_rates;  // [block][damping, flattening][direction][lane]
  const real* plain;    // if DIRECTIONAL: the table of `SkewedCells`
  const real* ramps;    // if ADAPTIVE: [block][lane], from 0 up to 1 beside a coarser level that is to stay
#include "generated/sharp_members"
};

template <class T>
DEVICE T squared(T value) { return value * value; }

// Leaves the compression δ, the fall of velocity across one element width, in the first field of `flow.spare`.
// Returns the ratio of the highest to the lowest pressure round the element. Adds to `across` this line's part of
// the mean of δ (h − 2h_d)/h_d² for a direction d that is under half as wide as another, whose δ and h these are.
// If VISCOUS, that fades where the velocity changes along d by more than δ, as it does in a boundary layer.
DEVICE Lanes measure_compression(const Grid& grid, Gas gas, Sensor sensor, const Sharp& sharp, const real* state,
                                 Offset block, const NodalFlow& flow, const OwnFluid& own, Lanes (&across)[DIM]) {
  const Geometry geometry{grid, block};
  ModulusRange range(own.modulus);
  Lanes sheared[DIM] = {}, compressed{};
  for_directions([&](auto along) {
    constexpr int D = DIM - 1 - decltype(along)::value;
    FOR_LINES(line, LINES) {
      Lanes values[DIM][N], slopes[DIM][N], jumps[2][DIM];
      FOR(a, DIM) {
        load_line(flow.velocity.from(a * NODES), D, line, values[a]);
        differentiate(DERIVATIVE, values[a], slopes[a]);
      }
      FOR(side, 2) {
        const ShockTrace outer = trace_beyond(grid, gas, state, sharp.records, block, D, side, line);
        range.include(D, own.modulus_for(outer), flow.modulus, line);
        FOR(a, DIM) jumps[side][a] = sharp.jump_share * (outer.velocity[a] - dot(END[side], values[a]));
      }
      FOR(i, N) {
        const int node = node_of(D, line, i);
        Lanes slope[DIM];
        FOR(a, DIM) slope[a] = slopes[a][i] + LIFT[1][i] * jumps[1][a] - LIFT[0][i] * jumps[0][a];
        if constexpr (VISCOUS) FOR(a, DIM) sheared[D] += mean_weight(line, i) * squared(2 * slopes[a][i]);
        Lanes divergence = geometry.contravariant(D, node, slope);
        const HoopStrain hoop = geometry.hoop_strain(node, values[RADIAL_AXIS][i]);
        if constexpr (D > 0) {
          flow.spare.from((D - 1) * NODES).set(node, divergence);
          continue;
        }
        Lanes parts[DIM] = {divergence};
        FOR(d, DIM - 1) divergence += parts[d + 1] = flow.spare.from(d * NODES)[node];
        if constexpr (!DIRECTIONAL) {
          flow.spare.set(node, maximum(splat(0), -root(sensor.squared_width(block, node)) * hoop.added_to(divergence)));
        } else {
          // Each direction counts with its own width, but a strain that compresses nothing counts for nothing.
          const SkewedCells skewed(sharp.plain, block);
          Lanes widths[DIM], falls[DIM];
          FOR(d, DIM) {
            widths[d] = skewed.evened(d, node, geometry.width(d, node));
            falls[d] = -widths[d] * parts[d];
          }
          Lanes fall = maximum(splat(0), falls[0]);
          Lanes net = hoop.added_to(falls[0], -minimum(widths[0], widths[DIM - 1]));
          if constexpr (DIM > 1) {
            fall = squared(fall);
            FOR(d, DIM - 1) fall += squared(maximum(splat(0), falls[d + 1])), net += falls[d + 1];
            fall = root(fall);
            FOR(d, DIM) FOR(e, DIM) if (e != d) {
              const Lanes wider = maximum(splat(0), widths[e] - real(THIN_ASPECT) * widths[d]);
              const Lanes excess = maximum(splat(0), falls[e]) * wider;
              across[d] += mean_weight(line, i) * excess * squared(geometry.inverse_width(d, node));
            }
          }
          fall = minimum(fall, maximum(splat(0), real(NET_COMPRESSION_FACTOR) * net));
          fall = skewed.blended(node, fall, hoop.added_to(divergence));
          flow.spare.set(node, fall);
          compressed += mean_weight(line, i) * squared(fall);
        }
      }
    }
    if constexpr (D > 0) barrier();
  });
  if constexpr (VISCOUS && DIRECTIONAL) {
    sum_over_lines(compressed, sheared);
    FOR(d, DIM) {
      const Lanes whole = compressed + real(SHEAR_WEIGHT) * sheared[d];
      across[d] *= whole > real(0) ? squared(compressed / whole) : whole;
    }
  }
  return range.ratio();
}

// A weak shock leaves less behind as it widens, so it takes only the top of the ramp.
DEVICE Lanes height_on_ramp(const Sharp& sharp, Offset block, Lanes strength) {
  const Lanes height = rows_of(sharp.ramps, block, 1)[0];
  if (!any_lane(height > real(0))) return height;
  return maximum(splat(0), 1 - (1 - height) / (sharp.weak_ramp + (1 - sharp.weak_ramp) * root(strength)));
}

// What a block's shocks ask for. All of it is constant in an element.
struct Shocks {
  bool has_source;
  Lanes gate, widening;     // α over the case's is 1 + widening
  Lanes linear, quadratic;  // of the added pressure
  Lanes gain;               // on it
};

// Also stores the damping rates. Unless DIRECTIONAL, it leaves the paper's source in `right`.
DEVICE Shocks find_shocks(const Grid& grid, Gas gas, Sensor sensor, const Sharp& sharp, const real* state, Offset block,
                          const NodalFlow& flow, const Examined& of_line, Rows<real> right) {
  const Geometry geometry{grid, block};
  const Examined sums = of_line.summed();
  const Lanes live = live_lanes(grid, block);
  Lanes roughness[DIM], flattening[DIM] = {}, roughest{}, strength{}, strong_damping{};
  auto [contrast, steepness] =
      measure_roughness(gas, flow, sums, sharp.floor, sharp.dead_zone, sharp.still_contact, sharp.tail_gain, roughness);
  if constexpr (MIXTURE) {  // the limiter keeps an interface from overshooting, so it needs no flattening
    const Lanes variance = add_interface_roughness(flow, sharp.floor, sharp.dead_zone, roughness);
    const Lanes purity = squared(sharp.floor) * inverse(squared(sharp.floor) + variance);
    contrast *= purity, steepness *= purity * purity;
  }
  FOR(d, DIM) roughness[d] *= live, roughest = maximum(roughest, roughness[d]);
  // A damped shock may have no top mode left. If that shut the gate, it would steepen again, and so flicker.
  roughest += live * sharp.steep_gain * maximum(root(steepness) - sharp.steep, splat(0));
  const Lanes gate = sharp.gate > 0 ? squared(roughest) / (squared(roughest) + squared(sharp.gate)) : live;
  const bool has_source = any_in_block(gate > real(0));
  const OwnFluid own{sums.modulus, sums.pressure, sums.gamma};

  if (has_source) {
    if constexpr (!DIRECTIONAL) {
      paper_source(geometry, sensor, flow,
                   [&](int line, int i, Lanes value) { right.set(node_of(0, line, i), value); });
      barrier();
    }
    const Lanes ratio = measure_compression(grid, gas, sensor, sharp, state, block, flow, own, flattening);
    const Lanes excess = squared(minimum(ratio - 1, splat(real(LARGEST_RATIO))));
    const bool has_onset = VISCOUS && sharp.flattening_onset > 0;
    const Lanes in_shock = has_onset ? gate * squared(excess / (excess + squared(sharp.flattening_onset))) : gate;
    sum_over_lines(flattening);
    FOR(d, DIM) flattening[d] *= sharp.flattening * in_shock;
    strength = gate * excess / (excess + squared(sharp.strong_ratio));
    strong_damping = sharp.strong_damping * strength;
    if (sharp.strong_onset > 0) strong_damping *= excess * inverse(excess + squared(sharp.strong_onset));
  }
  const Lanes ramp = ADAPTIVE ? height_on_ramp(sharp, block, strength) : splat(0);
  Lanes widening = sharp.widening * gate + sharp.strong_widening * strength;
  if constexpr (ADAPTIVE) widening += sharp.strong_ramp_widening * strength * ramp * ramp;
  FOR(d, DIM) {
    const Lanes rate = sums.rates[d];
    const Lanes contact = roughness[d] * contrast * inverse(contrast + squared(sharp.contrast));
    if constexpr (ADAPTIVE)
      flattening[d] += ramp * rate * (sharp.ramp_flattening * roughness[d] + sharp.strong_ramp_flattening * strength * ramp);
    flattening[d] += sharp.contact_flattening * contact * rate;
    roughness[d] = (sharp.damping * roughness[d] + strong_damping) * rate;
  }
  FOR_LINES(line, 1) {
    const auto rates = rows_of(sharp.damping_rates, block, 2 * DIM);
    FOR(d, DIM) rates.set(d, roughness[d]), rates.set(DIM + d, flattening[d]);
  }
  Lanes linear = sharp.linear + sharp.strong_linear * strength;
  if constexpr (MIXTURE) linear += sharp.linear * maximum((own.gamma - real(STIFFEST_GAS)) * real(1 / (STIFFEST_GAS + 1)), splat(0));
  return {has_source, gate, widening, linear, sharp.quadratic + sharp.strong_quadratic * strength, 1 + sharp.ramp_gain * ramp};
}

// Σ/ρ, if it were not smoothed. Unless DIRECTIONAL, that lacks the paper's source and the gate.
DEVICE Lanes unsmoothed_sigma(Screening screening, Sensor sensor, const Sharp& sharp, const Shocks& shocks, Lanes c2,
                              Lanes compression) {
  const Lanes slowness = inverse_root(c2);
  const Lanes s2 = minimum(squared(compression * slowness), splat(real(LARGEST_SQUARED_COMPRESSION)));
  const Lanes below_linear = s2 + squared(sharp.linear_onset), below_quadratic = s2 + squared(sharp.quadratic_onset);
  const Lanes onset = s2 * inverse(below_linear * below_quadratic);
  Lanes pressure = compression * (shocks.linear * c2 * slowness * (onset * below_quadratic) +
                                  shocks.quadratic * compression * (onset * below_linear));
  if constexpr (ADAPTIVE) pressure *= shocks.gain;
  if constexpr (!DIRECTIONAL) return pressure;
  pressure += 2 * screening.unit_alpha() * squared(compression) * sensor.at(s2);
  return maximum(splat(0), shocks.gate * pressure - sharp.negligible * c2);
}

// Hands `emit(line, i, value)` the right-hand side, or returns false if the whole block has none. `right` is
// scratch that `emit` may write.
template <class Emit>
DEVICE bool sharp_source(const Grid& grid, Gas gas, Screening screening, Sensor sensor, const Sharp& sharp,
                         const real* state, Offset block, const NodalFlow& flow, const Examined& sums,
                         Rows<real> right, Emit emit) {
  const Geometry geometry{grid, block};
  const Shocks shocks = find_shocks(grid, gas, sensor, sharp, state, block, flow, sums, right);
  const Lanes narrowing = real(1) / (1 + shocks.widening);
  FOR_LINES(line, 1) rows_of(screening.narrowing, block, 1).set(0, narrowing);
  if (!shocks.has_source) return false;

  FOR_LINES(line, LINES) FOR(i, N) {
    const int node = node_of(0, line, i);
    const Lanes pressure = unsmoothed_sigma(screening, sensor, sharp, shocks, flow.sound_squared(node), flow.spare[node]);
    Lanes value = line_weight(line) * WEIGHT[i] * screening.of_case(block, node) * pressure;
    value *= geometry.sweep(node);
    if constexpr (!DIRECTIONAL) value = shocks.gate * (value + right[node]);
    emit(line, i, narrowing * value);
  }
  return true;
}
