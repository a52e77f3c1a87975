/* Exact dynamic programs over (revisions left, plan in force). Both minimise, and both return
 * KR_TOO_LARGE if a plan has more than KR_MAX_PLAN_BITS slots. A revision at v costs charge[v], which
 * is meant to be so small that it only breaks ties. */
#ifndef KR_DP_H
#define KR_DP_H

#include "core/slots.h"

/* Binary decisions with a cost each and no other constraint. `cost` and `x` are per node and slot.
 * 1 <= revisions < forks_below[0]: in the other cases the decisions separate. */
kr_error kr_hypercube_dp(kr_arena *arena, const kr_tree *tree, kr_slots slots, const double *cost,
                         const double *charge, int32_t revisions, kr_stop stop, double *x);

/* Uncapacitated lot-sizing, in terms of cumulative production. */
typedef struct {
    int32_t n_levels;
    const double *levels;  /* rising from 0: every node's cumulative demand */
    const int32_t *needed; /* per node, the level of its own cumulative demand */
    const double *setup;   /* per node, weighted by probability */
    const double *unit;    /* the same, plus the cost of holding a unit in the whole subtree; >= 0 */
    const double *charge;
} kr_lot_sizing;

/* `revisions` >= forks_below[0] means no limit and needs no table of plans. */
kr_error kr_lot_sizing_dp(kr_arena *arena, const kr_tree *tree, const kr_lot_sizing *problem,
                          int32_t revisions, kr_stop stop, unsigned char *setup, int32_t *level);

/* Whether a node's table is needed with `left` of `revisions` remaining: it takes forks to spend any. */
static inline bool kr_can_have_left(const kr_tree *tree, kr_node v, int32_t revisions, int32_t left)
{
    return tree->forks_above[v] >= revisions - left;
}

#endif
