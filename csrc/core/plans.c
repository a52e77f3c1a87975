/* A plan is a path in the trie of decisions. Each node that keeps it saves some expected revisions, so the
 * best plan is the path that saves most. docs/mathematics.md has the reasoning. */
#include "core/plans.h"

#include "core/trie.h"

/* Some nodes that keep a plan. Those that could not afford to revise are `bound` to it. */
typedef struct {
    int32_t bound;
    double revisions;
} saving;

/* The plan that follows the scenario to `end`. */
typedef struct {
    saving saves;
    kr_node end;
} course;

/* A prefix, over the nodes that were loaded in this `round`. */
typedef struct {
    int64_t round;
    saving here;
    course onward;
} cell;

/* A node's best plan from this budget on. `smaller` is its choice for a smaller budget, or -1. */
typedef struct {
    int32_t budget;
    kr_node end;
    int64_t smaller;
} choice;

/* Expected revisions are weighted by the probability from the root. */
typedef struct {
    saving by_keeping;
    int32_t bound_below;
    bool affordable; /* within the budget, if the node publishes a plan */
    double fresh;    /* the expected revisions below it then */
    double departed; /* those in its subtree if the nearest nodes that can revise all do */
    kr_node reach;   /* the deepest node that must follow this one's plan */
    kr_node demand;  /* a plan lasts until here exactly if it extends that node; -1 if none does */
    int64_t latest;  /* choice */
} node_state;

typedef struct {
    const kr_tree *tree;
    const double *probability;
    const unsigned char *allowed, *fits;
    bool unlimited;
    kr_trie trie;
    node_state *nodes;
    cell *cells;
    int64_t round;
    kr_node loaded; /* the cells hold the nodes below this one */
    choice *choices;
    int64_t n_choices;
} planner;

/* A larger budget is used only if it saves more than rounding could. */
static const double WORTHWHILE = 1e-12;

static bool may_publish(const planner *p, kr_node v)
{
    return v == 0 || !p->allowed || p->allowed[v];
}

static cell *cell_of(planner *p, kr_node v)
{
    cell *found = p->cells + p->trie.prefix[v];
    if (found->round != p->round)
        *found = (cell){.round = p->round, .onward.end = v};
    return found;
}

static saving sum_of(saving a, saving b)
{
    return (saving){a.bound + b.bound, a.revisions + b.revisions};
}

static course best_through(planner *p, kr_node v)
{
    const cell *prefix = cell_of(p, v);
    return (course){sum_of(prefix->here, prefix->onward.saves), prefix->onward.end};
}

/* On a tie the longer plan wins, so that none stops where a scenario goes on with it. */
static bool is_better(const kr_tree *tree, course a, course b)
{
    if (a.saves.bound != b.saves.bound)
        return a.saves.bound > b.saves.bound;
    if (a.saves.revisions != b.saves.revisions)
        return a.saves.revisions > b.saves.revisions;
    return tree->stage[a.end] >= tree->stage[b.end];
}

static kr_node joint_demand(const planner *p, kr_node above, kr_node own)
{
    if (above < 0 || kr_trie_extends(&p->trie, above, own))
        return above;
    return kr_trie_extends(&p->trie, own, above) ? own : -1;
}

/* Savings only grow, so a prefix's best course can be kept up as nodes are added. */
static void load(planner *p, kr_node first, kr_node end, const unsigned char *fits)
{
    for (kr_node u = first; u < end; u++) {
        node_state *node = p->nodes + u;
        node->demand = p->allowed ? joint_demand(p, p->nodes[p->tree->parent[u]].demand, node->reach) : u;
        if (node->demand >= 0) {
            cell *prefix = cell_of(p, node->demand);
            prefix->here = sum_of(prefix->here, node->by_keeping);
        }
    }
    for (kr_node u = end - 1; u >= first; u--) {
        if (fits && !fits[u])
            continue;
        course candidate = best_through(p, u);
        cell *before = cell_of(p, p->tree->parent[u]);
        if (is_better(p->tree, candidate, before->onward))
            before->onward = candidate;
    }
}

/* The tallest child comes just before v, and its subtree need not be loaded again. */
static course best_plan(planner *p, kr_node v)
{
    kr_node tallest = v + 1, end = v + p->tree->size[v], reach = p->nodes[v].reach;
    p->nodes[v].demand = reach;
    const unsigned char *fits = v == 0 ? p->fits : NULL;
    if (!fits && tallest < end && p->loaded == tallest && reach == v && p->nodes[tallest].reach == tallest) {
        load(p, tallest, tallest + 1, NULL);
        load(p, tallest + p->tree->size[tallest], end, NULL);
    } else {
        p->round++;
        load(p, tallest, end, fits);
    }
    p->loaded = v;
    return best_through(p, reach);
}

static void choose(planner *p, kr_node v, int32_t budget, double all_depart)
{
    node_state *node = p->nodes + v;
    course best = best_plan(p, v);
    double fresh = all_depart - best.saves.revisions;
    if (best.saves.bound < node->bound_below ||
        (node->affordable && fresh >= node->fresh - WORTHWHILE * p->probability[v]))
        return;
    p->choices[p->n_choices] = (choice){budget, best.end, node->latest};
    node->latest = p->n_choices++;
    node->affordable = true;
    node->fresh = fresh;
}

static void price_revising(const planner *p, kr_node v, double all_depart)
{
    node_state *node = p->nodes + v;
    double extra = node->affordable ? p->probability[v] + node->fresh - all_depart : 0;
    node->by_keeping = (saving){!node->affordable, extra > 0 ? extra : 0};
    node->departed = all_depart + node->by_keeping.revisions;
}

/* A revision for each fork is enough, and one more to leave a plan that was given. */
static int32_t most_needed(const planner *p, kr_node v)
{
    return p->tree->forks_below[v] + (v == 0 && p->fits);
}

static void plan_node(planner *p, kr_node v, int32_t budget)
{
    node_state *node = p->nodes + v;
    double all_depart = 0;
    bool children_can = true;
    node->bound_below = 0;
    KR_EACH_CHILD(p->tree, v, child) {
        all_depart += p->nodes[child].departed;
        node->bound_below += p->nodes[child].bound_below + p->nodes[child].by_keeping.bound;
        children_can &= p->nodes[child].affordable;
    }
    if (!may_publish(p, v)) {
        node->affordable = children_can;
        node->departed = all_depart;
        return;
    }
    /* A node that revises has one revision fewer, and that is the budget of the pass before. */
    if (!p->unlimited)
        price_revising(p, v, all_depart);
    if (children_can && budget <= most_needed(p, v) && (v > 0 || !p->fits || p->fits[node->reach]))
        choose(p, v, budget, all_depart);
    if (p->unlimited)
        price_revising(p, v, all_depart);
}

static void find_reaches(planner *p)
{
    for (kr_node v = p->tree->n - 1; v >= 0; v--) {
        kr_node reach = v;
        KR_EACH_CHILD(p->tree, v, child)
            if (!may_publish(p, child) && p->tree->stage[p->nodes[child].reach] > p->tree->stage[reach])
                reach = p->nodes[child].reach;
        p->nodes[v] = (node_state){.reach = reach, .latest = -1};
    }
}

/* One pass for each budget from 0 on. */
static kr_error choose_all(kr_arena *arena, planner *p, int32_t most)
{
    for (int32_t budget = 0; budget <= most_needed(p, 0); budget++) {
        int64_t before = p->n_choices;
        p->choices = kr_resize(arena, p->choices, (size_t)(before + p->tree->n), sizeof(choice));
        if (arena->failed)
            return KR_NO_MEMORY;
        p->loaded = -1;
        for (kr_node v = p->tree->n - 1; v >= 0; v--)
            plan_node(p, v, budget);
        if (p->nodes[0].affordable && (budget >= most || p->n_choices == before))
            break;
    }
    return KR_OK;
}

static const choice *choice_within(const planner *p, kr_node v, int32_t budget)
{
    const choice *found = p->choices + p->nodes[v].latest;
    while (found->budget > budget && found->smaller >= 0)
        found = p->choices + found->smaller;
    return found;
}

static kr_error publish(kr_arena *arena, const planner *p, kr_plans *plans)
{
    const kr_tree *tree = p->tree;
    choice *in_force = KR_NEW(arena, choice, tree->n);
    *plans = (kr_plans){.revised = KR_NEW(arena, unsigned char, tree->n),
                        .start = KR_NEW(arena, int64_t, tree->n)};
    if (arena->failed)
        return KR_NO_MEMORY;
    if (!p->nodes[0].affordable)
        return KR_OK;
    in_force[0] = p->choices[p->nodes[0].latest];
    plans->n_sources = tree->n_stages;
    for (kr_node v = 1; v < tree->n; v++) {
        choice above = in_force[tree->parent[v]];
        plans->revised[v] = may_publish(p, v) && !kr_trie_extends(&p->trie, above.end, p->nodes[v].reach);
        in_force[v] = plans->revised[v] ? *choice_within(p, v, above.budget - 1) : above;
        plans->start[v] = plans->revised[v] ? plans->n_sources : plans->start[tree->parent[v]] + 1;
        plans->n_sources += plans->revised[v] ? tree->height[v] + 1 : 0;
    }
    plans->source = KR_NEW(arena, kr_node, plans->n_sources);
    if (arena->failed)
        return KR_NO_MEMORY;
    for (kr_node v = 0; v < tree->n; v++) {
        if (v > 0 && !plans->revised[v])
            continue;
        kr_node u = in_force[v].end;
        for (int32_t i = tree->height[v]; i >= 0; i--) {
            bool planned = tree->stage[v] + i == tree->stage[u];
            plans->source[plans->start[v] + i] = planned ? u : -1;
            u = planned ? tree->parent[u] : u;
        }
    }
    return KR_OK;
}

kr_error kr_steadiest_plans(kr_arena *arena, const kr_tree *tree, kr_policy policy, const double *probability,
                            const unsigned char *allowed, const unsigned char *fits, int32_t budget,
                            kr_plans *plans)
{
    planner p = {
        .tree = tree, .probability = probability, .allowed = allowed, .fits = fits, .unlimited = budget < 0};
    kr_error error = kr_trie_build(arena, tree, policy, &p.trie);
    if (error)
        return error;
    p.nodes = KR_NEW(arena, node_state, tree->n);
    p.cells = KR_NEW(arena, cell, p.trie.tree.n);
    if (arena->failed)
        return KR_NO_MEMORY;
    find_reaches(&p);
    error = choose_all(arena, &p, budget);
    return error ? error : publish(arena, &p, plans);
}
