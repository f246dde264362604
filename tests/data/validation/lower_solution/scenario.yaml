grid: lower_solution.m
generators:
  G1: {sn_mva: 500.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
  G3: {sn_mva: 25.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
renewables:
- generators: [G3_2]
  sn_mva: 100.0
  model: table
  points:
  - {u_pu: 0.2, id_pu: 0, iq_pu: 0}
  - {u_pu: 0.21, id_pu: 0, iq_pu: 1.1}
  - {u_pu: 0.4, id_pu: 0, iq_pu: 1.1}
  - {u_pu: 0.9, id_pu: 1, iq_pu: 0}
solver: {method: superposition, renewable_levels: all}
search: {k: 1}
relays: [L2-3@3]
