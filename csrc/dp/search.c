#include "dp/search.h"

static void read_model(kr_model *model)
{
    kr_work *work = &model->work;
    const double unknown = NAN;
    kr_take(work, &work->scratch, 1, 1); /* so that every mark has a chunk to return to */
    kr_number(work, &model->states, &unknown, 0);
    kr_number(work, &model->states, &unknown, 1);
    kr_find_linking_variables(model);
    model->bottom = work->scratch;
    /* Every node has stock variables if any has a stock, so that must be known first. */
    for (kr_node v = 0; v < model->source.tree->n && !model->has_stock; v++) {
        kr_classify_variables(model, v);
        work->scratch = model->bottom;
        kr_spend(work, KR_WORK_PER_NODE_READ);
    }
    kr_describe_nodes(model);
    model->is_read = true;
}

double kr_keep_pace(kr_model *model, const kr_unit *unit)
{
    const kr_tree *tree = model->source.tree;
    double before = model->work.subtree_limit;
    if (unit->blocks && model->work.pace < INFINITY) {
        kr_node v = (kr_node)(unit - model->units);
        double plans = 1;
        for (int32_t i = 1; model->has_stock && i <= tree->height[v] && plans <= KR_MOST_PLANS; i++)
            plans *= unit[i].node_class->n_actions;
        double share = plans > KR_MOST_PLANS ? 0 : (double)tree->size[v] / tree->n;
        model->work.subtree_limit =
            kr_lesser(before, (double)model->work.spent + KR_GRACE_WORK + share * model->work.pace);
    }
    return before;
}

bool kr_has_given_plan(const kr_model *model, int32_t revisions)
{
    const kr_source *source = &model->source;
    if (!source->terms.given || revisions >= model->units->unbound)
        return false;
    for (int32_t s = 0; s < source->slots.of_stage[source->tree->n_stages]; s++)
        if (!isnan(source->terms.given[s]))
            return true;
    return false;
}

bool kr_is_as_given(const kr_model *model, const kr_unit *unit, int32_t action)
{
    const double *given = model->source.terms.given + model->source.slots.of_stage[unit->stage];
    for (int32_t i = 0; i < unit->node_class->n_planned; i++) {
        const kr_settled *column = &unit->node_class->settled[i];
        int32_t count = (int32_t)(column->upper - column->lower) + 1;
        if (!isnan(given[i]) && given[i] != column->lower + action % count)
            return false;
        action /= count;
    }
    return true;
}

kr_halt kr_search_plans(kr_model *model, kr_question question, kr_allowance allowance, double *value)
{
    kr_work *work = &model->work;
    work->spent = 0;
    if (work->halt > KR_SUBTREE_TOO_SLOW)
        return work->halt;
    if (!model->is_read) {
        kr_release(&work->arena);
        *model = (kr_model){.work.most_bytes = work->most_bytes, .source = model->source};
    }
    work->stop = allowance.stop;
    work->most_spent = allowance.work;
    work->subtree_limit = INFINITY;
    work->pace = allowance.pace;
    work->deadline = kr_now() + allowance.seconds;
    work->halt = KR_FINISHED;
    if (!setjmp(work->exit)) {
        kr_poll(work);
        if (!model->is_read)
            read_model(model);
        *value = (model->has_stock ? kr_search_levels : kr_search_states)(model, question);
    }
    work->scratch = model->bottom;
    return work->halt;
}
