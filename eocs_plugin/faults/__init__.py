"""Fault methods, the networks they build, and plain fault calculations."""
