version: 1
grid: case39
assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}
renewables:
  - {buses: [30, 32, 34, 36, 38], model: fips}
solver: {method: superposition, renewable_levels: 3}
search: {k: 3}
