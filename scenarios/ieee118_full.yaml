# Every definite-time rule on the IEEE 118-bus system with 18 photovoltaic plants.
# Run it with `eocs run ieee118_full`. The scenario ieee39_full explains the rules.
version: 2

# Each circuit of a double line has its own relays, which are graded with each other.
grid: case118

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}
  # The case has no zero-sequence data, so all earth-fault settings rest on these lines.
  # Each machine stands for itself and an earthed step-up transformer.
  zero_sequence:
    line: {r0_to_r: 3, x0_to_x: 3}
    transformer: {vector_group: YNyn, step_up_group: YNd, z0_to_z: 1}
    generator: {earthed: true, x0_pu: 0.1}

renewables:
  - buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112]
    model: fips

search: {method: exact, k: 2}

settings:
  reliability_factor: 1.2
  stage1_checks: {directional: true}
  # The case has no line ratings. This is an example, on which stage III and zone 3 rest.
  load: {unrated_ka: 0.6}
  stage2: true
  stage3: true
  earth1: true
  earth2: true
  distance: true
  ct: {ratio: 1200/1, vt_secondary_v: 100}

export: [csv, html]
