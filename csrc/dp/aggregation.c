/* Aggregation of nodes, and bounds that hold in any state. With no revision left, the nodes of one stage and
 * class stay in one state, so they act as one node with the sum of their costs. A subtree then shrinks to
 * about one path. */
#include <stdlib.h>

#include "dp/model.h"

typedef struct {
    kr_unit *unit;
    int32_t place;
} candidate;

static int by_class(const void *first, const void *second)
{
    const candidate *a = first, *b = second;
    return a->unit->node_class != b->unit->node_class
               ? a->unit->node_class->number - b->unit->node_class->number
               : a->place - b->place;
}

static kr_unit *merge(kr_work *work, const candidate *members, int32_t count)
{
    kr_unit *first = members[0].unit;
    if (count == 1)
        return first;
    kr_unit *unit = KR_KEEP(work, kr_unit, 1);
    *unit = (kr_unit){first->node_class, first->stage, .n_members = count, .n_merged = -1,
                      .bound_below = {NAN, NAN}};
    unit->members = KR_KEEP(work, kr_unit *, count);
    unit->known = KR_KEEP(work, kr_map, unit->node_class->n_blocks);
    unit->cost = KR_KEEP(work, double, unit->node_class->n_settled);
    for (int32_t i = 0; i < count; i++) {
        unit->members[i] = members[i].unit;
        for (int32_t j = 0; j < unit->node_class->n_settled; j++)
            unit->cost[j] += members[i].unit->cost[j];
    }
    return unit;
}

// NOLINTBEGIN(misc-no-recursion): once for each stage
kr_unit **kr_merged_children(kr_model *model, kr_unit *unit)
{
    if (unit->n_merged >= 0)
        return unit->merged;
    kr_work *work = &model->work;
    int32_t count = unit->n_children, n = 0;
    for (int32_t i = 0; i < unit->n_members; i++) {
        kr_merged_children(model, unit->members[i]);
        count += unit->members[i]->n_merged;
    }
    kr_pile mark = work->scratch;
    candidate *all = KR_SCRATCH(work, candidate, count);
    for (; n < unit->n_children; n++)
        all[n] = (candidate){unit->children[n], n};
    for (int32_t i = 0; i < unit->n_members; i++)
        for (int32_t j = 0; j < unit->members[i]->n_merged; j++, n++)
            all[n] = (candidate){unit->members[i]->merged[j], n};
    qsort(all, (size_t)count, sizeof(candidate), by_class);
    unit->merged = KR_KEEP(work, kr_unit *, count);
    unit->n_merged = 0;
    for (int32_t from = 0, to = 0; from < count; from = to) {
        while (to < count && all[to].unit->node_class == all[from].unit->node_class)
            to++;
        unit->merged[unit->n_merged++] = merge(work, all + from, to - from);
    }
    work->scratch = mark;
    return unit->merged;
}

/* The unit's least cost without the rows that depend on the state. */
static double own_bound(kr_model *model, kr_unit *unit)
{
    const kr_moves *moves = kr_moves_from(model, unit->node_class, KR_ANY_STATE);
    kr_pile mark = model->work.scratch;
    double least = INFINITY, *costs = KR_SCRATCH(&model->work, double, moves->n);
    kr_price(model, unit, moves, 0, moves->n, costs);
    for (int32_t i = 0; i < moves->n; i++)
        least = kr_lesser(least, costs[i]);
    for (int32_t j = unit->node_class->n_planned; j < unit->node_class->n_settled; j++) {
        const kr_settled *column = &unit->node_class->settled[j];
        if (unit->cost[j] != 0)
            least += kr_greater(-1e200, unit->cost[j] * (unit->cost[j] > 0 ? column->lower : column->upper));
    }
    model->work.scratch = mark;
    return least;
}

double kr_bound_in_any_state(kr_model *model, kr_unit *unit, bool revising)
{
    if (isnan(unit->bound_below[revising])) {
        kr_unit **children = revising ? unit->children : kr_merged_children(model, unit);
        double sum = 0;
        for (int32_t i = 0; i < (revising ? unit->n_children : unit->n_merged); i++)
            sum += own_bound(model, children[i]) + kr_bound_in_any_state(model, children[i], revising);
        unit->bound_below[revising] = sum;
    }
    return unit->bound_below[revising];
}
// NOLINTEND(misc-no-recursion)
