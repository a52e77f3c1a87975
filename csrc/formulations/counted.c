/* CP+ over used(v), the number of revisions up to v, so that r(v) = used(v) - used(above).
 * Branching on used(v) restricts both sides, where r(v) = 0 says almost nothing. */
#include <math.h>

#include "formulations/formulations.h"

typedef struct {
    const kr_limit *limit;
    kr_rows *rows;
    kr_col *slot_zero; /* a chain's plan has slot s of a later stage in column slot_zero[anchor] + s */
    kr_node *site;     /* the nearest at or above each node, or the root; its chain has it for an anchor */
} plans;

static kr_node end_of_chain(const kr_limit *limit, kr_node anchor)
{
    const kr_tree *tree = limit->tree;
    kr_node v = anchor;
    while (tree->height[v] > 0 && tree->anchor[v + 1] != v + 1 && !kr_is_site(tree, limit->terms, v + 1))
        v++;
    return v;
}

/* For the stages of the chain itself, the decisions are the plan. */
static void add_later_plan(plans *p, kr_node anchor, kr_node end)
{
    const kr_limit *limit = p->limit;
    const int32_t *slots = limit->slots.of_stage + limit->tree->stage[end];
    p->slot_zero[anchor] = p->rows->first_column + p->rows->n_columns - slots[1];
    for (int32_t s = slots[1]; s < slots[limit->tree->height[end] + 1]; s++)
        kr_rows_column(p->rows, limit->lower[s], limit->upper[s], false);
}

static void link_plans(plans *p, kr_node anchor, kr_node end, kr_node above, const kr_col *used)
{
    const kr_limit *limit = p->limit;
    kr_col now = used[anchor], before = used[above];
    for (kr_node v = anchor; v <= anchor + limit->tree->height[anchor]; v++) {
        const int32_t *slots = limit->slots.of_stage + limit->tree->stage[v];
        for (int32_t s = slots[0]; s < slots[1]; s++) {
            kr_col plan = v <= end ? kr_decision(limit, v, s) : p->slot_zero[anchor] + s;
            kr_col old = p->slot_zero[above] + s;
            double width = limit->upper[s] - limit->lower[s];
            kr_rows_at_most(p->rows, 0, KR_TERMS({plan, 1}, {old, -1}, {now, -width}, {before, width}));
            kr_rows_at_most(p->rows, 0, KR_TERMS({plan, -1}, {old, 1}, {now, -width}, {before, width}));
        }
    }
    kr_rows_at_most(p->rows, 0, KR_TERMS({before, 1}, {now, -1}));
}

/* The root's plan may differ from the given one only if the root revises. */
static void link_to_given(plans *p, kr_node end, kr_col revises)
{
    const kr_limit *limit = p->limit;
    for (kr_node v = 0; v < limit->tree->n_stages; v++)
        for (int32_t s = limit->slots.of_stage[v]; s < limit->slots.of_stage[v + 1]; s++) {
            kr_col plan = v <= end ? kr_decision(limit, v, s) : p->slot_zero[0] + s;
            double given = limit->terms.given[s];
            if (isnan(given))
                continue;
            kr_rows_at_most(p->rows, given, KR_TERMS({plan, 1}, {revises, given - limit->upper[s]}));
            kr_rows_at_most(p->rows, -given, KR_TERMS({plan, -1}, {revises, limit->lower[s] - given}));
        }
}

/* Past a fork at which no one may revise, the decisions are the plan too. */
static void keep_plan(plans *p, kr_node v)
{
    const kr_limit *limit = p->limit;
    const int32_t *slots = limit->slots.of_stage + limit->tree->stage[v];
    for (int32_t s = slots[0]; s < slots[1]; s++)
        kr_rows_equal(p->rows, 0,
                      KR_TERMS({kr_decision(limit, v, s), 1}, {p->slot_zero[p->site[v]] + s, -1}));
}

kr_error kr_counted(kr_arena *arena, const kr_limit *limit, kr_rows *rows, kr_col *counters)
{
    const kr_tree *tree = limit->tree;
    plans p = {limit, rows, KR_NEW(arena, kr_col, tree->n), KR_NEW(arena, kr_node, tree->n)};
    if (arena->failed)
        return KR_NO_MEMORY;
    for (kr_node v = 0, end = 0; v < tree->n && !rows->error; v++) {
        bool is_site = kr_is_site(tree, limit->terms, v);
        p.site[v] = v == 0 || is_site ? v : p.site[tree->parent[v]];
        if (p.site[v] != v) {
            if (v > end)
                keep_plan(&p, v);
            continue;
        }
        end = end_of_chain(limit, v);
        add_later_plan(&p, v, end);
        /* Revisions beyond the number of forks ahead are useless, so free ones count as spent. */
        int32_t spent = limit->terms.sites ? 0 : kr_max(0, limit->revisions - tree->forks_below[v]);
        if (is_site)
            counters[v] = kr_rows_column(rows, spent, limit->revisions, true);
        if (rows->error)
            break;
        if (v > 0)
            link_plans(&p, v, end, p.site[tree->parent[v]], counters);
        else if (limit->terms.given)
            link_to_given(&p, end, counters[0]);
    }
    return rows->error;
}
