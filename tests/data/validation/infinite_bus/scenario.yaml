grid: infinite_bus.m
generators:
  G1: {sn_mva: 2000000000.0, xdss_pu: 0.2, r_pu: 0.01, power_factor: 0.8}
  G4: {sn_mva: 0.1, xdss_pu: 0.15, r_pu: 0.0075, power_factor: 0.8}
solver: {method: superposition, renewable_levels: all}
search: {k: 1}
relays: [L1-2@2]
