grid: zero_lines.m
generators:
  G1: {sn_mva: 300.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
  G5: {sn_mva: 100.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
solver: {method: superposition, renewable_levels: all}
search: {k: 2}
settings:
  stage1_checks: true
  load: {unrated_ka: 0.1}
  stage2: true
  distance: true
relays: [L2-3@2]
