# The paper's network exactly as written, on the grid and the samples of ieee118_paper.
# Run it with `eocs run ieee118_plain`. It needs the extra `learn`.
version: 1

grid: {path: case118, merge_parallel_lines: true}

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112], model: fips}

search: {method: learned, k: 2}

learning:
  labels: {train: 20000, test: 4000, unseen: 0}
  network: {kind: pgnn, form: plain, width: 8, hidden: [256, 256, 256]}
  # The paper trains for 20,000 epochs, which takes days.
  training: {epochs: 40, batch_size: 128, learning_rate: 0.0005}

export: [csv, html]
