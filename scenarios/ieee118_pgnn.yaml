# IEEE 118 with 15 times the paper's labels, and a parallel graph neural network (PGNN) that has no
# readout for each line. ieee118_paper has the paper's own numbers of samples.
# `eocs run ieee118_pgnn` labels samples, trains the network, tests it and sets the relays.
# It needs the extra `learn`. For settings that are proved, run ieee118.
version: 1

grid: {path: case118, merge_parallel_lines: true}

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112], model: fips}

solver:
  method: superposition
  renewable_levels: 3

search:
  method: learned         # the network proposes, and a fault calculation gives the current
  k: 2
  proposals: 20           # the outage sets calculated for each relay
  # To use a model again, name its folder here and remove the section `learning`:
  # model: results/ieee118_pgnn/models/pgnn

learning:
  labels:
    method: exact
    most_out: 2           # an initial condition has 0 to 2 lines out
    train: 300000         # 5,000 of these are kept back for validation; the paper has 20,000
    test: 4000
    unseen: 2000          # a second test, on initial conditions that training never sees
    seed: 0
  network:
    kind: pgnn            # or pgcn, pgat, gnn, pcnn, cnn
    form: differences
    layers: 2
    width: 8
    hidden: [512, 512]
    dropout: 0.05
  training:
    epochs: 10
    batch_size: 512
    learning_rate: 0.003
    weight_decay: 0.1
    seed: 0
  # What `eocs compare` sets side by side.
  compare: [pgnn, learned, intact, local, genetic, exhaustive, exact]

settings:
  reliability_factor: 1.2

export: [csv, html]
