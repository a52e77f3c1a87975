/* Branch and bound over plans, where the plan settles the state. It fixes the plan one stage at a time, best
 * bound first. A node within that prefix keeps it or revises. A node below it counts as having a fresh plan
 * for free, which is a relaxation, so the subtrees' own values give the bound.
 *
 * A second bound is a Lagrangian relaxation of the condition that no neighbouring action would be cheaper. */
#include "dp/states.h"

// NOLINTBEGIN(misc-no-recursion): once for each stage, and there are at most KR_MOST_STAGES

/* A node that may still keep the plan. They are listed depth first, and the first stands for the top. */
typedef struct {
    kr_unit *unit; /* at the stage being chosen, or NULL above it */
    int32_t state, parent, depth;
    double paid;     /* for all at and below it that is known */
    double revising; /* the cost if it revises instead */
    double penalty;  /* on top of `paid`, in the second bound */
} keeper;

typedef struct {
    kr_model *model;
    int32_t revisions;
    double best;
    int32_t *trial, *plan; /* by stage, if the plan is wanted */
    bool is_heuristic;
    bool takes_first; /* of the plans that beat `best` */
    bool has_plan;
    bool keeps_given;
} plan_search;

/* Add, for every action, what a keeper at the stage being chosen costs at least. */
static void add_actions(plan_search *q, const keeper *node, int32_t n_actions, double *restrict sums)
{
    kr_model *model = q->model;
    const kr_moves *moves = kr_moves_from(model, node->unit->node_class, node->state);
    kr_pile mark = model->work.scratch;
    double *costs = KR_SCRATCH(&model->work, double, n_actions), common = node->paid;
    kr_price(model, node->unit, moves, 0, moves->n, costs);
    if (moves->one_next)
        common += kr_later(model, kr_assumed(q->revisions, q->is_heuristic), node->unit, moves->next[0]);
    for (int32_t i = 0; !moves->one_next && i < moves->n; i++)
        costs[i] += kr_bound_later(model, kr_assumed(q->revisions, q->is_heuristic), node->unit,
                                   moves->next[i], KR_AT_HAND);
    for (int32_t action = n_actions - 1, i = moves->n - 1; action > i; action--)
        costs[action] = i >= 0 && moves->action[i] == action ? costs[i--] : INFINITY;
    for (int32_t action = 0; action < n_actions; action++)
        sums[action] += kr_lesser(costs[action] + common, node->revising);
    model->work.scratch = mark;
}

/* Returns the actions whose bound beats the best plan. */
static int32_t bound_actions(plan_search *q, const keeper *nodes, int32_t n, int32_t n_actions,
                             kr_candidate *candidates)
{
    kr_work *work = &q->model->work;
    kr_pile mark = work->scratch;
    int32_t depth = 0, count = 0;
    for (int32_t i = 0; i < n; i++)
        depth = kr_max(depth, nodes[i].depth);
    kr_spend(work, (int64_t)n * n_actions);
    double *sums = KR_ZEROS(work, double, (size_t)(depth + 1) * (size_t)n_actions);
    for (int32_t i = n - 1; i >= 0; i--) {
        double *restrict sum = sums + (size_t)nodes[i].depth * (size_t)n_actions, *restrict below =
                                                                                      sum + n_actions;
        if (nodes[i].unit)
            add_actions(q, &nodes[i], n_actions, sum);
        for (int32_t action = 0; !nodes[i].unit && action < n_actions; action++) {
            sum[action] += kr_lesser(below[action] + nodes[i].paid, nodes[i].revising);
            below[action] = 0;
        }
    }
    for (int32_t action = 0; action < n_actions; action++)
        if (kr_beats(sums[action], q->best) &&
            (!q->keeps_given || kr_is_as_given(q->model, nodes[n - 1].unit, action)))
            candidates[count++] = (kr_candidate){sums[action], action, KR_AT_HAND};
    work->scratch = mark;
    return count;
}

/* What an action does to one keeper. */
typedef struct {
    double cost, keeping, total;
    double excess, shift; /* its cost over the rival action's, and what penalties add to its total */
    int32_t next, place;
    bool open; /* whether later entries of the plan still matter to it */
} outcome;

static void try_action(plan_search *q, const keeper *node, int32_t action, kr_rigour how, outcome *result)
{
    const kr_moves *moves = kr_moves_from(q->model, node->unit->node_class, node->state);
    int32_t move = kr_find_move(moves, action);
    result->total = INFINITY;
    if (move < 0)
        return;
    kr_price(q->model, node->unit, moves, move, 1, &result->cost);
    result->next = moves->next[move];
    result->open = !kr_is_leaf(q->model, node->unit);
    result->total = node->paid + result->cost;
    for (kr_rigour step = moves->one_next ? KR_EXACT : KR_AT_HAND; result->open && result->cost < INFINITY;
         step++) {
        result->total = node->paid + result->cost +
                        kr_bound_later(q->model, kr_assumed(q->revisions, q->is_heuristic), node->unit,
                                       result->next, step);
        if (step >= how || result->total >= node->revising)
            break;
    }
}

static double fold(plan_search *q, const keeper *nodes, int32_t n, int32_t action, kr_rigour how,
                   outcome *results)
{
    kr_spend(&q->model->work, KR_WORK_PER_KEEPER * (int64_t)n);
    for (int32_t i = 0; i < n; i++)
        results[i] = (outcome){.total = nodes[i].paid};
    for (int32_t i = n - 1; i > 0; i--) {
        if (nodes[i].unit)
            try_action(q, &nodes[i], action, how, &results[i]);
        results[i].keeping = results[i].total;
        results[i].open &= kr_beats(results[i].total, nodes[i].revising);
        results[i].total = kr_lesser(results[i].total, nodes[i].revising);
        results[nodes[i].parent].total += results[i].total;
        results[nodes[i].parent].open |= results[i].open;
    }
    return results[0].total;
}

/* The action one step nearer to `target` in each component. */
static int32_t rival_of(const kr_node_class *node_class, int32_t action, int32_t target)
{
    int32_t rival = action;
    for (int32_t i = 0, stride = 1; i < node_class->n_planned; i++) {
        int32_t count = (int32_t)(node_class->settled[i].upper - node_class->settled[i].lower) + 1;
        int32_t own = action / stride % count, other = target / stride % count;
        rival += stride * ((other > own) - (other < own));
        stride *= count;
    }
    return rival;
}

/* False unless the rival could replace the action, with no effect on later stages. */
static bool compare_with(plan_search *q, const keeper *nodes, int32_t n, int32_t rival, outcome *results)
{
    for (int32_t i = 1; i < n; i++) {
        if (!nodes[i].unit || !kr_beats(results[i].keeping, nodes[i].revising))
            continue;
        const kr_moves *moves = kr_moves_from(q->model, nodes[i].unit->node_class, nodes[i].state);
        int32_t move = kr_find_move(moves, rival);
        double cost = INFINITY;
        if (move >= 0 && moves->next[move] == results[i].next)
            kr_price(q->model, nodes[i].unit, moves, move, 1, &cost);
        if (cost == INFINITY)
            return false;
        results[i].excess = results[i].cost - cost;
    }
    return true;
}

/* What the penalties add to the bound, if the action's excess counts `weight` times more. */
static double penalise(const keeper *nodes, int32_t n, double weight, outcome *results)
{
    for (int32_t i = 0; i < n; i++)
        results[i].shift = nodes[i].penalty + weight * results[i].excess;
    for (int32_t i = n - 1; i > 0; i--) {
        outcome *own = &results[i];
        if (own->open)
            own->shift = kr_lesser(own->shift, nodes[i].revising - own->keeping);
        else if (!kr_beats(own->keeping, nodes[i].revising))
            own->shift = 0;
        results[nodes[i].parent].shift += own->shift;
    }
    return results[0].shift;
}

/* In a best plan, no entry costs the nodes that keep it more than a rival would. So any multiple of their
 * excess may be added, and the result is still a bound on a best plan. Returns the multiple to go on with. */
static double choose_multiplier(plan_search *q, const keeper *nodes, int32_t n, int32_t action,
                                int32_t leader, outcome *results)
{
    double weight = 0, most = penalise(nodes, n, 0, results);
    if (action == leader || q->keeps_given ||
        !compare_with(q, nodes, n, rival_of(nodes[n - 1].unit->node_class, action, leader), results))
        return 0;
    for (int trial = 1; trial <= KR_LARGEST_MULTIPLIER && results[0].total + most < q->best; trial *= 2) {
        double shift = penalise(nodes, n, trial, results);
        if (!(shift > most))
            break;
        most = shift;
        weight = trial;
    }
    if (results[0].total + most < q->best)
        weight /= 2; /* the best multiple for now leaves later stages too little to work with */
    penalise(nodes, n, weight, results);
    return weight;
}

/* Append the keepers for the children of a unit. Returns the new count. */
static int32_t add_children(plan_search *q, keeper *nodes, int32_t n, int32_t parent, kr_unit *unit,
                            int32_t state)
{
    int32_t count = 0;
    kr_unit **children = kr_children_of(q->model, q->revisions, unit, &count);
    if (count == 1 && parent > 0 && (!q->revisions || children[0]->charge == INFINITY)) {
        nodes[parent].unit = children[0];
        nodes[parent].state = state;
        return n;
    }
    nodes[parent].unit = NULL;
    for (int32_t i = 0; i < count; i++) {
        double revising = kr_revising(q->model, q->revisions, children[i], state);
        nodes[n++] = (keeper){children[i], state, parent, nodes[parent].depth + 1, 0, revising, 0};
    }
    return n;
}

static void descend(plan_search *q, const keeper *nodes, int32_t n);

/* Go on to the next stage with the keepers that are still open. */
static void advance(plan_search *q, const keeper *nodes, int32_t n, double weight, outcome *results)
{
    kr_work *work = &q->model->work;
    kr_pile mark = work->scratch;
    int32_t room = n, used = 1;
    for (int32_t i = 1, count = 0; i < n; i++)
        if (nodes[i].unit && results[i].open) {
            kr_children_of(q->model, q->revisions, nodes[i].unit, &count);
            room += count;
        }
    keeper *next = KR_SCRATCH(work, keeper, room);
    next[0] = nodes[0];
    for (int32_t i = 1; i < n; i++) {
        const outcome *above = &results[nodes[i].parent];
        if (above->open && !results[i].open) {
            next[above->place].paid += results[i].total;
            next[above->place].penalty += results[i].shift;
        }
        results[i].open &= above->open;
        if (!results[i].open)
            continue;
        int32_t place = results[i].place = used++;
        next[place] = nodes[i];
        next[place].parent = above->place;
        if (nodes[i].unit) {
            next[place].paid += results[i].cost;
            next[place].penalty += weight * results[i].excess;
            used = add_children(q, next, used, place, nodes[i].unit, results[i].next);
        }
    }
    descend(q, next, used);
    work->scratch = mark;
}

static void record(plan_search *q, double value, int32_t stage)
{
    q->best = value;
    q->has_plan = true;
    for (int32_t t = 0; q->plan && t < q->model->source.tree->n_stages; t++)
        if (q->trial[t] >= 0 || t > stage) /* the stages above the top keep theirs */
            q->plan[t] = t <= stage ? q->trial[t] : -1;
}

static void descend(plan_search *q, const keeper *nodes, int32_t n)
{
    kr_work *work = &q->model->work;
    const kr_unit *any = nodes[n - 1].unit;
    q->model->prefixes++;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the last keeper is at the stage being chosen
    int32_t n_actions = any->node_class->n_actions;
    kr_candidate *heap = KR_SCRATCH(work, kr_candidate, n_actions);
    outcome *results = KR_SCRATCH(work, outcome, n);
    int32_t count = bound_actions(q, nodes, n, n_actions, heap), leader = -1;
    for (int32_t i = count / 2 - 1; i >= 0; i--)
        kr_sift(heap, count, i);
    while (count > 0 && kr_beats(heap[0].bound, q->best) && !(q->takes_first && q->has_plan)) {
        kr_candidate top = heap[0];
        top.rigour =
            top.rigour == KR_AT_HAND && q->revisions && any->node_class->n_linking ? KR_UNLIMITED : KR_EXACT;
        top.bound = fold(q, nodes, n, top.action, top.rigour, results);
        bool leads = (count < 2 || top.bound <= heap[1].bound) && (count < 3 || top.bound <= heap[2].bound);
        bool is_done = top.rigour == KR_EXACT && (leads || !results[0].open);
        heap[0] = is_done ? heap[--count] : top;
        kr_sift(heap, count, 0);
        if (!is_done || !kr_beats(top.bound, q->best))
            continue;
        if (q->plan)
            q->trial[any->stage] = top.action;
        leader = leader < 0 ? top.action : leader;
        if (!results[0].open) {
            record(q, top.bound, any->stage);
            continue;
        }
        double weight = choose_multiplier(q, nodes, n, top.action, leader, results);
        if (kr_beats(top.bound + results[0].shift, q->best))
            advance(q, nodes, n, weight, results);
    }
}

static plan_search new_search(kr_model *model, int32_t k, bool is_heuristic, int32_t *plan)
{
    plan_search q = {
        model, k, INFINITY, .plan = plan, .is_heuristic = is_heuristic, .takes_first = is_heuristic};
    int32_t n_stages = model->source.tree->n_stages;
    if (plan)
        q.trial = KR_SCRATCH(&model->work, int32_t, n_stages);
    for (int32_t t = 0; plan && t < n_stages; t++)
        q.trial[t] = -1;
    return q;
}

double kr_keep_given_plan(kr_model *model, int32_t k, bool is_heuristic, int32_t *plan)
{
    kr_pile mark = model->work.scratch;
    plan_search q = new_search(model, kr_usable(k, model->units), is_heuristic, plan);
    keeper nodes[] = {{.revising = INFINITY}, {model->units, KR_NO_STATE, .depth = 1, .revising = INFINITY}};
    q.keeps_given = true;
    descend(&q, nodes, 2);
    model->work.scratch = mark;
    return q.best;
}

double kr_branch_on_plan(kr_model *model, int32_t k, kr_unit *unit, int32_t state, bool is_heuristic,
                         int32_t *plan)
{
    kr_pile mark = model->work.scratch;
    plan_search q = new_search(model, k, is_heuristic, plan);
    int32_t count = 0;
    kr_children_of(model, k, unit, &count);
    keeper *nodes = KR_SCRATCH(&model->work, keeper, count + 1);
    nodes[0] = (keeper){.revising = INFINITY};
    double limit = kr_keep_pace(model, unit);
    count = add_children(&q, nodes, 1, 0, unit, state);
    const kr_value *known = is_heuristic ? NULL : kr_get(&unit->values, state, 2 * k);
    if (known) { /* only the plan is missing */
        plan_search retrace = q;
        retrace.best = known->number + KR_SAME_RETRACED * fabs(known->number);
        retrace.takes_first = true;
        descend(&retrace, nodes, count);
        q = retrace.has_plan ? retrace : q;
    }
    if (!q.has_plan)
        descend(&q, nodes, count);
    model->work.subtree_limit = limit;
    model->work.scratch = mark;
    return q.best;
}

// NOLINTEND(misc-no-recursion)
