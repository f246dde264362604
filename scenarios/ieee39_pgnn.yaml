# The paper's study of IEEE 39, with its relays set by a parallel graph neural network (PGNN).
# `eocs run ieee39_pgnn` labels samples, trains the network, tests it and sets the relays.
# It needs the extra `learn`. For settings that are proved, run ieee39.
version: 1

grid: case39

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [30, 32, 34, 36, 38], model: fips}

solver:
  method: superposition
  renewable_levels: 3

search:
  method: learned         # the network proposes, and a fault calculation gives the current
  k: 2
  proposals: 20           # the outage sets calculated for each relay
  # To use a model again, name its folder here and remove the section `learning`:
  # model: results/ieee39_pgnn/models/pgnn

learning:
  labels:
    method: exact
    most_out: 2           # an initial condition has 0 to 2 lines out
    train: 10000          # 500 of these are kept back for validation
    test: 2000
    unseen: 1000          # a second test, on initial conditions that training never sees
    unseen_lines: 1000    # a third, on lines that are never out in training
    seed: 0
  network:
    kind: pgnn            # or pgcn, pgat, gnn, pcnn, cnn
    form: lines           # with a readout for each line; ieee39_plain has the paper's own form
    layers: 2
    width: 8
    hidden: [128, 128]
    dropout: 0.15
  training:
    epochs: 30
    batch_size: 64
    learning_rate: 0.004
    weight_decay: 0.1
    margin: 4
    seed: 0
  # What `eocs compare` sets side by side.
  compare: [pgnn, learned, frequent, intact, local, genetic, exhaustive, exact]

settings:
  reliability_factor: 1.2

export: [csv, html]
