# Every setting rule on the grid of the scenario ieee39: three phase stages, two earth stages and
# three distance zones for each relay. Run it with `eocs run ieee39_full`, and read one relay's
# calculation with `eocs explain ieee39_full L16-17@16`.
version: 1
grid: case39

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}
  # The case has no zero-sequence data, so all earth-fault settings rest on these lines.
  zero_sequence:
    line: {r0_to_r: 3, x0_to_x: 3}
    transformer: {vector_group: YNyn, step_up_group: YNd, z0_to_z: 1}
    generator: {earthed: true, x0_pu: 0.1}

renewables:
  - {buses: [30, 32, 34, 36, 38], model: fips}

search: {method: exact, k: 2}

# `true` switches a rule on with its defaults; a mapping gives its options.
settings:
  reliability_factor: 1.2
  stage1_checks: {directional: true}   # every relay here has a directional element
  load: {rating_factor: 1.0}           # the largest load is the line's rating
  stage2: {grading_factor: 1.1, time_step_s: 0.3}
  stage3: {reliability_factor: 1.2, reset_ratio: 0.85, time_step_s: 0.3}
  earth1: {reliability_factor: 1.3}
  earth2: true
  distance: {zone1_factor: 0.8}
  # An example, since the case has no CTs. `table: ct.csv` gives each relay its own.
  ct: {ratio: 2000/1, vt_secondary_v: 100}

export: [csv, cgmes]
