"""The tuned constants of "dp". Those of its core, and what counts as work, are in csrc/dp/parameters.h.

A unit of work is about a nanosecond on the machine of docs/benchmarks.md, and the same count on any machine.
"""

# The budget under "auto". Where the search ends at all, its work is about linear in the nodes.
DP_BASE_WORK = 1e9
DP_WORK_PER_NODE = 2e7
# The most of the budget for each second of a stated time limit. That is most of the limit, since a search
# that falls behind its pace gives up long before.
DP_WORK_PER_SECOND_OF_LIMIT = 8e8
# A subtree may take this many times its share of the budget, since later subtrees reuse its tables.
DP_PACE = 2
# A search that ends within this is not worth delaying for heuristic policies.
DP_WORK_WITHOUT_POLICY = 1e8
# With no limit on revisions, the search seldom takes more for each node where it suits the model.
DP_UNLIMITED_WORK_PER_NODE = 1e6
# A low estimate for pricing one action against one entry of the matrix, so that no hopeless search begins.
DP_WORK_PER_ENTRY = 30
# The tables of the search. An ordinary laptop has this much to spare.
DP_MOST_BYTES = 1.5 * 2**30
# With more actions than this at a stage, it pays to decide independent components one after another.
DP_FEW_ACTIONS = 2**7
# A variable that stays this far from 0 is counted from its bound. Nearer ones lose too little to matter.
DP_FAR_ORIGIN = 1e4
# A number this small beside a variable's unit keeps only five digits above the core's least tolerance.
DP_SMALL_BESIDE_UNIT = 1e-4
# Large units are then divided by up to this, which takes values to where rounding error sets the tolerance.
DP_MOST_REFINEMENT = 2.0**20
# The error of one short sum, beside its terms. It is half of what the core allows for, as KR_ROUNDING.
DP_ROUNDING = 2.0**-51
# A long sum this small beside its terms is rounding error: some tens of units in the last place.
DP_CANCELLED = 1e-14
# The traced policy may cost more than the search's value by these shares of it and of its terms: rounding.
DP_SAME_COST, DP_SAME_COST_OF_TERMS = 1e-6, 1e-12

# A builder's own dynamic program: its tables, and the work of one vectorised update of them.
DP_BUILDER_MOST_BYTES = 2**30
DP_BUILDER_WORK_PER_UPDATE = 0.5
# If it needs less than this, trying the search first could gain nothing that a user would notice.
DP_BUILDER_WORK_AT_ONCE = 5e7
