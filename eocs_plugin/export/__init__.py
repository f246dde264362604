"""The result of a run, and one module for each format that it is written in."""
