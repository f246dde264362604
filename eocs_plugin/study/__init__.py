"""The Python API: a study, and the calculations that can be made on it."""
