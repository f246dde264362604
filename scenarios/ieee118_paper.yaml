# The paper's study of IEEE 118 on its own terms: its fault model, 20,000 training samples and
# 4,000 test samples. `eocs run ieee118_paper` labels them, trains a parallel graph neural network
# (PGNN), tests it and sets the relays. It needs the extra `learn`. ieee39_pgnn explains the keys.
version: 1

grid: {path: case118, merge_parallel_lines: true}

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112], model: fips}

search: {method: learned, k: 2}

learning:
  labels: {train: 20000, test: 4000, unseen: 0}
  network: {kind: pgnn, form: lines, hidden: [128, 128], dropout: 0.4}
  training: {epochs: 24, batch_size: 64, learning_rate: 0.004, weight_decay: 0.1}

export: [csv, html]
