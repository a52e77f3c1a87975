/* The search over plans where there is a stock, so that costs are curves over its level. It follows
 * prefixes.c. A prefix of a plan is dropped when its bound beats the best plans so far at no level. */
#include <stdlib.h>
#include <string.h>

#include "dp/passage.h"
#include "dp/search.h"

// NOLINTBEGIN(misc-no-recursion): once for each stage, and there are at most KR_MOST_STAGES

typedef struct {
    kr_knot *knots;
    size_t capacity;
} buffer;

typedef struct kr_levels {
    kr_range *leaving; /* by node, under any policy */
    buffer *best;      /* by stage, for the one search that can be going on there */
} kr_levels;

/* A node that may still keep the plan. They are listed depth first, and the first stands for the top. */
typedef struct {
    kr_unit *unit;
    int32_t state, parent;
    bool chosen; /* whether its stage's entry is; then it has a passage */
    kr_passage passage;
    kr_range entering, leaving;
    kr_curve paid;     /* for its children that no longer depend on the plan */
    kr_curve revising; /* the cost if it revises instead */
} keeper;

typedef struct {
    kr_model *model;
    int32_t revisions;
    kr_curve best;
    buffer *room;
    int32_t *trial, *plan; /* by stage, if the plan is wanted */
    bool is_rough;
} quest;

/* What an option does to one keeper. */
typedef struct {
    kr_curve total;
    int32_t place;
    bool open; /* whether later entries of the plan still matter to it */
} outcome;

typedef struct {
    kr_curve bound;
    double least;
    int32_t option;
    outcome *results;
} candidate;

static kr_curve later(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

static kr_range entering_range(const kr_model *model, const kr_unit *unit)
{
    kr_node parent = model->source.tree->parent[unit - model->units];
    return parent < 0 ? (kr_range){0, 0} : model->levels->leaving[parent];
}

static kr_curve remember(kr_work *work, kr_unit *unit, int32_t state, int32_t tag, kr_curve value)
{
    kr_curve *kept = KR_KEEP(work, kr_curve, 1);
    *kept = kr_copy_curve(work, &work->kept, value);
    kr_put(work, &unit->values, state, tag, (kr_value){.pointer = kept});
    return *kept;
}

/* The least cost of the node and all below it under a fresh plan. */
static kr_curve fresh(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    int32_t tag = 2 * kr_min(k, unit->forks) + 1;
    const kr_value *known = kr_get(&unit->values, state, tag);
    if (known)
        return *(kr_curve *)known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    const kr_moves *moves = kr_moves_from(model, unit->kind, state);
    kr_curve best = kr_nowhere;
    for (int32_t i = 0; i < moves->n; i++) {
        kr_passage passage = kr_passage_of(model, unit, moves, i);
        if (passage.cost == INFINITY)
            continue;
        kr_curve below = later(model, k, unit, passage.next);
        best =
            kr_lower_envelope(work, best, kr_pass_back(work, &passage, below, entering_range(model, unit)));
    }
    best = remember(work, unit, state, tag, best);
    work->scratch = mark;
    return best;
}

/* False if the option is not allowed. */
static bool find_passage(kr_model *model, kr_unit *unit, int32_t state, int32_t option, kr_passage *passage)
{
    const kr_moves *moves = kr_moves_from(model, unit->kind, state);
    int32_t move = kr_find_move(moves, option);
    if (move >= 0)
        *passage = kr_passage_of(model, unit, moves, move);
    return move >= 0 && passage->cost < INFINITY;
}

static kr_curve fold(quest *q, const keeper *nodes, int32_t n, int32_t option, outcome *results)
{
    kr_work *work = &q->model->work;
    for (int32_t i = 0; i < n; i++)
        results[i] = (outcome){.total = nodes[i].paid};
    for (int32_t i = n - 1; i > 0; i--) {
        const keeper *node = &nodes[i];
        outcome *own = &results[i], *above = &results[node->parent];
        kr_passage passage = node->passage;
        kr_curve keeping = kr_nowhere;
        if (node->chosen || find_passage(q->model, node->unit, node->state, option, &passage)) {
            int32_t k = q->is_rough ? node->unit->forks : q->revisions;
            kr_curve below = node->chosen ? own->total : later(q->model, k, node->unit, passage.next);
            own->open |= !node->chosen && node->unit->n_children > 0;
            keeping = kr_pass_back(work, &passage, below, node->entering);
        }
        bool keeps = !kr_is_empty(kr_undercut(keeping, node->revising));
        own->open &= keeps;
        own->total = keeps ? kr_lower_envelope(work, keeping, node->revising) : node->revising;
        above->total = kr_sum(work, above->total, own->total);
        above->open |= own->open;
    }
    return results[0].total;
}

/* Append the keepers for the children of a node. Returns the new count. */
static int32_t add_children(quest *q, keeper *nodes, int32_t n, int32_t parent, kr_unit *unit, int32_t state)
{
    kr_range range = nodes[parent].leaving;
    for (int32_t i = 0; i < unit->n_children; i++) {
        kr_unit *child = unit->children[i];
        kr_curve revising = kr_nowhere;
        if (q->revisions && unit->n_children > 1)
            revising = kr_within(&q->model->work, fresh(q->model, q->revisions - 1, child, state), range);
        nodes[n++] = (keeper){child, state, parent, .entering = range, .paid = kr_zero, .revising = revising};
    }
    return n;
}

static void descend(quest *q, const keeper *nodes, int32_t n);

/* Go on to the next stage with the keepers that are still open, and only the levels that can still gain. */
static void advance(quest *q, const keeper *nodes, int32_t n, int32_t option, outcome *results,
                    kr_range gaining)
{
    kr_work *work = &q->model->work;
    int32_t room = n, used = 1;
    for (int32_t i = 1; i < n; i++)
        room += !nodes[i].chosen && results[i].open ? nodes[i].unit->n_children : 0;
    keeper *next = KR_SCRATCH(work, keeper, room);
    next[0] = nodes[0];
    next[0].leaving = gaining;
    next[0].paid = kr_within(work, next[0].paid, gaining);
    for (int32_t i = 1; i < n; i++) {
        const outcome *above = &results[nodes[i].parent];
        keeper *parent = &next[above->place];
        if (above->open && !results[i].open)
            parent->paid = kr_sum(work, parent->paid, results[i].total);
        results[i].open &= above->open;
        if (!results[i].open)
            continue;
        keeper *node = &next[results[i].place = used++];
        *node = nodes[i];
        node->parent = above->place;
        node->chosen = true;
        if (!nodes[i].chosen)
            find_passage(q->model, node->unit, node->state, option, &node->passage);
        node->entering = parent->leaving;
        node->leaving = kr_leaving_range(&node->passage, node->entering);
        node->revising = kr_within(work, node->revising, node->entering);
        if (!nodes[i].chosen)
            used = add_children(q, next, used, results[i].place, node->unit, node->passage.next);
    }
    descend(q, next, used);
}

static void record(quest *q, kr_curve cost, int32_t stage)
{
    kr_work *work = &q->model->work;
    kr_curve best = kr_copy_curve(work, &work->scratch, kr_lower_envelope(work, q->best, cost));
    q->room->knots = kr_reserve(work, q->room->knots, &q->room->capacity, (size_t)best.n, sizeof(kr_knot));
    q->best = (kr_curve){memcpy(q->room->knots, best.knots, (size_t)best.n * sizeof(kr_knot)), best.n};
    for (int32_t t = 0; q->plan && t < q->model->source.tree->n_stages; t++)
        q->plan[t] = t <= stage ? q->trial[t] : -1;
}

static int by_least(const void *first, const void *second)
{
    const candidate *a = first, *b = second;
    return a->least != b->least ? (a->least < b->least ? -1 : 1) : a->option - b->option;
}

static void descend(quest *q, const keeper *nodes, int32_t n)
{
    kr_work *work = &q->model->work;
    const kr_unit *any = nodes[n - 1].unit;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the last keeper is at the stage being chosen
    int32_t count = 0, n_options = any->kind->n_options;
    q->model->prefixes++;
    candidate *candidates = KR_SCRATCH(work, candidate, n_options);
    for (int32_t option = 0; option < n_options; option++) {
        kr_pile mark = work->scratch;
        outcome *results = KR_SCRATCH(work, outcome, n);
        kr_curve bound = fold(q, nodes, n, option, results);
        if (kr_is_empty(kr_undercut(bound, q->best)))
            work->scratch = mark;
        else
            candidates[count++] = (candidate){bound, kr_lowest(bound).at, option, results};
    }
    qsort(candidates, (size_t)count, sizeof(candidate), by_least);
    for (const candidate *c = candidates; c < candidates + count; c++) {
        kr_range gaining = kr_undercut(c->bound, q->best);
        if (kr_is_empty(gaining) || (q->is_rough && q->best.n > 1))
            continue;
        kr_pile mark = work->scratch;
        if (q->plan)
            q->trial[any->stage] = c->option;
        if (c->results[0].open)
            advance(q, nodes, n, c->option, c->results, gaining);
        else
            record(q, c->bound, any->stage);
        work->scratch = mark;
    }
}

static keeper top_keeper(kr_work *work, kr_range range)
{
    return (keeper){.chosen = true, .leaving = range, .paid = kr_within(work, kr_zero, range)};
}

/* The least cost below the node under a fresh plan, by the level at which it is left. */
static kr_curve later(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    k = kr_min(k, unit->forks);
    if (unit->n_children <= 1)
        return unit->n_children ? fresh(model, k, unit->children[0], state) : kr_zero;
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return *(kr_curve *)known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    quest q = {model, k, kr_zero, &model->levels->best[unit->stage + 1], NULL, NULL, false};
    if (k == unit->forks) {
        for (int32_t i = 0; i < unit->n_children; i++)
            q.best = kr_sum(work, q.best, fresh(model, k, unit->children[i], state));
    } else {
        q.best = k ? later(model, k - 1, unit, state) : kr_nowhere;
        keeper *nodes = KR_SCRATCH(work, keeper, unit->n_children + 1);
        nodes[0] = top_keeper(work, model->levels->leaving[unit - model->units]);
        double deadline = kr_keep_pace(model, unit);
        descend(&q, nodes, add_children(&q, nodes, 1, 0, unit, state));
        work->deadline = deadline;
    }
    kr_curve value = remember(work, unit, state, 2 * k, q.best);
    work->scratch = mark;
    return value;
}

// NOLINTEND(misc-no-recursion)

/* What a node does under the last plan that was followed through it. */
typedef struct {
    int32_t state;
    int32_t fresh_with; /* the revisions left if it makes a plan, or -1 */
    bool may_keep;
    double level;
    kr_passage passage;
    kr_curve below, keeping, revising;
} step;

/* The best fresh plan at one level, and its cost. The plan is -1 where every node has revised. */
static double find_plan(kr_model *model, kr_unit *unit, const step *s, bool is_rough, int32_t *plan)
{
    kr_work *work = &model->work;
    kr_range level = {s->level, s->level};
    quest q = {model,   kr_min(s->fresh_with, unit->forks), kr_nowhere, model->levels->best, NULL, plan,
               is_rough};
    q.trial = KR_ZEROS(work, int32_t, model->source.tree->n_stages);
    keeper nodes[] = {top_keeper(work, level),
                      {unit, s->state, 0, .entering = level, .paid = kr_zero, .revising = kr_nowhere}};
    descend(&q, nodes, 2);
    return kr_value_at(q.best, s->level);
}

/* Fill the curves of the nodes that can keep the plan made at `top`, and of their children. */
static void price_plan(kr_model *model, kr_node top, const int32_t *plan, step *steps)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_node *visited = KR_SCRATCH(work, kr_node, tree->size[top]);
    int32_t k = steps[top].fresh_with, count = 0;
    for (kr_node v = top; v < top + tree->size[top]; v += steps[v].may_keep ? 1 : tree->size[v]) {
        step *s = &steps[visited[count++] = v];
        kr_unit *unit = &model->units[v];
        s->state = v > top ? steps[tree->parent[v]].passage.next : s->state;
        s->revising = k && v > top && tree->anchor[v] == v ? fresh(model, k - 1, unit, s->state) : kr_nowhere;
        s->may_keep = find_passage(model, unit, s->state, plan[unit->stage], &s->passage);
        s->below = kr_zero;
    }
    while (--count > 0) {
        step *s = &steps[visited[count]], *above = &steps[tree->parent[visited[count]]];
        kr_range range = entering_range(model, &model->units[visited[count]]);
        s->keeping = s->may_keep ? kr_pass_back(work, &s->passage, s->below, range) : kr_nowhere;
        above->below = kr_sum(work, above->below, kr_lower_envelope(work, s->keeping, s->revising));
    }
}

/* Write the nodes that keep the plan, and mark those that revise. */
static void follow(kr_model *model, kr_node top, const int32_t *plan, step *steps, double *x)
{
    const kr_tree *tree = model->source.tree;
    price_plan(model, top, plan, steps);
    for (kr_node v = top; v < top + tree->size[top];) {
        step *s = &steps[v];
        if (v > top) {
            double revising = kr_value_at(s->revising, s->level), keeping = kr_value_at(s->keeping, s->level);
            if (kr_lesser(revising, keeping) == INFINITY)
                kr_give_up(&model->work, KR_PART_TOO_HARD, -1);
            s->fresh_with = revising < keeping ? steps[top].fresh_with - 1 : -1;
        }
        if (v > top && s->fresh_with >= 0) {
            v += tree->size[v];
            continue;
        }
        double gauges[KR_GAUGES] = {s->level};
        kr_pass_forward(&model->work, &s->passage, s->below, gauges);
        int32_t move =
            kr_find_move(kr_moves_from(model, model->units[v].kind, s->state), plan[tree->stage[v]]);
        kr_write_move(model, v, s->state, move, gauges, x);
        KR_EACH_CHILD(tree, v, child)
            steps[child].level = gauges[KR_LEAVING];
        v++;
    }
}

static void find_ranges(kr_model *model)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_levels *levels = KR_KEEP(work, kr_levels, 1);
    levels->leaving = KR_KEEP(work, kr_range, tree->n);
    levels->best = KR_KEEP(work, buffer, tree->n_stages + 1);
    for (kr_node v = 0; v < tree->n; v++) {
        kr_unit *unit = &model->units[v];
        const kr_moves *moves = kr_moves_from(model, unit->kind, v ? KR_ANY_STATE : KR_NO_STATE);
        kr_range all = KR_NO_LEVELS, entering = v ? levels->leaving[tree->parent[v]] : (kr_range){0, 0};
        for (int32_t i = 0; unit->n_children && i < moves->n; i++) {
            kr_passage passage = kr_passage_of(model, unit, moves, i);
            kr_range range = kr_leaving_range(&passage, entering);
            if (!kr_is_empty(range))
                all = (kr_range){kr_lesser(all.lower, range.lower), kr_greater(all.upper, range.upper)};
        }
        levels->leaving[v] = all;
    }
    model->levels = levels;
}

double kr_search_levels(kr_model *model, kr_question question)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    double *x = question.x;
    if (!model->levels)
        find_ranges(model);
    step *steps = KR_ZEROS(work, step, x ? tree->n : 1);
    int32_t *plan = KR_ZEROS(work, int32_t, tree->n_stages);
    steps[0].fresh_with = question.revisions;
    double value = find_plan(model, model->units, steps, question.is_rough, plan);
    for (kr_node v = 0; x && value < INFINITY && v < tree->n; v++) {
        if (steps[v].fresh_with < 0)
            continue;
        kr_pile mark = work->scratch;
        if (v > 0 && find_plan(model, &model->units[v], &steps[v], false, plan) == INFINITY)
            kr_give_up(work, KR_PART_TOO_HARD, -1);
        follow(model, v, plan, steps, x);
        work->scratch = mark;
    }
    return value;
}
