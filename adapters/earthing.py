"""How the grid model says that something has no path to earth, as against saying nothing."""

UNEARTHED = 1e6
"""As a feeder's X0/X, or as a machine's earthing in ohms. Faults take it as an open circuit."""
