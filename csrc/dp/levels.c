/* Branch and bound over plans, where there is a stock. It follows prefixes.c, but every cost is a piecewise
 * linear function of the stock's level. A prefix of a plan is dropped when its bound beats the best plans so
 * far at no level. */
#include <stdlib.h>
#include <string.h>

#include "dp/levels.h"

// NOLINTBEGIN(misc-no-recursion): once for each stage, and there are at most KR_MOST_STAGES

/* A node that may still keep the plan. They are listed depth first, and the first stands for the top. */
typedef struct {
    kr_unit *unit;
    int32_t state, parent;
    bool chosen; /* whether its stage's entry is; then it has a transition */
    kr_transition transition;
    kr_range entering, leaving;
    kr_curve paid;     /* for its children that no longer depend on the plan */
    kr_curve revising; /* the cost if it revises instead */
} keeper;

typedef struct {
    kr_model *model;
    int32_t revisions;
    kr_curve best;
    kr_knots *room;
    int32_t *trial, *plan; /* by stage, if the plan is wanted */
    bool is_heuristic, keeps_given;
} plan_search;

/* What an action does to one keeper. */
typedef struct {
    kr_curve total;
    int32_t place;
    bool open; /* whether later entries of the plan still matter to it */
} outcome;

typedef struct {
    kr_curve bound;
    double least;
    int32_t action;
    outcome *results;
} candidate;

static kr_curve later(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

static kr_curve remember(kr_work *work, kr_unit *unit, int32_t state, int32_t tag, kr_curve value)
{
    kr_curve *kept = KR_KEEP(work, kr_curve, 1);
    *kept = kr_copy_curve(work, &work->kept, value);
    kr_put(work, &unit->values, state, tag, (kr_value){.pointer = kept});
    return *kept;
}

kr_curve kr_fresh_curve(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    int32_t tag = 2 * kr_usable(k, unit) + 1;
    const kr_value *known = kr_get(&unit->values, state, tag);
    if (known)
        return *(kr_curve *)known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    const kr_moves *moves = kr_moves_from(model, unit->node_class, state);
    kr_curve best = kr_nowhere;
    for (int32_t i = 0; i < moves->n; i++) {
        kr_transition transition = kr_transition_of(model, unit, moves, i);
        if (transition.cost == INFINITY)
            continue;
        kr_curve below = later(model, k, unit, transition.next);
        kr_curve cost = kr_pass_back(work, &transition, below, kr_entering_range(model, unit));
        best = kr_keep_only(work, mark, kr_lower_envelope(work, best, cost));
    }
    best = remember(work, unit, state, tag, best);
    work->scratch = mark;
    return best;
}

kr_curve kr_revising_curve(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    if (k <= 0 || unit->charge == INFINITY)
        return kr_nowhere;
    kr_curve fresh = kr_fresh_curve(model, k - 1, unit, state);
    return unit->charge > 0 ? kr_transformed(&model->work, fresh, 1, 0, unit->charge) : fresh;
}

static kr_curve fold(plan_search *q, const keeper *nodes, int32_t n, int32_t action, outcome *results)
{
    kr_work *work = &q->model->work;
    kr_spend(work, KR_WORK_PER_KEEPER * (int64_t)n);
    for (int32_t i = 0; i < n; i++)
        results[i] = (outcome){.total = nodes[i].paid};
    for (int32_t i = n - 1; i > 0; i--) {
        const keeper *node = &nodes[i];
        outcome *own = &results[i], *above = &results[node->parent];
        kr_transition transition = node->transition;
        kr_curve keeping = kr_nowhere;
        kr_pile mark = work->scratch;
        if (node->chosen || kr_find_transition(q->model, node->unit, node->state, action, &transition)) {
            /* The root's own curve would be searched at every level, to be used at one. */
            int32_t k = q->is_heuristic || node->unit->stage == 0 ? node->unit->unbound : q->revisions;
            kr_curve below = node->chosen ? own->total : later(q->model, k, node->unit, transition.next);
            own->open |= !node->chosen && node->unit->n_children > 0;
            keeping = kr_pass_back(work, &transition, below, node->entering);
        }
        bool keeps = !kr_is_empty(kr_undercut(keeping, node->revising));
        own->open &= keeps;
        own->total = kr_keep_only(work, mark,
                                  keeps ? kr_lower_envelope(work, keeping, node->revising) : node->revising);
        above->total = kr_sum(work, above->total, own->total);
        above->open |= own->open;
    }
    return results[0].total;
}

/* Append the keepers for the children of a node. Returns the new count. */
static int32_t add_children(plan_search *q, keeper *nodes, int32_t n, int32_t parent, kr_unit *unit,
                            int32_t state)
{
    kr_range range = nodes[parent].leaving;
    for (int32_t i = 0; i < unit->n_children; i++) {
        kr_unit *child = unit->children[i];
        kr_curve revising =
            kr_within(&q->model->work, kr_revising_curve(q->model, q->revisions, child, state), range);
        nodes[n++] = (keeper){child, state, parent, .entering = range, .paid = kr_zero, .revising = revising};
    }
    return n;
}

static void descend(plan_search *q, const keeper *nodes, int32_t n);

/* Go on to the next stage with the keepers that are still open, and only the levels that can still gain. */
static void advance(plan_search *q, const keeper *nodes, int32_t n, int32_t action, outcome *results,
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
            kr_find_transition(q->model, node->unit, node->state, action, &node->transition);
        node->entering = parent->leaving;
        node->leaving = kr_leaving_range(&node->transition, node->entering);
        node->revising = kr_within(work, node->revising, node->entering);
        if (!nodes[i].chosen)
            used = add_children(q, next, used, results[i].place, node->unit, node->transition.next);
    }
    descend(q, next, used);
}

static void record(plan_search *q, kr_curve cost, int32_t stage)
{
    kr_work *work = &q->model->work;
    /* A plan is wanted at one level. A dearer one can still gain a sliver of levels beside it, by rounding.
     */
    if (q->plan && !(kr_lowest(cost).at < kr_lowest(q->best).at))
        return;
    kr_curve best = kr_copy_curve(work, &work->scratch, kr_lower_envelope(work, q->best, cost));
    q->room->knots = kr_reserve(work, q->room->knots, &q->room->capacity, (size_t)best.n, sizeof(kr_knot));
    q->best = (kr_curve){memcpy(q->room->knots, best.knots, (size_t)best.n * sizeof(kr_knot)), best.n};
    for (int32_t t = 0; q->plan && t < q->model->source.tree->n_stages; t++)
        q->plan[t] = t <= stage ? q->trial[t] : -1;
}

static int by_least(const void *first, const void *second)
{
    const candidate *a = first, *b = second;
    return a->least != b->least ? (a->least < b->least ? -1 : 1) : a->action - b->action;
}

static void descend(plan_search *q, const keeper *nodes, int32_t n)
{
    kr_work *work = &q->model->work;
    const kr_unit *any = nodes[n - 1].unit;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the last keeper is at the stage being chosen
    int32_t count = 0, n_actions = any->node_class->n_actions;
    q->model->prefixes++;
    candidate *candidates = KR_SCRATCH(work, candidate, n_actions);
    for (int32_t action = 0; action < n_actions; action++) {
        if (q->keeps_given && !kr_is_as_given(q->model, any, action))
            continue;
        kr_pile mark = work->scratch;
        outcome *results = KR_SCRATCH(work, outcome, n);
        kr_curve bound = fold(q, nodes, n, action, results);
        if (kr_is_empty(kr_undercut(bound, q->best)))
            work->scratch = mark;
        else
            candidates[count++] = (candidate){bound, kr_lowest(bound).at, action, results};
    }
    qsort(candidates, (size_t)count, sizeof(candidate), by_least);
    for (const candidate *c = candidates; c < candidates + count; c++) {
        kr_range gaining = kr_undercut(c->bound, q->best);
        if (kr_is_empty(gaining) || (q->is_heuristic && q->best.n > 1))
            continue;
        kr_pile mark = work->scratch;
        if (q->plan)
            q->trial[any->stage] = c->action;
        if (c->results[0].open)
            advance(q, nodes, n, c->action, c->results, gaining);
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
    k = kr_usable(k, unit);
    if (unit->n_children <= 1)
        return unit->n_children ? kr_fresh_curve(model, k, unit->children[0], state) : kr_zero;
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return *(kr_curve *)known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    plan_search q = {model, k, kr_zero, &model->levels->best[unit->stage + 1], NULL, NULL, false, false};
    if (k == unit->unbound) {
        for (int32_t i = 0; i < unit->n_children; i++)
            q.best = kr_sum(work, q.best, kr_fresh_curve(model, k, unit->children[i], state));
    } else {
        q.best = k ? later(model, k - 1, unit, state) : kr_nowhere;
        keeper *nodes = KR_SCRATCH(work, keeper, unit->n_children + 1);
        nodes[0] = top_keeper(work, model->levels->leaving[unit - model->units]);
        double limit = kr_keep_pace(model, unit);
        descend(&q, nodes, add_children(&q, nodes, 1, 0, unit, state));
        work->subtree_limit = limit;
    }
    kr_curve value = remember(work, unit, state, 2 * k, q.best);
    work->scratch = mark;
    return value;
}

// NOLINTEND(misc-no-recursion)

/* Take the best move of a node with one child, and go on to that child. Returns the node's own cost. */
static double step_down(kr_model *model, int32_t k, kr_unit *unit, kr_step *s, int32_t *action)
{
    kr_work *work = &model->work;
    const kr_moves *moves = kr_moves_from(model, unit->node_class, s->state);
    double best = INFINITY;
    for (int32_t i = 0; i < moves->n; i++) {
        kr_transition transition = kr_transition_of(model, unit, moves, i);
        kr_curve below = transition.cost < INFINITY ? later(model, k, unit, transition.next) : kr_nowhere;
        kr_pile mark = work->scratch;
        double cost =
            kr_value_at(kr_pass_back(work, &transition, below, (kr_range){s->level, s->level}), s->level);
        work->scratch = mark;
        if (cost < best) {
            best = cost;
            *action = moves->action[i];
            s->transition = transition;
            s->below = below;
        }
    }
    if (best == INFINITY)
        return best;
    double stock_variables[KR_STOCK_VARIABLES] = {s->level};
    kr_pass_forward(work, &s->transition, s->below, stock_variables);
    s->state = s->transition.next;
    s->level = stock_variables[KR_LEAVING];
    return best - kr_value_at(s->below, s->level);
}

double kr_plan_at_level(kr_model *model, kr_unit *unit, kr_step s, bool is_heuristic, int32_t *plan)
{
    kr_work *work = &model->work;
    plan_search q = {model,        kr_usable(s.fresh_with, unit),
                     kr_nowhere,   model->levels->best,
                     NULL,         plan,
                     is_heuristic, s.keeps_given};
    q.trial = KR_ZEROS(work, int32_t, model->source.tree->n_stages);
    const kr_unit *top = unit;
    double cost = 0;
    for (; unit->n_children == 1 && !s.keeps_given; unit = unit->children[0]) {
        cost += step_down(model, is_heuristic ? unit->unbound : q.revisions, unit, &s, &q.trial[unit->stage]);
        if (cost == INFINITY)
            return cost;
        if (!isfinite(cost))
            kr_give_up(work, KR_BLOCK_TOO_HARD, -1);
    }
    kr_range level = {s.level, s.level};
    keeper nodes[] = {top_keeper(work, level),
                      {unit, s.state, 0, .entering = level, .paid = kr_zero, .revising = kr_nowhere}};
    descend(&q, nodes, 2);
    if (q.best.n == 1 && unit != top && !is_heuristic) /* the steps down had found a policy */
        kr_give_up(work, KR_BLOCK_TOO_HARD, -1);
    return cost + kr_value_at(q.best, s.level);
}
