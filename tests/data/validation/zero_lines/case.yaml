source: an independent brute force; the sensitivity is 2.674 kA over the pickup
command: run
relative_tolerance: 0
absolute_tolerance: 5.0e-4
