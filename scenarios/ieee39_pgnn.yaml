# The study ieee39, with its relays set by a parallel graph neural network (PGNN).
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
    seed: 0
  network:
    kind: pgnn            # or pgcn, pgat, gnn, pcnn, cnn
    layers: 2
    width: 8
    hidden: [256, 256]
    dropout: 0.15
  training:
    epochs: 60
    batch_size: 128
    learning_rate: 0.003
    weight_decay: 0.2
    seed: 0
  # What `eocs compare` sets side by side. The networks all get the sizes and epochs above.
  compare: [pgnn, pgcn, pgat, gnn, pcnn, cnn, learned, intact, local, genetic, exhaustive, exact]

settings:
  reliability_factor: 1.2

export: [csv, html]
