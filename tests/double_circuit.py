"""A 110 kV grid small enough to work by hand: a machine on 1, two circuits 1-2, and a line 2-3.

The machine (0.2 pu on 200 MVA) and each line have a reactance of 0.1 pu on 100 MVA.
"""

import math

BASE_KA = 100 / (math.sqrt(3) * 110)

MATPOWER = """function mpc = double
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
2 1 0 0 0 0 1 1 0 110 1 1.1 0.9;
3 1 0 0 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
1 50 0 100 -100 1 200 1 170 0;
];
mpc.branch = [
1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
2 3 0 0.1 0 0 0 0 0 0 1 -360 360;
];
"""
