source: an independent brute force
command: run
relative_tolerance: 0
absolute_tolerance: 5.0e-4
