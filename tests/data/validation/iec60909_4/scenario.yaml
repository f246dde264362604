version: 1
grid: grid.json  # The runner makes it from grid.yaml.
solver: {method: iec60909}
