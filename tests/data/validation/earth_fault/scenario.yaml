grid: grid.json
relays: [line0@1]
