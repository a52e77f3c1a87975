/* Every tuned constant of the search over plans, with its reason. Those of its Python side are in
 * parameters.py. */
#ifndef KR_PARAMETERS_H
#define KR_PARAMETERS_H

/* Sizes past which the search does not apply. */
enum {
    KR_MOST_STAGES = 400,      /* the searches recurse once for each, with under 1 KiB of stack */
    KR_MOST_OPTIONS = 1 << 20, /* at a stage: each is priced at every node */
    KR_MOST_LINKS = 64,        /* of a node: with more, states seldom recur */
    KR_MOST_ENTRIES = 50000,   /* of a part's dense tableau: past this a sparse solver is quicker */
    KR_MOST_BRANCHES = 2000,   /* of a part, whose branch and bound has no cuts */
    KR_DEEPEST_BRANCH = 100,   /* of a part, whose branch and bound recurses */
    KR_MOST_SEGMENTS = 500,    /* of a parametric LP: every later curve would have as many */
    KR_MOST_PASSES = 50 /* of bound propagation, which may otherwise creep towards its limit for ever */
};

/* The integer columns among a stock's flows are enumerated within these limits, and relaxed past them. */
enum { KR_MOST_VALUES = 16, KR_MOST_COMBINATIONS = 256 };

/* A tableau this small is quicker solved again than stored, once its part has this many costs stored. */
enum { KR_TINY_ENTRIES = 64, KR_FEW_LOADS = 48 };

/* Multipliers of the second bound are doubled up to this. Larger ones have not pruned more. */
enum { KR_LARGEST_MULTIPLIER = 64 };

/* The tableau is updated in place, so it is rebuilt before its rounding errors grow. */
enum { KR_PIVOTS_BETWEEN_RESTARTS = 2000 };

/* The work that each step counts as. A unit is about a nanosecond on the machine of docs/benchmarks.md. */
enum {
    KR_WORK_PER_NODE_READ = 1000,
    KR_WORK_PER_LINE_READ = 100,  /* a row or a variable of a node */
    KR_WORK_PER_ENTRY_READ = 10,  /* of a row */
    KR_WORK_PER_OPTION = 100,     /* tried in a state */
    KR_WORK_PER_OPTION_ROW = 20,  /* checked for it */
    KR_WORK_PER_OPTION_LOAD = 50, /* stored for it */
    KR_WORK_PER_PRICING = 20,
    KR_WORK_PER_PRICED_PART = 3, /* of one move; a settled column counts 1 */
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
