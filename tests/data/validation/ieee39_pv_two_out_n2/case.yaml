source: brute force, with one dense inverse for each outage set
command: run
relative_tolerance: 1.0e-5
absolute_tolerance: 2.0e-6
