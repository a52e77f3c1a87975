/* Every tuned constant of the search over plans, with its reason. Those of its Python side are in
 * _parameters.py. */
#ifndef KR_PARAMETERS_H
#define KR_PARAMETERS_H

/* Sizes past which the search does not apply. */
enum {
    KR_MOST_STAGES = 400,      /* the searches recurse once for each, with under 1 KiB of stack */
    KR_MOST_ACTIONS = 1 << 20, /* at a stage: each is priced at every node */
    KR_MOST_LINKING = 64,      /* of a node: with more, states seldom recur */
    KR_MOST_ENTRIES = 50000,   /* of a block's dense tableau: past this a sparse solver is quicker */
    KR_MOST_BRANCHES = 2000,   /* of a block, whose branch and bound has no cuts */
    KR_DEEPEST_BRANCH = 100,   /* of a block, whose branch and bound recurses */
    KR_MOST_SEGMENTS = 500,    /* of a parametric LP: every later curve would have as many */
    KR_MOST_PASSES = 50 /* of bound propagation, which may otherwise creep towards its limit for ever */
};

/* The integer columns among a stock's flows are enumerated within these limits, and relaxed past them. */
enum { KR_MOST_VALUES = 16, KR_MOST_COMBINATIONS = 256 };

/* A tableau this small is quicker solved again than stored, once its block has this many costs stored. */
enum { KR_TINY_ENTRIES = 64, KR_FEW_COSTS = 48 };

/* Multipliers of the second bound are doubled up to this. Larger ones have not pruned more. */
enum { KR_LARGEST_MULTIPLIER = 64 };

/* The tableau is updated in place, so it is rebuilt before its rounding errors grow. */
enum { KR_PIVOTS_BETWEEN_RESTARTS = 2000 };

/* Tolerances. The model comes scaled, so that its continuous values and their coefficients are near 1. */

/* The error of a number that took a few operations to make, relative to their operands: 8 roundings. */
static const double KR_ROUNDING = 0x1p-50;
/* A row may be missed by this much, whatever its terms. */
static const double KR_LEAST_TOLERANCE = 1e-9;
/* And by this share of its terms, since errors add up over stages and pivots, until that reaches what the
 * final check of a policy allows. From there on the share is the least that is safe. */
static const double KR_USUAL_SHARE = 1e-12, KR_USUAL_TOLERANCE = 1e-6, KR_LEAST_SHARE = 1e-14;
/* An error that KR_LEAST_TOLERANCE covers, even after it has grown a hundredfold. */
static const double KR_NEGLIGIBLE_ERROR = 1e-11;
/* The errors of many stages may move a stock off the integers, by this multiple of KR_LEAST_TOLERANCE. */
static const double KR_STOCK_LENIENCE = 1e5;
/* The room around a traced level grows fourfold this often, to the tolerance of a level of several billion.
 */
enum { KR_MOST_WIDENINGS = 8 };
/* States are the same if they differ in their last bits only. Large numbers ignore fewer, down to the least,
 * so that the difference stays within the tolerance. */
enum { KR_IGNORED_BITS = 10, KR_LEAST_IGNORED_BITS = 4, KR_LARGE_EXPONENT = 19 };
/* Relative differences within which these count as equal. Each allows for the operations that lead to it. */
static const double KR_SAME_COEFFICIENT = 1e-14; /* of the model's rows, after one division */
static const double KR_SAME_ELIMINATED = 1e-13;  /* after substituting a few rows */
static const double KR_SAME_COST = 1e-13;        /* summed over a subtree */
static const double KR_SAME_RETRACED = 1e-11;    /* the same cost, summed in another order */
static const double KR_SAME_RATIO = 1e-12;       /* in the simplex method's ratio test */
static const double KR_SAME_PIVOTED = 1e-11;     /* entries of a tableau, and so the slopes of curves */
static const double KR_MOST_DRIFT = 1e-10;       /* of a tableau from its matrix */
/* Costs, or coefficients of a row, that lie further apart than this are left to a solver. */
static const double KR_WIDEST_RANGE = 1e8;

/* The work that each step counts as. A unit is about a nanosecond on the machine of docs/benchmarks.md. */
enum {
    KR_WORK_PER_NODE_READ = 1000,
    KR_WORK_PER_LINE_READ = 100, /* a row or a variable of a node */
    KR_WORK_PER_ENTRY_READ = 10, /* of a row */
    KR_WORK_PER_ACTION = 100,    /* tried in a state */
    KR_WORK_PER_ACTION_ROW = 20, /* checked for it */
    KR_WORK_PER_ACTION_RHS = 50, /* stored for it */
    KR_WORK_PER_PRICING = 20,
    KR_WORK_PER_PRICED_BLOCK = 3, /* of one move; a settled column counts 1 */
    KR_WORK_PER_LP = 100,
    KR_WORK_PER_LP_ENTRY = 1, /* in each iteration */
    KR_WORK_PER_KEEPER = 5,   /* in one bound of a prefix */
    KR_WORK_PER_CURVE = 70,
    KR_WORK_PER_KNOT = 10,
    KR_WORK_PER_NODE_WRITTEN = 500,
    KR_WORK_BETWEEN_POLLS = 100000 /* of the limits: reading the clock then costs under 0.1 % */
};

/* A subtree may always take this much work beyond its share, since small ones vary widely. */
static const double KR_GRACE_WORK = 5e8;

/* With a stock, bounds are weak for plans that are never revised. A subtree with more gets the grace alone.
 */
static const double KR_MOST_PLANS = 2e6;

#endif
