/* The policy with a stock: the plans and the levels, from the root down. */
#include "dp/levels.h"

/* Fill the curves of the nodes that can keep the plan made at `top`, and of their children. */
static void price_plan(kr_model *model, kr_node top, const int32_t *plan, kr_step *steps)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_node *visited = KR_SCRATCH(work, kr_node, tree->size[top]);
    int32_t k = steps[top].fresh_with, count = 0;
    for (kr_node v = top; v < top + tree->size[top]; v += steps[v].may_keep ? 1 : tree->size[v]) {
        kr_step *s = &steps[visited[count++] = v];
        kr_unit *unit = &model->units[v];
        s->state = v > top ? steps[tree->parent[v]].transition.next : s->state;
        s->revising = v > top ? kr_revising_curve(model, k, unit, s->state) : kr_nowhere;
        s->may_keep = kr_find_transition(model, unit, s->state, plan[unit->stage], &s->transition);
        s->below = kr_zero;
    }
    while (--count > 0) {
        kr_step *s = &steps[visited[count]], *above = &steps[tree->parent[visited[count]]];
        kr_range range = kr_entering_range(model, &model->units[visited[count]]);
        s->keeping = s->may_keep ? kr_pass_back(work, &s->transition, s->below, range) : kr_nowhere;
        above->below = kr_sum(work, above->below, kr_lower_envelope(work, s->keeping, s->revising));
    }
}

/* Write the nodes that keep the plan, and mark those that revise. */
static void follow(kr_model *model, kr_node top, const int32_t *plan, kr_step *steps, double *x)
{
    const kr_tree *tree = model->source.tree;
    price_plan(model, top, plan, steps);
    for (kr_node v = top; v < top + tree->size[top];) {
        kr_step *s = &steps[v];
        if (v > top) {
            double revising = kr_value_at(s->revising, s->level), keeping = kr_value_at(s->keeping, s->level);
            if (kr_lesser(revising, keeping) == INFINITY)
                kr_give_up(&model->work, KR_BLOCK_TOO_HARD, -1);
            s->fresh_with = revising < keeping ? steps[top].fresh_with - 1 : -1;
        }
        if (v > top && s->fresh_with >= 0) {
            v += tree->size[v];
            continue;
        }
        double stock_variables[KR_STOCK_VARIABLES] = {s->level};
        kr_pass_forward(&model->work, &s->transition, s->below, stock_variables);
        int32_t move =
            kr_find_move(kr_moves_from(model, model->units[v].node_class, s->state), plan[tree->stage[v]]);
        kr_write_move(model, v, s->state, move, stock_variables, x);
        KR_EACH_CHILD(tree, v, child)
            steps[child].level = stock_variables[KR_LEAVING];
        v++;
    }
}

static void find_ranges(kr_model *model)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_levels *levels = KR_KEEP(work, kr_levels, 1);
    levels->leaving = KR_KEEP(work, kr_range, tree->n);
    levels->best = KR_KEEP(work, kr_knots, tree->n_stages + 1);
    for (kr_node v = 0; v < tree->n; v++) {
        kr_unit *unit = &model->units[v];
        const kr_moves *moves = kr_moves_from(model, unit->node_class, v ? KR_ANY_STATE : KR_NO_STATE);
        kr_range all = KR_NO_LEVELS, entering = v ? levels->leaving[tree->parent[v]] : (kr_range){0, 0};
        for (int32_t i = 0; unit->n_children && i < moves->n; i++) {
            kr_transition transition = kr_transition_of(model, unit, moves, i);
            kr_range range = kr_leaving_range(&transition, entering);
            if (!kr_is_empty(range))
                all = (kr_range){kr_lesser(all.lower, range.lower), kr_greater(all.upper, range.upper)};
        }
        levels->leaving[v] = all;
    }
    model->levels = levels;
}

/* The root keeps a given plan, or revises it if that is cheaper. */
static double plan_root(kr_model *model, kr_question question, kr_step *root, int32_t *plan)
{
    kr_unit *unit = model->units;
    int32_t n_stages = model->source.tree->n_stages;
    root->fresh_with = question.revisions;
    root->keeps_given = kr_has_given_plan(model, question.revisions);
    double keeping = kr_plan_at_level(model, unit, *root, question.is_heuristic, plan);
    if (!root->keeps_given || question.revisions == 0 || unit->charge == INFINITY)
        return keeping;
    kr_step fresh = {.fresh_with = question.revisions - 1};
    int32_t *other = KR_ZEROS(&model->work, int32_t, n_stages);
    double revising = unit->charge + kr_plan_at_level(model, unit, fresh, question.is_heuristic, other);
    if (keeping <= revising)
        return keeping;
    *root = fresh;
    for (int32_t t = 0; t < n_stages; t++)
        plan[t] = other[t];
    return revising;
}

double kr_search_levels(kr_model *model, kr_question question)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    double *x = question.x;
    if (!model->levels)
        find_ranges(model);
    kr_step *steps = KR_ZEROS(work, kr_step, x ? tree->n : 1);
    int32_t *plan = KR_ZEROS(work, int32_t, tree->n_stages);
    double value = plan_root(model, question, steps, plan);
    for (kr_node v = 0; x && value < INFINITY && v < tree->n; v++) {
        if (steps[v].fresh_with < 0)
            continue;
        kr_pile mark = work->scratch;
        if (v > 0 && kr_plan_at_level(model, &model->units[v], steps[v], false, plan) == INFINITY)
            kr_give_up(work, KR_BLOCK_TOO_HARD, -1);
        follow(model, v, plan, steps, x);
        work->scratch = mark;
    }
    return value;
}
