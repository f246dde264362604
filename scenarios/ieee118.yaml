# The IEEE 118-bus system with 18 of its 54 machines replaced by photovoltaic plants.
# Run it with `eocs run ieee118`. The scenario ieee39 explains the basic keys;
# this one shows the grid's options and the bounds of the search.
version: 2

# As a mapping, `grid` takes options.
grid:
  path: case118
  # The 7 double circuits become single lines, which leaves 168. Each keeps the id of its first
  # circuit (L42-49 holds L42-49_2), and goes out as a whole.
  merge_parallel_lines: true

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

# An entry chooses its machines by `buses`, by `generators`, or by `share` with `seed`.
renewables:
  - buses: [1, 8, 12, 19, 26, 32, 40, 49, 56, 62, 69, 73, 77, 89, 92, 103, 107, 112]
    model: fips
  # A tenth of the machines, drawn from the rest, as doubly fed wind farms at 80 % output:
  # - {share: 0.1, seed: 1, model: pips, output_pu: 0.8}

solver:
  method: superposition

search:
  method: exact
  k: 2
  kinds: [lines]          # what may go out: lines, transformers, generators
  allow_split: true       # false skips the outage sets that split the grid
  # Elements that never go out:
  # never: [L8-9, L9-10]
  # Elements that go out together and count as one outage, such as lines on shared towers:
  # groups: [[L23-24, L23-25]]
  # Open lines and couplers that may be closed. Each counts like an outage:
  # may_close: all

settings:
  reliability_factor: 1.2

export: [csv, html]
