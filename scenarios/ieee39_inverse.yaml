# Inverse-time relays on the IEEE 39-bus system, as fast as their margins allow with any one
# element out. Run it with `eocs run ieee39_inverse`. coordination.csv has each pair's least
# margin, and report.html draws the curves.
version: 2
grid: case39

assume:
  generator: {xdss_pu: 0.2, power_factor: 0.85}

renewables:
  - {buses: [30, 32, 34, 36, 38], model: fips}

search: {method: exact, k: 1}

settings:
  directional: true                    # every relay here has a directional element
  load: {rating_factor: 0.5}           # an example: the lines carry up to half their rating
  inverse_time:
    curve: iec_standard
    margin_s: 0.3
    tms: {min: 0.05, max: 1.5, step: 0.01}
    # With no pickup_ka, each pickup is chosen between load and sensitivity.

export: [csv, cgmes, html]
