# The paper's network exactly as written, on the grid and the samples of ieee39_pgnn.
# `eocs compare ieee39_plain` repeats the paper's ablation. It needs the extra `learn`.
version: 1

grid: case39

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [30, 32, 34, 36, 38], model: fips}

search: {method: learned, k: 2}

learning:
  labels: {train: 10000, test: 2000, unseen: 1000, unseen_lines: 1000}
  # The form `plain` brings the paper's loss and optimiser. The paper does not give the sizes.
  network: {kind: pgnn, form: plain, width: 8, hidden: [256, 256]}
  # The paper trains for 10,000 epochs, which takes hours.
  training: {epochs: 100, batch_size: 64, learning_rate: 0.001}
  compare: [pgnn, pgcn, pgat, gnn, pcnn, cnn]

export: [csv, html]
