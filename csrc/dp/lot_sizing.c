/* Backward induction for uncapacitated lot-sizing. It relies on some best policy producing up to the
 * cumulative demand of a node. The state is (revisions left, plan in force, level of cumulative production).
 *
 * Levels are swept from the top down, one pass over the tree each. Producing is a minimum over the
 * higher levels, so a node keeps one running minimum per plan and no table spans plans and levels. */
#include <math.h>

#include "dp/dp.h"
#include "dp/tables.h"

/* Stands for a plan when every node chooses its own setup. */
static const int64_t NO_PLAN = -1;

typedef struct {
    const kr_tree *tree;
    const kr_lot_sizing *problem;
    int32_t revisions;
    kr_stop stop;
    /* A node is entered at `lowest` or above, and nothing changes above `highest`, the most it can need. */
    int32_t *lowest, *highest;
    size_t *row; /* where its levels lowest..highest begin in a layer; row[n] is a layer's length */
    /* A layer for each number of revisions left: the best plan to make, and the cost under it. */
    double *fresh_cost;
    uint32_t *fresh_plan;
    double **producing; /* per node and plan of the later stages, the running minimum */
    double *table;
    kr_table *sums;
    double *following; /* a layer: the children's cost under one plan, by the level that the node leaves */
    double *entering;  /* per level, scratch */
} program;

static size_t at(const program *p, int32_t left, kr_node v, int32_t level)
{
    return (size_t)left * p->row[p->tree->n] + p->row[v] +
           (size_t)(kr_min(level, p->highest[v]) - p->lowest[v]);
}

static double cost_of_revising(const program *p, kr_node v, int32_t left, int32_t level)
{
    if (left == 0 || v == 0 || p->tree->anchor[v] != v)
        return INFINITY;
    return p->fresh_cost[at(p, left - 1, v, level)] + p->problem->charge[v];
}

/* The first half of `table` is for plans without a setup here, the second half for plans with one. */
KR_VECTORISED static void cover_demand(double *restrict table, double *restrict producing,
                                       const double *restrict below, size_t count, double setup, double paid,
                                       bool restart)
{
    for (size_t i = 0; restart && i < count; i++)
        producing[i] = INFINITY;
    for (size_t i = 0; i < count; i++) {
        double stop_here = below[i] + paid;
        double least = stop_here < producing[i] ? stop_here : producing[i];
        producing[i] = least;
        table[i] = below[i];
        table[count + i] = least + (setup - paid);
    }
}

KR_VECTORISED static void fall_short(double *restrict table, const double *restrict producing, size_t count,
                                     double setup, double paid)
{
    for (size_t i = 0; i < count; i++) {
        table[i] = INFINITY;
        table[count + i] = producing[i] + (setup - paid);
    }
}

static void visit(program *p, int32_t left, int32_t level, kr_node v)
{
    const kr_tree *tree = p->tree;
    const kr_lot_sizing *problem = p->problem;
    size_t count = (size_t)1 << tree->height[v];
    double paid = problem->unit[v] * problem->levels[level];
    if (level >= problem->needed[v])
        cover_demand(p->table, p->producing[v], kr_table_take(&p->sums[tree->stage[v] + 1]), count,
                     problem->setup[v], paid, level >= p->highest[v]);
    else
        fall_short(p->table, p->producing[v], count, problem->setup[v], paid);

    bool may_plan = v == 0 ? level == 0 : tree->anchor[v] == v && left < p->revisions;
    if (may_plan && level <= p->highest[v]) {
        uint32_t best = kr_table_argmin(p->table, tree->height[v] + 1);
        p->fresh_plan[at(p, left, v, level)] = best;
        p->fresh_cost[at(p, left, v, level)] = p->table[best];
    }
    if (v > 0 && kr_can_have_left(tree, tree->parent[v], p->revisions, left))
        kr_table_add(&p->sums[tree->stage[v]], p->table, tree->height[v] + 1,
                     cost_of_revising(p, v, left, level));
}

static kr_error plan_with_revisions(program *p, int32_t left)
{
    for (int32_t level = p->highest[0]; level >= 0; level--)
        for (kr_node v = p->tree->n - 1; v >= 0; v--) {
            if (*p->stop)
                return KR_STOPPED;
            if (level >= p->lowest[v] && kr_can_have_left(p->tree, v, p->revisions, left))
                visit(p, left, level, v);
        }
    return KR_OK;
}

/* One plan, made at `top`, with `left` revisions after it. */
typedef struct {
    kr_node top;
    int32_t left;
    int64_t plan;
} order;

typedef struct {
    double cost;
    bool setup;
    int32_t level;
} choice;

/* What v does under the order when entered at `level`. Fills `entering` for that level and all above. */
static choice choose(program *p, order o, kr_node v, int32_t level)
{
    const kr_tree *tree = p->tree;
    const kr_lot_sizing *problem = p->problem;
    int32_t bit = tree->stage[o.top] + tree->height[o.top] - tree->stage[v];
    bool may_setup = o.plan == NO_PLAN || (o.plan >> bit & 1), may_idle = o.plan == NO_PLAN || !may_setup;
    choice best = {0}, target = {INFINITY, true, 0};
    for (int32_t l = p->highest[v]; l >= kr_min(level, p->highest[v]); l--) {
        double paid = problem->unit[v] * problem->levels[l];
        double below = l >= problem->needed[v] ? p->following[at(p, 0, v, l)] : INFINITY;
        if (below + paid <= target.cost)
            target = (choice){below + paid, true, l};
        best = (choice){may_setup ? target.cost + (problem->setup[v] - paid) : INFINITY, true, target.level};
        if (may_idle && below <= best.cost)
            best = (choice){below, false, l};
        p->entering[l] = best.cost;
    }
    best.level = kr_max(best.level, level);
    return best;
}

static kr_error price(program *p, order o)
{
    const kr_tree *tree = p->tree;
    kr_node end = o.top + tree->size[o.top];
    for (size_t i = p->row[o.top]; i < p->row[end]; i++)
        p->following[i] = 0;
    for (kr_node v = end - 1; v > o.top; v--) {
        if (*p->stop)
            return KR_STOPPED;
        choose(p, o, v, p->lowest[v]);
        for (int32_t l = p->lowest[v]; l <= p->highest[tree->parent[v]]; l++)
            p->following[at(p, 0, tree->parent[v], l)] +=
                fmin(p->entering[kr_min(l, p->highest[v])], cost_of_revising(p, v, o.left, l));
    }
    return KR_OK;
}

/* Top down. A revision prices its own subtree again, which the order above it no longer needs. */
static kr_error trace(program *p, order first, order *orders, unsigned char *setup, int32_t *level)
{
    const kr_tree *tree = p->tree;
    for (kr_node v = 0; v < tree->n; v++) {
        int32_t entered = v ? level[tree->parent[v]] : 0;
        order o = v ? orders[tree->stage[v] - 1] : first;
        if (v && cost_of_revising(p, v, o.left, entered) < choose(p, o, v, entered).cost)
            o = (order){v, o.left - 1, p->fresh_plan[at(p, o.left - 1, v, entered)]};
        if (o.top == v && price(p, o))
            return KR_STOPPED;
        choice made = choose(p, o, v, entered);
        orders[tree->stage[v]] = o;
        setup[v] = made.setup;
        level[v] = made.level;
    }
    return KR_OK;
}

static void find_levels(program *p)
{
    const kr_tree *tree = p->tree;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        p->highest[v] = kr_max(p->highest[v], p->problem->needed[v]);
        if (v > 0) {
            p->lowest[v] = p->problem->needed[tree->parent[v]];
            p->highest[tree->parent[v]] = kr_max(p->highest[tree->parent[v]], p->highest[v]);
        }
    }
    for (kr_node v = 0; v < tree->n; v++)
        p->row[v + 1] = p->row[v] + (size_t)(p->highest[v] - p->lowest[v] + 1);
}

static kr_error plan(kr_arena *arena, program *p)
{
    const kr_tree *tree = p->tree;
    if (tree->n_stages > KR_MAX_PLAN_BITS)
        return KR_TOO_LARGE;
    int32_t one_per_stage[KR_MAX_PLAN_BITS + 1];
    for (int32_t t = 0; t <= KR_MAX_PLAN_BITS; t++)
        one_per_stage[t] = t;
    size_t total = 0;
    for (kr_node v = 0; v < tree->n; v++)
        total += (size_t)1 << tree->height[v];
    double *minima = KR_NEW(arena, double, total);
    p->producing = KR_NEW(arena, double *, tree->n);
    p->sums = kr_stage_tables(arena, tree, (kr_slots){one_per_stage, NULL});
    p->table = KR_NEW(arena, double, (size_t)1 << tree->n_stages);
    p->fresh_cost = KR_NEW(arena, double, at(p, p->revisions, 0, 0) + 1);
    p->fresh_plan = KR_NEW(arena, uint32_t, at(p, p->revisions, 0, 0) + 1);
    if (arena->failed)
        return KR_NO_MEMORY;
    for (kr_node v = 0; v < tree->n; minima += (size_t)1 << tree->height[v++])
        p->producing[v] = minima;
    for (int32_t left = 0; left <= p->revisions; left++)
        if (plan_with_revisions(p, left))
            return KR_STOPPED;
    return KR_OK;
}

kr_error kr_lot_sizing_dp(kr_arena *arena, const kr_tree *tree, const kr_lot_sizing *problem,
                          int32_t revisions, kr_stop stop, unsigned char *setup, int32_t *level)
{
    program p = {.tree = tree, .problem = problem, .revisions = revisions, .stop = stop};
    p.lowest = KR_NEW(arena, int32_t, tree->n);
    p.highest = KR_NEW(arena, int32_t, tree->n);
    p.row = KR_NEW(arena, size_t, (size_t)tree->n + 1);
    if (arena->failed)
        return KR_NO_MEMORY;
    find_levels(&p);
    p.following = KR_NEW(arena, double, p.row[tree->n]);
    p.entering = KR_NEW(arena, double, problem->n_levels);
    order *orders = KR_NEW(arena, order, tree->n_stages);
    if (arena->failed)
        return KR_NO_MEMORY;

    order first = {0, 0, NO_PLAN};
    if (revisions < tree->forks_below[0]) {
        kr_error error = plan(arena, &p);
        if (error)
            return error;
        first = (order){0, revisions, p.fresh_plan[at(&p, revisions, 0, 0)]};
    }
    return trace(&p, first, orders, setup, level);
}
