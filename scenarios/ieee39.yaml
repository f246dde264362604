# The IEEE 39-bus system with half of its machines replaced by photovoltaic plants.
# Run it with `eocs run ieee39`, or copy it as the start of your own study.
# Only `grid` is required.
version: 2

# A built-in name, as here, or a file relative to this one.
# It has 34 lines, so 68 relays. Lines have ids like L16-17, transformers T2-30, machines G30.
grid: case39

# Used only where the grid is silent. This one has no fault data at all, so each machine is
# rated at Pmax / power_factor. `eocs inspect ieee39` lists every assumption.
assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

# Data of single machines. Unlike `assume`, they win over the grid's.
# generators:
#   G39: {xdss_pu: 0.06, sn_mva: 1000}

# Each entry replaces machines by converters of the same rating and output.
renewables:
  - buses: [30, 32, 34, 36, 38]
    model: fips           # full-power inverter power supply; pips is partial-power (doubly fed)
    i_limit_pu: 1.2       # the largest current, over the rated one
    reactive_gain: 1.5    # reactive current for each pu of voltage below 0.9

# Elements that are out before the search begins.
# initial_outages: [L4-14]

# LINE@BUS is one relay, and LINE is both ends. The default is both ends of every line.
# relays: [L1-2@1, L2-3]

solver:
  method: superposition   # follows the converters' curves; or iec60909, which gives more

search:
  method: exact
  k: 2                    # the most outages at a time, beyond the initial ones

settings:
  reliability_factor: 1.2 # the pickup over the largest current for a fault on the remote bus
  directional: false      # true if stage I has a directional element everywhere

export: [csv, cgmes, html]
