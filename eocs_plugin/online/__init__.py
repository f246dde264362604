"""Checks the settings in force against the grid as it is now: once, or on every change."""
