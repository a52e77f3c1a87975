/* Backward induction for the hypercube, with a table over all plans at each node. A child adds the lesser of
 * keeping the plan and revising it. It relies on binary decisions that no row ties together.
 * docs/mathematics.md has the recursion. */
#include <math.h>

#include "dp/dp.h"
#include "dp/tables.h"

typedef struct {
    const kr_tree *tree;
    kr_slots slots;
    const double *cost, *charge;
    int32_t revisions;
    /* By revisions left, then node: the best plan to make there, and the subtree's cost under it. */
    double *fresh_cost;
    uint32_t *fresh_plan;
} program;

static size_t at(const program *p, int32_t left, kr_node v)
{
    return (size_t)left * (size_t)p->tree->n + (size_t)v;
}

static double cost_of_revising(const program *p, kr_node v, int32_t left)
{
    return left > 0 && v > 0 && p->tree->anchor[v] == v ? p->fresh_cost[at(p, left - 1, v)] + p->charge[v]
                                                        : INFINITY;
}

/* With no revision left, each slot is decided alone by its total cost over the subtree. */
static void plan_for_good(program *p, double *total)
{
    const kr_tree *tree = p->tree;
    const int64_t *of_node = p->slots.of_node;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        for (int64_t i = of_node[v]; i < of_node[v + 1]; i++)
            total[i] = p->cost[i];
        KR_EACH_CHILD(tree, v, child)
            for (int32_t s = 0; child > v + 1 && s < kr_plan_length(tree, p->slots, child); s++)
                total[of_node[v + 1] + s] += total[of_node[child] + s];
        for (int32_t s = 0; tree->anchor[v] == v && s < kr_plan_length(tree, p->slots, v); s++) {
            p->fresh_cost[v] += fmin(0, total[of_node[v] + s]);
            p->fresh_plan[v] = 2 * p->fresh_plan[v] + (total[of_node[v] + s] < 0);
        }
    }
}

/* Double the table once for each of the node's own slots, last slot first. */
KR_VECTORISED static void prepend_slots(double *table, size_t count, const double *cost, int32_t n_slots)
{
    for (int32_t s = n_slots - 1; s >= 0; s--, count *= 2) {
        double own = cost[s];
        for (size_t i = 0; i < count; i++)
            table[count + i] = table[i] + own;
    }
}

static kr_error plan_with_revisions(program *p, int32_t left, kr_table *sums, double *table, kr_stop stop)
{
    const kr_tree *tree = p->tree;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        if (*stop)
            return KR_STOPPED;
        if (!kr_can_have_left(tree, v, p->revisions, left))
            continue;
        int32_t bits = kr_plan_length(tree, p->slots, v), own = kr_slots_at(p->slots, tree->stage[v]);
        const double *below = kr_table_take(&sums[tree->stage[v] + 1]);
        size_t count = (size_t)1 << (bits - own);
        for (size_t i = 0; i < count; i++)
            table[i] = below[i];
        prepend_slots(table, count, p->cost + p->slots.of_node[v], own);
        if (tree->anchor[v] == v && (v == 0 || left < p->revisions)) {
            uint32_t best = kr_table_argmin(table, bits);
            p->fresh_plan[at(p, left, v)] = best;
            p->fresh_cost[at(p, left, v)] = table[best];
        }
        if (v > 0 && kr_can_have_left(tree, tree->parent[v], p->revisions, left))
            kr_table_add(&sums[tree->stage[v]], table, bits, cost_of_revising(p, v, left));
    }
    return KR_OK;
}

/* Write the fresh plan of `top` over its subtree, and mark the nodes that are better off revising. */
static void follow(const program *p, kr_node top, int32_t left, double *below, int32_t *fresh_with, double *x)
{
    const kr_tree *tree = p->tree;
    const int32_t *of_stage = p->slots.of_stage;
    int32_t last_slot = of_stage[tree->stage[top] + tree->height[top] + 1] - 1;
    uint32_t plan = p->fresh_plan[at(p, left, top)];
    for (kr_node v = top + tree->size[top] - 1; v >= top; v--) {
        double cost = 0;
        KR_EACH_CHILD(tree, v, child)
            cost += below[child];
        int64_t i = p->slots.of_node[v];
        for (int32_t s = of_stage[tree->stage[v]]; s < of_stage[tree->stage[v] + 1]; s++, i++) {
            x[i] = (plan >> (last_slot - s)) & 1U;
            cost += x[i] * p->cost[i];
        }
        double revised = cost_of_revising(p, v, left);
        fresh_with[v] = revised < cost ? left - 1 : -1;
        below[v] = fmin(cost, revised);
    }
}

kr_error kr_hypercube_dp(kr_arena *arena, const kr_tree *tree, kr_slots slots, const double *cost,
                         const double *charge, int32_t revisions, kr_stop stop, double *x)
{
    int32_t bits = slots.of_stage[tree->n_stages];
    if (bits > KR_MAX_PLAN_BITS)
        return KR_TOO_LARGE;
    program p = {tree, slots, cost, charge, revisions, NULL, NULL};
    p.fresh_cost = KR_NEW(arena, double, at(&p, revisions + 1, 0));
    p.fresh_plan = KR_NEW(arena, uint32_t, at(&p, revisions + 1, 0));
    kr_table *sums = kr_stage_tables(arena, tree, slots);
    double *table = KR_NEW(arena, double, (size_t)1 << bits);
    double *below = KR_NEW(arena, double, tree->n);
    int32_t *fresh_with = KR_NEW(arena, int32_t, tree->n);
    if (arena->failed)
        return KR_NO_MEMORY;

    plan_for_good(&p, x);
    for (int32_t left = 1; left <= revisions; left++)
        if (plan_with_revisions(&p, left, sums, table, stop))
            return KR_STOPPED;
    /* A revision rewrites its whole subtree, marks included, before the loop gets there. */
    fresh_with[0] = revisions;
    for (kr_node v = 0; v < tree->n; v++)
        if (fresh_with[v] >= 0)
            follow(&p, v, fresh_with[v], below, fresh_with, x);
    return KR_OK;
}
