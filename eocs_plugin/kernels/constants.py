"""The numbers that the kernels share with the Python code. Importing them loads no compiler."""

TIE_TOLERANCE = 1e-9
"""A later outage set wins only with a value that is more extreme by more than this, relative."""
NOISE = 1e-12
"""Nor does it win by less than this."""
NO_CURRENT_KA = 1e-7
"""A relay that sees less than this has no source: zero is computed with rounding errors."""
NO_VALUE = -1.0
"""Stands for an objective whose denominator is zero."""
STRONG_PAIR = 0.05
"""Two outages are a strong pair if their normalised mutual response is greater than this."""
MOST_PHASES, MOST_CONNECTIONS = 6, 2
MOST_MODES = 16
"""A candidate with more branches than this has no bound."""
FEW_CONVERTERS = 32
"""Up to so many, each converter's gains are added up for every candidate."""
BEST_SET, NO_INFEED_SET, SCRATCH_SET = range(3)
"""The rows of a query's outages."""
GO, RELAX, STOP = range(3)
"""The values of a workspace's `stop_flag`: go on, finish quickly on the bounds, or stop."""
OK, WEAK_INFEED, NO_INFEED = range(3)
"""What feeds a relay: a machine or an external grid, only converters, or nothing."""
BRIDGE_PU = 1e-6
"""A branch whose loop has less admittance than this is treated as a bridge."""
ONE_SOLUTION, SEVERAL_SOLUTIONS, SELF_EXCITED, TOO_MANY_SOLUTIONS, NOT_CONVERGED = range(5)
"""What became of the converters' equations. With the last two, currents are only bounded."""
NO_VOLTAGE_PU = 1e-6
"""A converter with less than this has no voltage, so that rounding errors cannot excite it."""
ROUNDING_PU = 1e-4
"""A current below this may be a rounding error, so the topology is asked whether it can flow."""
LEAST_OFFSET_KA = 1e-6
"""An offset up to this only keeps a denominator from being zero, and changes no ratio."""
NEGLIGIBLE_PU = 1e-9
"""A loop with less admittance than this is open."""
SLOPE_CELL_PU = 1 / 32
"""The width of the ranges of voltage for which the curves' slopes are tabled."""
