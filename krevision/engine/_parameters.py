"""Every tuned constant of the engine, with its reason. None of them can make an answer wrong.

Work is counted as in solvers/_clock.py: about one for a simplex iteration of a small LP. The machine of
docs/benchmarks.md does some 100,000 in a second. Sizes are the matrix's entries unless they say otherwise.
"""

# ---- Features of a problem

# Up to both of these, a solver is usually done before heuristics or bounds could help it.
SMALL_NODES, SMALL_COLUMNS = 64, 5_000
# With no integers and this few forks there is little to branch on, so a larger model counts as small.
FEW_FORKS, SMALL_COLUMNS_WITH_FEW_FORKS = 16, 20_000
# Past this ratio to the lower quartile, a warm LP cannot see the small costs.
WIDEST_COST_RATIO = 1e7
# A larger LP is solved far sooner by blocks, which give no duals.
MOST_ENTRIES_OF_A_WARM_LP = 1_000_000
# With no larger share of the integer columns fractional, integrality can wait until the end.
MOST_FRACTIONAL_IN_A_TIGHT_LP = 0.02
# Decisions times layers. Past this, the layered formulation's LP costs more than its bound saves.
MOST_LAYERED_ENTRIES = 100_000

# ---- Sharing threads. With one thread none of these applies.

# Spare threads hold back for this long, so that an easy model gives the same policy every time.
SECONDS_ALONE = 0.5
# The first descent has all threads for this much work, since every later phase gains from a good policy.
HEAD_START, HEAD_START_PER_COLUMN = 150_000, 15
# The time that a thread lends to the bound, for each second that it spends on policies.
TIME_LENT, TIME_LENT_AFTER_A_STALL = 1.5, 6
# A second neighbourhood search on a larger model would double the memory.
MOST_ENTRIES_FOR_TWO_SEARCHES = 1_000_000

# ---- Under a time limit

# With less time than this allows, a solver would not get past a formulation's first LP.
FORMULATED_COLUMNS_PER_SECOND = 2_000
# Under joining rows the prices do more than a formulation, which gets the rest.
SHARE_OF_TIME_FOR_PRICES = 0.7

# ---- Common stages

# Up to this many choices, a small program for each beats one large program for all.
MOST_STAGE_CHOICES = 40
# Each costs an LP of the whole tree, which joining rows keep from being decomposed.
STAGE_CHOICES_UNDER_JOINING_ROWS = 10
# For programs that only supply a policy or a price, where the last digits would take most of the time.
ROUGH_GAP = 2e-3

# ---- Variable neighbourhood search

# A smaller gain, as a share of the cost, is solver noise.
LEAST_GAIN = 1e-7
# A sweep that gains less than this share of the subtree's cost is the last.
LEAST_GAIN_OF_A_SWEEP = 1e-5
# A descent gives up when this many more sweeps like its last would not beat its rival.
SWEEPS_OF_HOPE = 2
# The search has stalled once it has gone without such a gain for as much work as came before, and for this
# much work for each column.
REAL_GAIN, PATIENCE_PER_COLUMN = 1e-4, 30
# Work at a depth counts as (1 + depth) to this power, since a deep subtree holds little of the cost.
COST_OF_DEPTH = 1.5
# What a shake takes beside its LPs, so that one which needs none still has its turn end.
WORK_OF_A_SHAKE, WORK_OF_A_SHAKE_PER_NODE = 25, 0.1
# More moves in one shake seldom leave anything of the policy's merit.
MOST_RANDOM_MOVES = 4
# How often a weak LP is followed all the same, for variety.
TRUST_IN_A_WEAK_LP = 0.25
# At the least effort a plan's integers are chosen on a sample of this size, which keeps each LP quick.
SAMPLE_COLUMNS, LEAST_SAMPLE_SCENARIOS = 3000, 9
# Some 50 MB of fingerprints.
MOST_SUBPROGRAMS_REMEMBERED = 500_000

# ---- Diving

# With more fractional columns than this, a dive fixes a quarter of them at once.
MOST_FRACTIONS_TO_BRANCH_ON = 24
# Enough for one dive, which solves both branches, and a little backtracking.
SOLVES_PER_FRACTION = 3
# With no point at all the caller has nothing to go on with, so the search tries far longer.
DIVES_FOR_A_FIRST_POINT = 20
# So few fractions say nothing about an LP, even if they are most of its integers.
FEW_FRACTIONS = 3
# The steps on pairs of columns grow with the square of this.
MOST_COLUMNS_TO_STEP = 64

# ---- Bounds

# On a larger model one round of HiGHS's cuts can take minutes, and nothing interrupts it.
MOST_COLUMNS_TO_CUT = 50_000
# The first pass over the subtrees costs about as much as a few root LPs.
FIRST_PASS_WORK_PER_COLUMN = 10.0
# A pass has this many times the work of the last, if that closed this share of the gap.
PASS_GROWTH, LEAST_GAIN_OF_A_PASS = 4, 0.05
# The root's work as a multiple of any other level's, since its bound is the one that counts.
ROOT_SHARE_OF_A_PASS = 4
# The root's cases are thrown away once the subtrees' bounds have risen by this factor since they were made.
STALE_ROOT = 1.05
# A cut costs an LP of a whole subtree, and a branch only one of its top.
SHARE_OF_WORK_ON_CUTS = 0.25
# Cuts that raise a case by more than this share may change where it should branch.
GAIN_OF_CUTS_TO_SOLVE_AGAIN = 0.01
# Cuts on more linking variables are too slow to take hold, and older cuts are seldom tight.
MOST_LINKING_IN_A_CUT, CUTS_PER_SUBTREE = 64, 12
# Bisection has the prices of joining rows nearly right by then, and a round gains little from more work.
PRICE_ROUNDS, WORK_OF_A_PRICE_ROUND, WORK_OF_A_PRICE_ROUND_PER_NODE = 5, 200_000, 2_000

# ---- "split"

# It solves many LPs, which merging must shrink.
LEAST_STRATEGIC_SHARE_TO_SPLIT = 0.1
# With no more linking variables into a typical subtree, cuts take hold, and the bounds by subtree win.
FEW_LINKING = 12
# LPs for each piece: at first, and in all before the search branches. Most forks settle within a few.
SPLIT_FIRST_SOLVES, SPLIT_MOST_SOLVES = 2, 16
# Keeping the plan at two forks ties their pieces together, which one alone does not.
SPLIT_FORKS_AT_ONCE = 2
# Guesses at a policy weigh revising against keeping by these in turn, for variety.
SPLIT_RELUCTANCES = 1.0, 0.3, 3.0
# With more equations than this share of its columns, an LP is solved faster merged and from scratch.
MOST_NEW_EQUATIONS = 0.05

# ---- Benders' decomposition

# Below this, presolve and one simplex run are about as fast.
LEAST_ENTRIES_TO_DECOMPOSE = 100_000
# A block has at most this many times the square root of the whole: larger ones make pivots dear, and smaller
# ones the master.
BLOCK_SIZE = 20.0
# Cuts are slow to settle a plan that few blocks share, so a reviser's subtree stays whole up to this many.
LEAST_BLOCKS_TO_SHARE_A_PLAN = 4
# A master with more of the tree is hardly easier than the whole.
LARGEST_SHARE_OF_MASTER = 0.25
# By node: a smaller program is as fast whole, and a smaller node is not worth an LP of its own.
LEAST_COLUMNS_BY_NODE, LEAST_COLUMNS_PER_NODE = 5_000, 200
# By node: the master must be far smaller than the whole, and each block than what stands in for it.
LEAST_SHARE_OF_LOCAL_COLUMNS, LEAST_COLUMNS_PER_LINKING = 0.9, 20
# Cuts take too long to describe a function of more variables.
MOST_LINKING_OF_A_NODE = 40
# As a share of each range. Short first steps keep the blocks' bases useful.
BENDERS_FIRST_RADIUS = 0.1
# The region grows after a step that made good this share of the gain foretold, and shrinks after a poor one.
BENDERS_GOOD_STEP, BENDERS_GROWTH, BENDERS_POOR_STEP, BENDERS_SHRINKAGE = 0.8, 3, 0.5, 0.6
# A wider range is more likely a way to say "no limit" than a hint of the value.
BENDERS_WIDEST_HINT = 1024
# A step that must be longer suggests an unbounded or infeasible program.
BENDERS_LONGEST_STEP = 1e10
# The master's solve without the trust region moves its basis far, so it is not made in every round.
BENDERS_ROUNDS_BETWEEN_BOUNDS = 4
# Any slower, and another method is the better bet.
BENDERS_ROUNDS_TO_HALVE_THE_GAP, BENDERS_SEARCHES_TO_HALVE_THE_GAP = 30, 10
# A cut that has been slack for this many solves in a row seldom binds again.
BENDERS_LONGEST_IDLE_CUT = 20
# The blocks are asked this far along the way from the best point to the master's, which steadies the cuts.
BENDERS_IN_OUT_STEP = 0.5
# Cuts that are any more exact at the LP's optimum do not help the first branch and bound.
BENDERS_FIRST_GAP = 0.004
# The share of the gap that each branch and bound, and each round of cuts, may leave. More would be wasted on
# a master that the next cuts change.
BENDERS_GAP_OF_MASTER, BENDERS_GAP_OF_CUTS = 0.25, 0.1

# ---- Postsolve

# Up to these sizes, with the plans, ties are always broken. "dp" is so quick that more would be felt.
TIES_SMALL, TIES_SMALL_AFTER_DP = 20_000, 1_200
# LPs on a small model: in all, in one dive, and without a gain. Nearly all gains come early.
TIES_MOST_LPS, TIES_LPS_PER_DIVE, TIES_PATIENCE = 200, 12, 30
# A larger model gets a share of the solve's work, if that is enough for the first LP.
TIES_SHARE_OF_WORK, TIES_LEAST_WORK_PER_ENTRY = 0.1, 0.2
# For one expected revision, as a share of the objective's terms: above LP noise, and below real differences.
TIES_CHARGE = 1e-4
# A diagnosis gets the work of the solve, but at least a few seconds' worth. A limit on revisions is often
# expected to be too tight, so it gets less.
DIAGNOSIS_LEAST_WORK, DIAGNOSIS_LEAST_WORK_UNDER_A_LIMIT = 500_000, 200_000
# One hard trial must leave room for others. Setting a trial up is work too.
DIAGNOSIS_SHARE_OF_ONE_TRIAL, DIAGNOSIS_WORK_OF_A_TRIAL = 0.4, 100

# ---- "dp". Its work is in finer steps, which csrc/dp/parameters.h defines beside the constants of its core.

# A step takes about a nanosecond.
DP_STEPS_PER_WORK = 10_000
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
