grid: chain.tables
search: {k: 1}
