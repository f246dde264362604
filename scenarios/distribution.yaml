# A 20 kV distribution grid, set as a utility would: relays only at circuit breakers, graded with
# fuses and with the transmission operator's relays, in values that can be dialled in.
# Run it with `eocs run distribution`, and open results/distribution/report.html.
# Only the grid is pandapower's. All other figures here are examples.
version: 2
grid: mv_oberrhein

# The grid has no fault levels. Selectivity rests on the largest, and sensitivity on the smallest.
external_grids:
  ext_grid0: {sk_max_mva: 2500, sk_min_mva: 1500, r_to_x: 0.1}
  ext_grid1: {sk_max_mva: 2500, sk_min_mva: 1500, r_to_x: 0.1}

assume:
  line: {withstand_ka: 17}   # for 1 s; with this, each relay is checked for the cables' heating

# The grid marks 4 circuit breakers among its 322 switches, one for each feeder.
relays:
  at: breakers
  add:
    - trafo114@39    # the two incomers, which look into their busbars
    - trafo142@319
    - line1@238      # a breaker half-way along each feeder
    - line64@50
    - line69@161
    - line7@169

# These are not ours to set. Our relays wait for the fuses, and must be faster than the relays.
devices:
  - at: [line152@74, line184@80, line186@81]   # spurs to single stations
    kind: fuse
    margin_s: 0.2
    points:
      - {current_ka: 0.2, time_s: 100}
      - {current_ka: 0.4, time_s: 1}
      - {current_ka: 0.7, time_s: 0.1}
      - {current_ka: 1.3, time_s: 0.01}
  - at: [trafo114@58, trafo142@318]            # on the 110 kV side
    kind: relay
    stages: [{pickup_ka: 1.6, delay_s: 0}, {pickup_ka: 0.25, delay_s: 1.5}]

search:
  k: 2
  may_close: []   # the six open points stay open

settings:
  # Stage I stays selective at N-2. These rules, and so sensitivity, are judged at N-1.
  stage1_checks: {k: 1}
  stage2: {k: 1}
  stage3: {k: 1}
  ct: {ratio: 400/1, relays: {trafo114: 800/1, trafo142: 800/1}}
  ranges:
    pickup_secondary_a: {min: 0.1, max: 25, step: 0.05}
    delay_s: {min: 0.05, max: 30, step: 0.05}

export:
  - csv
  - cgmes
  - {format: html, project: "Oberrhein 20 kV", revision: A}
