"""Searches for the outages that make a relay's fault current largest."""
