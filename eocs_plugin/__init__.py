"""Extreme operating condition search for relay settings."""
