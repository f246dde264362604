version: 1
grid: case118
assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}
renewables:
  - {buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112], model: fips}
solver: {method: superposition, renewable_levels: 3}
search: {k: 2}
