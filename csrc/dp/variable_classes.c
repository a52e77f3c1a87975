/* Classifies a node's variables by what settles them, from the root down. A column on which later nodes
 * depend must be planned, fixed by an equation, or monotone: best kept at one end by its cost and by all
 * later rows. Any other belongs to the stock, of which there can be only one. */
#include "dp/model.h"

int32_t kr_component(const kr_variable_classes *classes, int32_t variable)
{
    int32_t *component = classes->component;
    while (component[variable] != variable)
        variable = component[variable] = component[component[variable]];
    return variable;
}

int32_t kr_component_of_row(const kr_variable_classes *classes, const kr_line *row, kr_variable_class wanted)
{
    for (int32_t i = 0; i < row->n; i++)
        if (classes->class_of[row->terms[i].index] == wanted)
            return kr_component(classes, row->terms[i].index);
    return -1;
}

void kr_find_components(kr_variable_classes *classes)
{
    for (int32_t j = 0; j < classes->width; j++)
        classes->component[j] = j;
    for (int32_t r = 0; r < classes->lines->n_rows; r++) {
        const kr_line *row = &classes->lines->rows[r];
        int32_t first = kr_component_of_row(classes, row, KR_FREE);
        for (int32_t i = 0; i < row->n; i++)
            if (classes->class_of[row->terms[i].index] == KR_FREE)
                classes->component[kr_component(classes, row->terms[i].index)] = first;
    }
}

static void rename_variable(kr_line *lines, int32_t count, int32_t from, int32_t to)
{
    for (int32_t r = 0; r < count; r++)
        if (lines[r].terms[lines[r].n - 1].index == from)
            lines[r].terms[lines[r].n - 1].index = to;
}

/* The one free column of an equation, or -1. A plain one has no data, so it is the same at other nodes. */
static int32_t fixes(const kr_variable_classes *classes, const kr_line *row, bool plain)
{
    int32_t found = -1;
    if (row->lower != row->upper || (plain && row->lower != 0))
        return -1;
    for (int32_t i = 0; i < row->n; i++) {
        if (plain && fabs(fabs(row->terms[i].value) - 1) > KR_SAME_COEFFICIENT)
            return -1;
        if (classes->class_of[row->terms[i].index] != KR_FREE)
            continue;
        if (found >= 0)
            return -1;
        found = row->terms[i].index;
    }
    return found < classes->n_columns ? found : -1;
}

static void fix_by_equations(kr_variable_classes *classes, bool plain)
{
    for (int32_t before = -1; before < classes->n_fixed;) {
        before = classes->n_fixed;
        for (int32_t r = 0; r < classes->lines->n_rows; r++) {
            int32_t column = fixes(classes, &classes->lines->rows[r], plain);
            if (column >= 0) {
                classes->class_of[column] = KR_FIXED;
                classes->fixed[classes->n_fixed] = column;
                classes->fixed_by[classes->n_fixed++] = r;
            }
        }
    }
}

static void mark_terms(const kr_line *line, bool *marked)
{
    for (int32_t i = 0; i < line->n; i++)
        marked[line->terms[i].index] = true;
}

/* Equations with data would tell nodes apart, so they fix only what the linking variables need. */
static void fix_columns(kr_work *work, kr_variable_classes *classes)
{
    fix_by_equations(classes, true);
    int32_t kept = classes->n_fixed;
    fix_by_equations(classes, false);
    bool *needed = KR_ZEROS(work, bool, classes->width);
    for (int32_t i = 0; i < classes->lines->n_linking; i++)
        mark_terms(&classes->lines->linking[i], needed);
    for (int32_t i = classes->n_fixed - 1; i >= kept; i--)
        if (needed[classes->fixed[i]])
            mark_terms(&classes->lines->rows[classes->fixed_by[i]], needed);
    for (int32_t i = kept; i < classes->n_fixed; i++) {
        if (needed[classes->fixed[i]]) {
            classes->fixed[kept] = classes->fixed[i];
            classes->fixed_by[kept++] = classes->fixed_by[i];
        } else {
            classes->class_of[classes->fixed[i]] = KR_FREE;
        }
    }
    classes->n_fixed = kept;
}

/* By component, whether some column of it has no best end: its cost and the later rows pull both ways. */
static bool *find_non_monotone(kr_model *model, kr_variable_classes *classes)
{
    const kr_lines *lines = classes->lines;
    for (int32_t j = 0; j < classes->n_columns; j++) {
        double cost = model->source.cost[classes->first_column + j];
        classes->hurts[j] = cost > 0 ? KR_RISE_HURTS : cost < 0 ? KR_FALL_HURTS : 0;
    }
    classes->hurts[classes->n_columns + KR_ENTERING] = KR_BOTH_HURT;
    for (int32_t l = 0; l < lines->n_linking; l++)
        for (int32_t i = 0; i < lines->linking[l].n; i++) {
            kr_term term = lines->linking[l].terms[i];
            classes->hurts[term.index] |= (unsigned char)kr_times(lines->hurts[l], term.value);
        }
    bool *non_monotone = KR_ZEROS(&model->work, bool, classes->width);
    for (int32_t j = 0; j < classes->width; j++)
        if (classes->class_of[j] == KR_FREE &&
            (classes->hurts[j] == KR_BOTH_HURT || !model->source.uses_monotonicity))
            non_monotone[kr_component(classes, j)] = true;
    return non_monotone;
}

static bool touches(const kr_variable_classes *classes, const kr_line *linking, const bool *components)
{
    for (int32_t i = 0; i < linking->n; i++)
        if (classes->class_of[linking->terms[i].index] == KR_FREE &&
            components[kr_component(classes, linking->terms[i].index)])
            return true;
    return false;
}

static void mark_components(const kr_variable_classes *classes, const kr_line *linking, bool *components)
{
    for (int32_t i = 0; i < linking->n; i++)
        if (classes->class_of[linking->terms[i].index] == KR_FREE)
            components[kr_component(classes, linking->terms[i].index)] = true;
}

/* A linking variable with a component that is not monotone is the stock. The others' free columns are
 * monotone. */
static void classify_linking(kr_model *model, kr_variable_classes *classes)
{
    kr_lines *lines = classes->lines;
    bool *non_monotone = find_non_monotone(model, classes),
         *monotone = KR_ZEROS(&model->work, bool, classes->width);
    lines->stock = -1;
    for (int32_t l = 0; l < lines->n_linking && lines->stock < 0; l++)
        if (touches(classes, &lines->linking[l], non_monotone)) {
            lines->stock = l;
            mark_components(classes, &lines->linking[l], non_monotone);
            model->has_stock = true;
        }
    for (int32_t l = 0; l < lines->n_linking; l++) {
        if (l == lines->stock)
            continue;
        if (touches(classes, &lines->linking[l], non_monotone))
            kr_give_up(&model->work, KR_SECOND_STOCK, lines->linking[l].origin);
        mark_components(classes, &lines->linking[l], monotone);
    }
    for (int32_t j = 0; j < classes->n_columns; j++)
        if (classes->class_of[j] == KR_FREE && monotone[kr_component(classes, j)])
            classes->class_of[j] = KR_MONOTONE;
}

/* A column with no best end of its own takes the one that lets it offset the others in an equation. */
static void direct_indifferent_columns(kr_variable_classes *classes)
{
    for (int32_t r = 0; r < classes->lines->n_rows; r++) {
        const kr_line *row = &classes->lines->rows[r];
        if (row->lower != row->upper)
            continue;
        int hurts = 0;
        for (const kr_term *term = row->terms; term < row->terms + row->n; term++)
            if (classes->class_of[term->index] == KR_MONOTONE && !hurts)
                hurts = kr_times(classes->hurts[term->index], -term->value);
        for (const kr_term *term = row->terms; term < row->terms + row->n; term++)
            if (classes->class_of[term->index] == KR_MONOTONE && !classes->hurts[term->index])
                classes->hurts[term->index] = (unsigned char)kr_times(hurts, term->value);
    }
}

kr_variable_classes kr_classify_variables(kr_model *model, kr_node v)
{
    kr_work *work = &model->work;
    const kr_source *source = &model->source;
    const kr_lines *above = v ? &model->lines[source->tree->parent[v]] : NULL;
    kr_variable_classes classes = {.lines = &model->lines[v], .first_column = source->first_column[v]};
    classes.n_columns = source->first_column[v + 1] - classes.first_column;
    classes.n_planned = kr_slots_at(source->slots, source->tree->stage[v]);
    int32_t given = classes.n_columns + KR_STOCK_VARIABLES;
    classes.width = given + (above ? above->n_linking : 0);
    classes.class_of = KR_ZEROS(work, unsigned char, classes.width);
    classes.hurts = KR_ZEROS(work, unsigned char, classes.width);
    classes.component = KR_SCRATCH(work, int32_t, classes.width);
    classes.fixed = KR_SCRATCH(work, int32_t, classes.n_columns);
    classes.fixed_by = KR_SCRATCH(work, int32_t, classes.n_columns);
    for (int32_t j = 0; j < classes.width; j++)
        classes.class_of[j] = j < classes.n_planned || j >= given ? KR_GIVEN : KR_FREE;
    if (above && above->stock >= 0) {
        int32_t entering = classes.n_columns + KR_ENTERING;
        rename_variable(classes.lines->rows, classes.lines->n_rows, given + above->stock, entering);
        rename_variable(classes.lines->linking, classes.lines->n_linking, given + above->stock, entering);
    }
    fix_columns(work, &classes);
    kr_find_components(&classes);
    classify_linking(model, &classes);
    direct_indifferent_columns(&classes);
    return classes;
}
