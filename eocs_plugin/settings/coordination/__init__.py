"""Inverse-time coordination: the margins over all outage sets, and the choice of settings."""
