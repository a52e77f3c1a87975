/* What the search with a stock and the tracing of its policy share. */
#ifndef KR_LEVELS_H
#define KR_LEVELS_H

#include "dp/search.h"
#include "dp/transition.h"

typedef struct {
    kr_knot *knots;
    size_t capacity;
} kr_knots;

typedef struct kr_levels {
    kr_range *leaving; /* by node, under any policy */
    kr_knots *best;    /* by stage, for the one search that can be going on there */
} kr_levels;

/* What a node does under the last plan that was followed through it. */
typedef struct {
    int32_t state;
    int32_t fresh_with; /* the revisions left if it makes a plan, or -1 */
    bool may_keep, keeps_given;
    double level;
    kr_transition transition;
    kr_curve below, keeping, revising;
} kr_step;

/* The least cost of the node and all below it under a fresh plan, by the level at which it is entered. */
kr_curve kr_fresh_curve(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

/* The same if the node revises, which takes one of the k. */
kr_curve kr_revising_curve(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

/* The best fresh plan at one level, and its cost. The plan is -1 where every node has revised. */
double kr_plan_at_level(kr_model *model, kr_unit *unit, kr_step s, bool is_heuristic, int32_t *plan);

static inline kr_range kr_entering_range(const kr_model *model, const kr_unit *unit)
{
    kr_node parent = model->source.tree->parent[unit - model->units];
    return parent < 0 ? (kr_range){0, 0} : model->levels->leaving[parent];
}

/* False if the action is not allowed. */
static inline bool kr_find_transition(kr_model *model, kr_unit *unit, int32_t state, int32_t action,
                                      kr_transition *transition)
{
    const kr_moves *moves = kr_moves_from(model, unit->node_class, state);
    int32_t move = kr_find_move(moves, action);
    if (move >= 0)
        *transition = kr_transition_of(model, unit, moves, move);
    return move >= 0 && transition->cost < INFINITY;
}

#endif
