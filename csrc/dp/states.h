/* The search over plans where the plan settles the state, so that costs are numbers. */
#ifndef KR_STATES_H
#define KR_STATES_H

#include "dp/search.h"

/* A bound is first taken from what is at hand, then from the values with no limit, then from the true ones.
 */
typedef enum { KR_AT_HAND, KR_UNLIMITED, KR_EXACT } kr_rigour;

typedef struct {
    double bound;
    int32_t action;
    kr_rigour rigour;
} kr_candidate;

/* The least cost below a unit, which is left in this state, under a fresh plan with k revisions. */
double kr_later(kr_model *model, int32_t k, kr_unit *unit, int32_t state);
double kr_bound_later(kr_model *model, int32_t k, kr_unit *unit, int32_t state, kr_rigour how);
/* The same with the unit's own cost, for the state in which it is entered. */
double kr_fresh(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

/* The same if the unit revises, which takes one of the k. */
double kr_revising(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

/* The least cost of all, if the root keeps the given plan. */
double kr_keep_given_plan(kr_model *model, int32_t k, bool is_heuristic, int32_t *plan);

/* kr_later for a unit with several children and too few revisions for all. `plan` is by stage, or NULL. */
double kr_branch_on_plan(kr_model *model, int32_t k, kr_unit *unit, int32_t state, bool is_heuristic,
                         int32_t *plan);

/* The revisions that bounds assume. Merged nodes have no values for any but 0. */
static inline int32_t kr_assumed(int32_t k, bool is_heuristic)
{
    return is_heuristic && k > 0 ? INT32_MAX : k;
}

static inline kr_unit **kr_children_of(kr_model *model, int32_t k, kr_unit *unit, int32_t *count)
{
    kr_unit **children = k ? unit->children : kr_merged_children(model, unit);
    *count = k ? unit->n_children : unit->n_merged;
    return children;
}

static inline bool kr_is_leaf(kr_model *model, kr_unit *unit)
{
    return unit->blocks ? unit->n_children == 0 : (kr_merged_children(model, unit), unit->n_merged == 0);
}

/* Restore a heap with the least bound on top. */
static inline void kr_sift(kr_candidate *heap, int32_t count, int32_t at)
{
    kr_candidate moved = heap[at];
    for (int32_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && heap[child + 1].bound < heap[child].bound;
        if (!(heap[child].bound < moved.bound))
            break;
        heap[at] = heap[child];
    }
    heap[at] = moved;
}

#endif
