/* Dynamic programming with memoisation, where the plan settles the state. The value of a subtree is found
 * when a bound first asks for it, and is kept by revisions left and state. The policy is then traced from the
 * root. */
#include "dp/states.h"

// NOLINTBEGIN(misc-no-recursion): once for each stage, and there are at most KR_MOST_STAGES

double kr_bound_later(kr_model *model, int32_t k, kr_unit *unit, int32_t state, kr_rigour how)
{
    k = kr_usable(k, unit);
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return known->number;
    if (how == KR_AT_HAND) {
        known = k && k < unit->unbound ? kr_get(&unit->values, state, 2 * unit->unbound) : NULL;
        return known ? known->number : kr_bound_in_any_state(model, unit, k > 0);
    }
    return kr_later(model, how == KR_UNLIMITED && k ? unit->unbound : k, unit, state);
}

/* Cheap moves come first, so that no state is visited that the best move would have ruled out. */
static double try_other_moves(kr_model *model, int32_t k, kr_unit *unit, const kr_moves *moves,
                              const double *costs, double best, int32_t *chosen)
{
    double least_below = kr_bound_in_any_state(model, unit, kr_usable(k, unit) > 0);
    kr_candidate *heap = KR_SCRATCH(&model->work, kr_candidate, moves->n);
    int32_t count = 0;
    for (int32_t i = 0; i < moves->n; i++)
        if (costs[i] + least_below < best && i != *chosen)
            heap[count++] = (kr_candidate){costs[i], i, KR_AT_HAND};
    for (int32_t i = count / 2 - 1; i >= 0; i--)
        kr_sift(heap, count, i);
    while (count > 0 && heap[0].bound + least_below < best) {
        int32_t i = heap[0].action;
        heap[0] = heap[--count];
        kr_sift(heap, count, 0);
        double cost = costs[i] + kr_bound_later(model, k, unit, moves->next[i], KR_UNLIMITED);
        if (cost < best && k > 0 && k < unit->unbound)
            cost = costs[i] + kr_later(model, k, unit, moves->next[i]);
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
    const kr_moves *moves = kr_moves_from(model, unit->node_class, state);
    kr_pile mark = model->work.scratch;
    double *costs = KR_SCRATCH(&model->work, double, moves->n), best = INFINITY;
    kr_price(model, unit, moves, 0, moves->n, costs);
    *chosen = -1;
    for (int32_t i = 0; i < moves->n; i++)
        if (costs[i] < best) {
            best = costs[i];
            *chosen = i;
        }
    if (*chosen >= 0 && !moves->one_next && k > 0 && k < unit->unbound)
        choose(model, unit->unbound, unit, state, chosen); /* a better first guess */
    if (*chosen >= 0)
        best = costs[*chosen] + kr_later(model, k, unit, moves->next[*chosen]);
    if (*chosen >= 0 && !moves->one_next)
        best = try_other_moves(model, k, unit, moves, costs, best, chosen);
    model->work.scratch = mark;
    return best;
}

double kr_fresh(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    int32_t tag = 2 * kr_usable(k, unit) + 1, move = 0;
    const kr_value *known = kr_get(&unit->values, state, tag);
    if (known)
        return known->number;
    double value = choose(model, k, unit, state, &move);
    kr_put(&model->work, &unit->values, state, tag, (kr_value){value});
    return value;
}

double kr_revising(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    return k > 0 && unit->charge < INFINITY ? unit->charge + kr_fresh(model, k - 1, unit, state) : INFINITY;
}

double kr_later(kr_model *model, int32_t k, kr_unit *unit, int32_t state)
{
    if (kr_is_leaf(model, unit))
        return 0;
    k = kr_usable(k, unit);
    const kr_value *known = kr_get(&unit->values, state, 2 * k);
    if (known)
        return known->number;
    int32_t count = 0, move = 0;
    kr_unit **children = kr_children_of(model, k, unit, &count);
    double value = 0;
    if (count == 1 || (k > 0 && k == unit->unbound))
        for (int32_t i = 0; i < count && value < INFINITY; i++)
            value += choose(model, k, children[i], state, &move);
    else
        value = kr_branch_on_plan(model, k, unit, state, false, NULL);
    kr_put(&model->work, &unit->values, state, 2 * k, (kr_value){value});
    return value;
}

// NOLINTEND(misc-no-recursion)

/* The best fresh plan at a node, by stage. It is -1 where every node has revised. False if there is none. */
static bool find_plan(kr_model *model, int32_t k, kr_unit *unit, int32_t state, bool is_heuristic,
                      int32_t *plan)
{
    for (int32_t count = 0, move = 0;
         choose(model, kr_assumed(k, is_heuristic), unit, state, &move) < INFINITY;) {
        const kr_moves *moves = kr_moves_from(model, unit->node_class, state);
        plan[unit->stage] = moves->action[move];
        plan[unit->stage + 1] = -1;
        state = moves->next[move];
        k = kr_usable(k, unit);
        kr_unit **children = kr_children_of(model, k, unit, &count);
        if (count != 1)
            return count == 0 || (k > 0 && k == unit->unbound) ||
                   kr_branch_on_plan(model, k, unit, state, is_heuristic, plan) < INFINITY;
        unit = children[0];
    }
    return false;
}

/* What a node does under the last plan that was followed through it. */
typedef struct {
    int32_t state, move;
    int32_t fresh_with; /* the revisions left if it makes a plan, or -1 */
    double cost, revising;
} step;

/* Follow the plan made at `top`, and mark the nodes that are better off revising. */
static void follow(kr_model *model, kr_node top, const int32_t *plan, bool is_heuristic, step *steps,
                   kr_node *visited)
{
    const kr_tree *tree = model->source.tree;
    int32_t k = steps[top].fresh_with, count = 0;
    for (kr_node v = top; v < top + tree->size[top];) {
        kr_unit *unit = &model->units[v];
        step *s = &steps[visited[count++] = v];
        const kr_moves *moves = kr_moves_from(model, unit->node_class, s->state);
        s->revising = v > top ? kr_revising(model, k, unit, s->state) : INFINITY;
        s->move = kr_find_move(moves, plan[unit->stage]);
        s->cost = INFINITY;
        if (s->move >= 0)
            kr_price(model, unit, moves, s->move, 1, &s->cost);
        if (s->cost < INFINITY && s->revising < INFINITY &&
            s->cost + kr_later(model, kr_assumed(k, is_heuristic), unit, moves->next[s->move]) >= s->revising)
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

/* Find the root's plan and its revisions left. Returns the least cost, or a bound if the search is heuristic.
 */
static double plan_root(kr_model *model, kr_question question, int32_t *left, int32_t *plan)
{
    kr_unit *root = model->units;
    int32_t k = *left = question.revisions;
    double charge = 0;
    if (kr_has_given_plan(model, k)) {
        double keeping = kr_keep_given_plan(model, k, question.is_heuristic, plan);
        if (keeping <= kr_revising(model, k, root, KR_NO_STATE))
            return keeping;
        *left = k - 1;
        charge = root->charge;
    }
    if (plan && !find_plan(model, *left, root, KR_NO_STATE, question.is_heuristic, plan))
        return INFINITY;
    return charge + kr_fresh(model, kr_assumed(*left, plan && question.is_heuristic), root, KR_NO_STATE);
}

double kr_search_states(kr_model *model, kr_question question)
{
    const kr_tree *tree = model->source.tree;
    int32_t left = 0, *plan = question.x ? KR_SCRATCH(&model->work, int32_t, tree->n_stages + 1) : NULL;
    double value = plan_root(model, question, &left, plan);
    if (!plan || value == INFINITY)
        return value;
    step *steps = KR_ZEROS(&model->work, step, tree->n);
    kr_node *visited = KR_SCRATCH(&model->work, kr_node, tree->n);
    steps[0].fresh_with = left;
    /* A revision rewrites its subtree, marks included, before the loop gets there. */
    for (kr_node v = 0; v < tree->n; v++) {
        step *s = &steps[v];
        if (v == 0 ||
            (s->fresh_with >= 0 && find_plan(model, s->fresh_with, &model->units[v], s->state, false, plan)))
            follow(model, v, plan, question.is_heuristic && v == 0, steps, visited);
        else if (s->fresh_with >= 0)
            s->move = -1;
        if (s->move < 0)
            kr_give_up(&model->work, KR_BLOCK_TOO_HARD, -1);
        kr_write_move(model, v, s->state, s->move, NULL, question.x);
    }
    return question.is_heuristic ? steps[0].cost + (left < question.revisions ? model->units->charge : 0)
                                 : value;
}
