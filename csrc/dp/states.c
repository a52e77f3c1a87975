/* The search over plans where the plan settles the state, so that costs are numbers.
 *
 * later(k, u, s) is the least cost below u, which is left in state s, under a fresh plan with k revisions.
 * It branches on the plan one stage at a time. A node within the entries chosen keeps them or revises;
 * below those, it counts as having a fresh plan for free. */
#include "dp/search.h"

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
} quest;

/* A bound is first taken from what is at hand, then from the values with no limit, then from the true ones.
 */
typedef enum { AT_HAND, UNLIMITED, EXACT } rigour;

typedef struct {
    double bound;
    int32_t option;
    rigour rigour;
} candidate;

static double later(kr_model *model, int32_t k, kr_unit *unit, int32_t state);

static int32_t usable(int32_t k, const kr_unit *unit)
{
    return kr_min(k, unit->forks);
}

static kr_unit **children_of(kr_model *model, int32_t k, kr_unit *unit, int32_t *count)
{
    kr_unit **children = k ? unit->children : kr_merged_children(model, unit);
    *count = k ? unit->n_children : unit->n_merged;
    return children;
}

static bool is_leaf(kr_model *model, kr_unit *unit)
{
    return unit->parts ? unit->n_children == 0 : (kr_merged_children(model, unit), unit->n_merged == 0);
}

static double bound_later(kr_model *model, int32_t k, kr_unit *unit, int32_t state, rigour how)
{
    k = usable(k, unit);
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return known->number;
    if (how == AT_HAND) {
        known = k && k < unit->forks ? kr_get(&unit->values, state, 2 * unit->forks) : NULL;
        return known ? known->number : kr_floor_below(model, unit, k > 0);
    }
    return later(model, how == UNLIMITED && k ? unit->forks : k, unit, state);
}

static void sift(candidate *heap, int32_t count, int32_t at)
{
    candidate moved = heap[at];
    for (int32_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && heap[child + 1].bound < heap[child].bound;
        if (!(heap[child].bound < moved.bound))
            break;
        heap[at] = heap[child];
    }
    heap[at] = moved;
}

/* Cheap moves come first, so that no state is visited that the best move would have ruled out. */
static double try_other_moves(kr_model *model, int32_t k, kr_unit *unit, const kr_moves *moves,
                              const double *costs, double best, int32_t *chosen)
{
    double floor = kr_floor_below(model, unit, usable(k, unit) > 0);
    candidate *heap = KR_SCRATCH(&model->work, candidate, moves->n);
    int32_t count = 0;
    for (int32_t i = 0; i < moves->n; i++)
        if (costs[i] + floor < best && i != *chosen)
            heap[count++] = (candidate){costs[i], i, AT_HAND};
    for (int32_t i = count / 2 - 1; i >= 0; i--)
        sift(heap, count, i);
    while (count > 0 && heap[0].bound + floor < best) {
        int32_t i = heap[0].option;
        heap[0] = heap[--count];
        sift(heap, count, 0);
        double cost = costs[i] + bound_later(model, k, unit, moves->next[i], UNLIMITED);
        if (cost < best && k > 0 && k < unit->forks)
            cost = costs[i] + later(model, k, unit, moves->next[i]);
        if (cost < best) {
            best = cost;
            *chosen = i;
        }
    }
    return best;
}

/* The least cost of the unit and all below it under a fresh plan, and the move that gives it. */
static double choose(kr_model *model, int32_t k, kr_unit *unit, int32_t state, int32_t *chosen)
{
    const kr_moves *moves = kr_moves_from(model, unit->kind, state);
    kr_pile mark = model->work.scratch;
    double *costs = KR_SCRATCH(&model->work, double, moves->n), best = INFINITY;
    kr_price(model, unit, moves, 0, moves->n, costs);
    *chosen = -1;
    for (int32_t i = 0; i < moves->n; i++)
        if (costs[i] < best) {
            best = costs[i];
            *chosen = i;
        }
    if (*chosen >= 0 && !moves->one_next && k > 0 && k < unit->forks)
        choose(model, unit->forks, unit, state, chosen); /* a better first guess */
    if (*chosen >= 0)
        best = costs[*chosen] + later(model, k, unit, moves->next[*chosen]);
    if (*chosen >= 0 && !moves->one_next)
        best = try_other_moves(model, k, unit, moves, costs, best, chosen);
    model->work.scratch = mark;
    return best;
}

static double fresh(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    int32_t tag = 2 * usable(k, unit) + 1, move = 0;
    const kr_value *known = kr_get(&unit->values, state, tag);
    if (known)
        return known->number;
    double value = choose(model, k, unit, state, &move);
    kr_put(&model->work, &unit->values, state, tag, (kr_value){value});
    return value;
}

/* Add, for every option, what a keeper at the stage being chosen costs at least. */
static void add_options(quest *q, const keeper *node, int32_t n_options, double *restrict sums)
{
    kr_model *model = q->model;
    const kr_moves *moves = kr_moves_from(model, node->unit->kind, node->state);
    kr_pile mark = model->work.scratch;
    double *costs = KR_SCRATCH(&model->work, double, n_options), common = node->paid;
    kr_price(model, node->unit, moves, 0, moves->n, costs);
    if (moves->one_next)
        common += later(model, q->revisions, node->unit, moves->next[0]);
    for (int32_t i = 0; !moves->one_next && i < moves->n; i++)
        costs[i] += bound_later(model, q->revisions, node->unit, moves->next[i], AT_HAND);
    for (int32_t option = n_options - 1, i = moves->n - 1; option > i; option--)
        costs[option] = i >= 0 && moves->option[i] == option ? costs[i--] : INFINITY;
    for (int32_t option = 0; option < n_options; option++)
        sums[option] += kr_lesser(costs[option] + common, node->revising);
    model->work.scratch = mark;
}

/* Returns the options whose bound beats the best plan. */
static int32_t bound_options(quest *q, const keeper *nodes, int32_t n, int32_t n_options,
                             candidate *candidates)
{
    kr_work *work = &q->model->work;
    kr_pile mark = work->scratch;
    int32_t depth = 0, count = 0;
    for (int32_t i = 0; i < n; i++)
        depth = kr_max(depth, nodes[i].depth);
    double *sums = KR_ZEROS(work, double, (size_t)(depth + 1) * (size_t)n_options);
    for (int32_t i = n - 1; i >= 0; i--) {
        double *restrict sum = sums + (size_t)nodes[i].depth * (size_t)n_options, *restrict below =
                                                                                      sum + n_options;
        if (nodes[i].unit)
            add_options(q, &nodes[i], n_options, sum);
        for (int32_t option = 0; !nodes[i].unit && option < n_options; option++) {
            sum[option] += kr_lesser(below[option] + nodes[i].paid, nodes[i].revising);
            below[option] = 0;
        }
    }
    for (int32_t option = 0; option < n_options; option++)
        if (kr_beats(sums[option], q->best))
            candidates[count++] = (candidate){sums[option], option, AT_HAND};
    work->scratch = mark;
    return count;
}

/* What an option does to one keeper. */
typedef struct {
    double cost, keeping, total;
    double excess, shift; /* its cost over the rival option's, and what penalties add to its total */
    int32_t next, place;
    bool open; /* whether later entries of the plan still matter to it */
} outcome;

static void try_option(quest *q, const keeper *node, int32_t option, rigour how, outcome *result)
{
    const kr_moves *moves = kr_moves_from(q->model, node->unit->kind, node->state);
    int32_t move = kr_find_move(moves, option);
    result->total = INFINITY;
    if (move < 0)
        return;
    kr_price(q->model, node->unit, moves, move, 1, &result->cost);
    result->next = moves->next[move];
    result->open = !is_leaf(q->model, node->unit);
    result->total = node->paid + result->cost;
    for (rigour step = moves->one_next ? EXACT : AT_HAND; result->open && result->cost < INFINITY; step++) {
        result->total =
            node->paid + result->cost + bound_later(q->model, q->revisions, node->unit, result->next, step);
        if (step >= how || result->total >= node->revising)
            break;
    }
}

static double fold(quest *q, const keeper *nodes, int32_t n, int32_t option, rigour how, outcome *results)
{
    for (int32_t i = 0; i < n; i++)
        results[i] = (outcome){.total = nodes[i].paid};
    for (int32_t i = n - 1; i > 0; i--) {
        if (nodes[i].unit)
            try_option(q, &nodes[i], option, how, &results[i]);
        results[i].keeping = results[i].total;
        results[i].open &= kr_beats(results[i].total, nodes[i].revising);
        results[i].total = kr_lesser(results[i].total, nodes[i].revising);
        results[nodes[i].parent].total += results[i].total;
        results[nodes[i].parent].open |= results[i].open;
    }
    return results[0].total;
}

/* The option one step nearer to `target` in each component. */
static int32_t rival_of(const kr_kind *kind, int32_t option, int32_t target)
{
    int32_t rival = option;
    for (int32_t i = 0, stride = 1; i < kind->n_planned; i++) {
        int32_t count = (int32_t)(kind->settled[i].upper - kind->settled[i].lower) + 1;
        int32_t own = option / stride % count, other = target / stride % count;
        rival += stride * ((other > own) - (other < own));
        stride *= count;
    }
    return rival;
}

/* False unless the rival could replace the option, with no effect on later stages. */
static bool compare_with(quest *q, const keeper *nodes, int32_t n, int32_t rival, outcome *results)
{
    for (int32_t i = 1; i < n; i++) {
        if (!nodes[i].unit || !kr_beats(results[i].keeping, nodes[i].revising))
            continue;
        const kr_moves *moves = kr_moves_from(q->model, nodes[i].unit->kind, nodes[i].state);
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

/* What the penalties add to the bound, if the option's excess counts `weight` times more. */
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
static double weigh_excess(quest *q, const keeper *nodes, int32_t n, int32_t option, int32_t leader,
                           outcome *results)
{
    double weight = 0, most = penalise(nodes, n, 0, results);
    if (option == leader ||
        !compare_with(q, nodes, n, rival_of(nodes[n - 1].unit->kind, option, leader), results))
        return 0;
    for (int trial = 1; trial <= 64 && results[0].total + most < q->best; trial *= 2) {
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
static int32_t add_children(quest *q, keeper *nodes, int32_t n, int32_t parent, kr_unit *unit, int32_t state)
{
    int32_t count = 0;
    kr_unit **children = children_of(q->model, q->revisions, unit, &count);
    if (count == 1 && parent > 0) {
        nodes[parent].unit = children[0];
        nodes[parent].state = state;
        return n;
    }
    nodes[parent].unit = NULL;
    for (int32_t i = 0; i < count; i++) {
        double revising = q->revisions ? fresh(q->model, q->revisions - 1, children[i], state) : INFINITY;
        nodes[n++] = (keeper){children[i], state, parent, nodes[parent].depth + 1, 0, revising, 0};
    }
    return n;
}

static void descend(quest *q, const keeper *nodes, int32_t n);

/* Go on to the next stage with the keepers that are still open. */
static void advance(quest *q, const keeper *nodes, int32_t n, double weight, outcome *results)
{
    kr_work *work = &q->model->work;
    kr_pile mark = work->scratch;
    int32_t room = n, used = 1;
    for (int32_t i = 1, count = 0; i < n; i++)
        if (nodes[i].unit && results[i].open) {
            children_of(q->model, q->revisions, nodes[i].unit, &count);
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

static void record(quest *q, double value, int32_t stage)
{
    q->best = value;
    for (int32_t t = 0; q->plan && t < q->model->source.tree->n_stages; t++)
        if (q->trial[t] >= 0 || t > stage)
            q->plan[t] = t <= stage ? q->trial[t] : -1;
}

static void descend(quest *q, const keeper *nodes, int32_t n)
{
    kr_work *work = &q->model->work;
    const kr_unit *any = nodes[n - 1].unit;
    q->model->prefixes++;
    candidate *heap = KR_SCRATCH(work, candidate, any->kind->n_options);
    outcome *results = KR_SCRATCH(work, outcome, n);
    int32_t count = bound_options(q, nodes, n, any->kind->n_options, heap), leader = -1;
    for (int32_t i = count / 2 - 1; i >= 0; i--)
        sift(heap, count, i);
    while (count > 0 && kr_beats(heap[0].bound, q->best)) {
        candidate top = heap[0];
        top.rigour = top.rigour == AT_HAND && q->revisions && any->kind->n_links ? UNLIMITED : EXACT;
        top.bound = fold(q, nodes, n, top.option, top.rigour, results);
        bool leads = (count < 2 || top.bound <= heap[1].bound) && (count < 3 || top.bound <= heap[2].bound);
        bool is_done = top.rigour == EXACT && (leads || !results[0].open);
        heap[0] = is_done ? heap[--count] : top;
        sift(heap, count, 0);
        if (!is_done || !kr_beats(top.bound, q->best))
            continue;
        if (q->plan)
            q->trial[any->stage] = top.option;
        leader = leader < 0 ? top.option : leader;
        if (!results[0].open) {
            record(q, top.bound, any->stage);
            continue;
        }
        double weight = weigh_excess(q, nodes, n, top.option, leader, results);
        if (kr_beats(top.bound + results[0].shift, q->best))
            advance(q, nodes, n, weight, results);
    }
}

/* later() for a unit with several children and too few revisions for all. `plan` may be NULL. */
static double search(kr_model *model, int32_t k, kr_unit *unit, int32_t state, int32_t *plan)
{
    kr_pile mark = model->work.scratch;
    quest q = {model, k, INFINITY, NULL, plan};
    int32_t count = 0, n_stages = model->source.tree->n_stages;
    if (plan)
        q.trial = KR_SCRATCH(&model->work, int32_t, n_stages);
    for (int32_t t = 0; plan && t < n_stages; t++)
        q.trial[t] = -1;
    children_of(model, k, unit, &count);
    keeper *nodes = KR_SCRATCH(&model->work, keeper, count + 1);
    nodes[0] = (keeper){.revising = INFINITY};
    double deadline = kr_keep_pace(model, unit);
    descend(&q, nodes, add_children(&q, nodes, 1, 0, unit, state));
    model->work.deadline = deadline;
    model->work.scratch = mark;
    return q.best;
}

static double later(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    if (is_leaf(model, unit))
        return 0;
    k = usable(k, unit);
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return known->number;
    int32_t count = 0, move = 0;
    kr_unit **children = children_of(model, k, unit, &count);
    double value = 0;
    if (count == 1 || (k > 0 && k == unit->forks))
        for (int32_t i = 0; i < count && value < INFINITY; i++)
            value += choose(model, k, children[i], state, &move);
    else
        value = search(model, k, unit, state, NULL);
    kr_put(&model->work, &unit->values, state, 2 * k, (kr_value){value});
    return value;
}

// NOLINTEND(misc-no-recursion)

/* The best fresh plan at a node, by stage. It is -1 where every node has revised. */
static void find_plan(kr_model *model, int32_t k, kr_unit *unit, int32_t state, int32_t *plan)
{
    for (int32_t count = 1, move = 0; count == 1;) {
        choose(model, k, unit, state, &move);
        const kr_moves *moves = kr_moves_from(model, unit->kind, state);
        plan[unit->stage] = moves->option[move];
        plan[unit->stage + 1] = -1;
        state = moves->next[move];
        k = usable(k, unit);
        kr_unit **children = children_of(model, k, unit, &count);
        if (count == 1)
            unit = children[0];
        else if (count > 1 && (k == 0 || k < unit->forks))
            search(model, k, unit, state, plan);
    }
}

/* What a node does under the last plan that was followed through it. */
typedef struct {
    int32_t state, move;
    int32_t fresh_with; /* the revisions left if it makes a plan, or -1 */
    double cost, revising;
} step;

/* Follow the plan made at `top`, and mark the nodes that are better off revising. */
static void follow(kr_model *model, kr_node top, const int32_t *plan, step *steps, kr_node *visited)
{
    const kr_tree *tree = model->source.tree;
    int32_t k = steps[top].fresh_with, count = 0;
    for (kr_node v = top; v < top + tree->size[top];) {
        kr_unit *unit = &model->units[v];
        step *s = &steps[visited[count++] = v];
        const kr_moves *moves = kr_moves_from(model, unit->kind, s->state);
        s->revising = k && v > top && tree->anchor[v] == v ? fresh(model, k - 1, unit, s->state) : INFINITY;
        s->move = kr_find_move(moves, plan[unit->stage]);
        s->cost = INFINITY;
        if (s->move >= 0)
            kr_price(model, unit, moves, s->move, 1, &s->cost);
        if (s->cost < INFINITY && s->revising < INFINITY &&
            s->cost + later(model, k, unit, moves->next[s->move]) >= s->revising)
            s->cost = INFINITY;
        KR_EACH_CHILD(tree, v, child)
            steps[child].state = s->cost < INFINITY ? moves->next[s->move] : KR_NO_STATE;
        v += s->cost < INFINITY ? 1 : tree->size[v];
    }
    while (--count > 0) {
        step *s = &steps[visited[count]];
        s->fresh_with = s->revising <= s->cost ? k - 1 : -1;
        steps[tree->parent[visited[count]]].cost += kr_lesser(s->cost, s->revising);
    }
}

double kr_search_states(kr_model *model, int32_t revisions, double *x)
{
    const kr_tree *tree = model->source.tree;
    double value = fresh(model, revisions, model->units, KR_NO_STATE);
    if (!x || value == INFINITY)
        return value;
    step *steps = KR_ZEROS(&model->work, step, tree->n);
    kr_node *visited = KR_SCRATCH(&model->work, kr_node, tree->n);
    int32_t *plan = KR_SCRATCH(&model->work, int32_t, tree->n_stages + 1);
    steps[0].fresh_with = revisions;
    /* A revision rewrites its subtree, marks included, before the loop gets there. */
    for (kr_node v = 0; v < tree->n; v++) {
        if (steps[v].fresh_with >= 0) {
            find_plan(model, steps[v].fresh_with, &model->units[v], steps[v].state, plan);
            follow(model, v, plan, steps, visited);
        }
        if (steps[v].move < 0)
            kr_give_up(&model->work, KR_PART_TOO_HARD, -1);
        kr_write_move(model, v, steps[v].state, steps[v].move, NULL, x);
    }
    return value;
}
