source: IEC TR 60909-4, as ENTSO-E quotes its currents
command: faults
relative_tolerance: 1.0e-5
absolute_tolerance: 0
