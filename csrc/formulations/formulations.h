/* Rows that hold a policy to a number of revisions. Each function appends to `rows`, runs once to count
 * and once to fill, and reports a failure other than its own allocation through rows->error. */
#ifndef KR_FORMULATIONS_H
#define KR_FORMULATIONS_H

#include "core/rows.h"
#include "core/slots.h"
#include "core/terms.h"

typedef struct {
    const kr_tree *tree;
    int32_t revisions;
    kr_slots slots;
    const kr_col *x;             /* per node and slot */
    const double *lower, *upper; /* per slot, finite */
    kr_terms terms;              /* for the counted form alone, which leaves the charges to its caller */
} kr_limit;

/* The plan family. `counters` arrives filled with KR_ZERO and receives each node's integer columns:
 * one per node, or `revisions` per node for the layered form. */
typedef kr_error kr_plan_formulation(kr_arena *arena, const kr_limit *limit, kr_rows *rows, kr_col *counters);
kr_plan_formulation kr_complete_plan; /* CP; the counter is r(v) */
kr_plan_formulation kr_reduced_plan;  /* CP+; r(v) */
kr_plan_formulation kr_stagewise;     /* partially adaptive: CP with one r for each stage */
kr_plan_formulation kr_counted;       /* the revisions used up to v */
kr_plan_formulation kr_layered;       /* r(v, k) */

/* The subtree family has one binary per node, or KR_ZERO. Given the columns `revise` of CP+ it adds the
 * facet rows of CP++; with NULL it stands alone. */
typedef struct {
    const kr_tree *tree;
    int32_t revisions;
    const kr_col *x, *revise;
} kr_binary_limit;

typedef kr_error kr_subtree_formulation(kr_arena *arena, const kr_binary_limit *limit, kr_rows *rows);
kr_subtree_formulation kr_stdp;
kr_subtree_formulation kr_stdp_compact;

/* Shared by the formulations. */

static inline kr_col kr_decision(const kr_limit *limit, kr_node v, int32_t slot)
{
    return limit->x[limit->slots.of_node[v] + slot - limit->slots.of_stage[limit->tree->stage[v]]];
}

/* Add r(w) to the open row for v and the nodes above it; with `skip_only_children`, in O(forks). */
static inline void kr_add_revisions_above(kr_rows *rows, const kr_tree *tree, const kr_col *revise, kr_node v,
                                          bool skip_only_children)
{
    for (; v > 0 && !rows->error; v = tree->parent[v]) {
        v = skip_only_children ? tree->anchor[v] : v;
        kr_rows_add(rows, KR_TERMS({revise[v], 1}));
    }
}

/* Delta(v, h) plus the revisions above v is at most K - h + 2^h - 1. Alone, only the root has a row. */
static inline void kr_cap_inconsistency(kr_rows *rows, const kr_binary_limit *limit, kr_node v, int32_t h,
                                        kr_col delta)
{
    if (limit->revise)
        kr_add_revisions_above(rows, limit->tree, limit->revise, v, true);
    else if (limit->tree->anchor[v] != 0 || h != limit->revisions + 1)
        return;
    kr_rows_at_most(rows, (double)limit->revisions - h + (double)((int64_t)1 << h) - 1, KR_TERMS({delta, 1}));
}

#endif
