grid: two_phase.m
generators:
  G1: {sn_mva: 60.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
  G3: {sn_mva: 2.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
renewables:
- generators: [G2]
  sn_mva: 15.0
  model: fips
  output_pu: 1.0
solver: {method: superposition, renewable_levels: all}
search: {k: 1}
relays: [L2-3@3]
