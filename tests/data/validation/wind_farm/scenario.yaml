grid: grid.json
relays: [line0@1]
settings: {fault_types: [3ph]}
