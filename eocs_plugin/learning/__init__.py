"""Learnt searches: labels, features, networks, training and metrics. Only this part uses torch."""
