"""Every tuned constant of the lookahead policy, with its reason."""

# Futures in a lookahead tree. Below this, plans follow the noise of the sample.
FUTURES = 32
# They are chosen from a pool of this many times as many, and of at least so many.
POOL_PER_FUTURE, LEAST_POOL = 16, 256
# Passes over the strata in matching the pool's moments. Later ones change next to nothing.
MATCHING_PASSES = 3
# The weight of the variances in that, against the means.
WEIGHT_OF_VARIANCE = 0.5
# Strata are narrower towards the tails, where costs are steepest: 0 makes them equal, and 1 spaces them as
# Chebyshev's nodes. With equal ones, whether a single future is extreme can decide a safety stock.
TAIL_REFINEMENT = 0.75
# A revision must beat waiting for the first, the second and the fourth of the reviews to come.
WAITS = 1, 2, 4
# With k revisions left, the next is due after 1/(k + 1) of the remaining stages. In making a plan, the
# futures revise from this share of that interval earlier to as much later, those that stray furthest first.
# A plan that is shared up to one date guards against futures in which it would have been revised by then.
SPREAD_OF_DATES = 0.5
# Two estimates this close, relative to their size, are equal, and the plan is kept.
TIE = 1e-7
# The relative gap of a lookahead with integers. The error of the sample is far larger.
GAP = 1e-3
# From this many rows on, the interior point method is far quicker than a simplex method with no basis.
LEAST_ROWS_FOR_INTERIOR_POINT = 10_000
# Above this many columns, the bases and maps of all stages would take too much memory to keep.
MOST_COLUMNS_TO_KEEP = 60_000
# Nor is more kept in all than for so many columns.
COLUMNS_IN_MEMORY = 6_000_000
