/* With no revision left, like nodes of a stage act as one, so a subtree shrinks to about one path. */
#include <stdlib.h>

#include "dp/model.h"

typedef struct {
    kr_unit *unit;
    int32_t place;
} candidate;

static int by_kind(const void *first, const void *second)
{
    const candidate *a = first, *b = second;
    return a->unit->kind != b->unit->kind ? a->unit->kind->number - b->unit->kind->number
                                          : a->place - b->place;
}

static kr_unit *merge(kr_work *work, const candidate *members, int32_t count)
{
    kr_unit *first = members[0].unit;
    if (count == 1)
        return first;
    kr_unit *unit = KR_KEEP(work, kr_unit, 1);
    *unit = (kr_unit){first->kind, first->stage, .n_members = count, .n_merged = -1, .floor = {NAN, NAN}};
    unit->members = KR_KEEP(work, kr_unit *, count);
    unit->known = KR_KEEP(work, kr_map, unit->kind->n_parts);
    unit->cost = KR_KEEP(work, double, unit->kind->n_settled);
    for (int32_t i = 0; i < count; i++) {
        unit->members[i] = members[i].unit;
        for (int32_t j = 0; j < unit->kind->n_settled; j++)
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
    qsort(all, (size_t)count, sizeof(candidate), by_kind);
    unit->merged = KR_KEEP(work, kr_unit *, count);
    unit->n_merged = 0;
    for (int32_t from = 0, to = 0; from < count; from = to) {
        while (to < count && all[to].unit->kind == all[from].unit->kind)
            to++;
        unit->merged[unit->n_merged++] = merge(work, all + from, to - from);
    }
    work->scratch = mark;
    return unit->merged;
}

/* The unit's least cost without the rows that depend on the state. */
static double own_floor(kr_model *model, kr_unit *unit)
{
    const kr_moves *moves = kr_moves_from(model, unit->kind, KR_ANY_STATE);
    kr_pile mark = model->work.scratch;
    double least = INFINITY, *costs = KR_SCRATCH(&model->work, double, moves->n);
    kr_price(model, unit, moves, 0, moves->n, costs);
    for (int32_t i = 0; i < moves->n; i++)
        least = kr_lesser(least, costs[i]);
    for (int32_t j = unit->kind->n_planned; j < unit->kind->n_settled; j++) {
        const kr_settled *column = &unit->kind->settled[j];
        if (unit->cost[j] != 0)
            least += kr_greater(-1e200, unit->cost[j] * (unit->cost[j] > 0 ? column->lower : column->upper));
    }
    model->work.scratch = mark;
    return least;
}

double kr_floor_below(kr_model *model, kr_unit *unit, bool revising)
{
    if (isnan(unit->floor[revising])) {
        kr_unit **children = revising ? unit->children : kr_merged_children(model, unit);
        double sum = 0;
        for (int32_t i = 0; i < (revising ? unit->n_children : unit->n_merged); i++)
            sum += own_floor(model, children[i]) + kr_floor_below(model, children[i], revising);
        unit->floor[revising] = sum;
    }
    return unit->floor[revising];
}
// NOLINTEND(misc-no-recursion)
