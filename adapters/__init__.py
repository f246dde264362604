"""Grid formats. They use only the grid model, and the core's helpers for files and text."""
