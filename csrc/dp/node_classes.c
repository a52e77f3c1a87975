/* Splits each node into its settled columns and independent blocks, and sorts the nodes into classes with the
 * same moves, so that those are worked out once for each class. */
#include "dp/model.h"

/* The blocks of a node: those of its stock variables, the other components, and the rows with no free column.
 */
typedef struct {
    int32_t n;
    int32_t *of_variable, *of_row, *place; /* -1 for none; a variable's place in its block */
    kr_node_block *blocks;
    kr_inputs *inputs;
} partition;

static partition number_blocks(kr_model *model, const kr_variable_classes *classes)
{
    kr_work *work = &model->work;
    const kr_lines *lines = classes->lines;
    partition p = {0};
    int32_t *of_component = KR_SCRATCH(work, int32_t, classes->width);
    p.of_variable = KR_SCRATCH(work, int32_t, classes->width);
    p.of_row = KR_ZEROS(work, int32_t, lines->n_rows);
    for (int32_t j = 0; j < classes->width; j++)
        of_component[j] = p.of_variable[j] = -1;
    for (; model->has_stock && p.n < KR_STOCK_VARIABLES; p.n++)
        p.of_variable[classes->n_columns + p.n] =
            of_component[kr_component(classes, classes->n_columns + p.n)] = p.n;
    for (int32_t j = 0; j < classes->n_columns; j++)
        if (classes->class_of[j] == KR_FREE) {
            int32_t *block = &of_component[kr_component(classes, j)];
            p.of_variable[j] = *block = *block < 0 ? p.n++ : *block;
        }
    for (int32_t i = 0; i < classes->n_fixed; i++)
        p.of_row[classes->fixed_by[i]] = -1;
    for (int32_t r = 0; r < lines->n_rows; r++) {
        int32_t component = kr_component_of_row(classes, &lines->rows[r], KR_FREE);
        if (component >= 0)
            p.of_row[r] = of_component[component];
        else if (kr_component_of_row(classes, &lines->rows[r], KR_MONOTONE) >= 0)
            p.of_row[r] = -1;
        else if (p.of_row[r] == 0)
            p.of_row[r] = p.n++;
    }
    return p;
}

/* Settled terms of one size enter the right-hand side as their sum. Others may be a node's data, so they
 * enter singly.
 */
static void add_row(kr_work *work, const partition *p, int32_t number, const kr_line *row)
{
    kr_node_block *block = &p->blocks[number];
    kr_inputs *inputs = &p->inputs[number];
    kr_line *line = &block->rows[block->n_rows++];
    *line = *row;
    line->terms = KR_KEEP(work, kr_term, row->n);
    line->n = 0;
    block->has_errors |= row->error[0] > 0 || row->error[1] > 0;
    kr_term *settled = KR_SCRATCH(work, kr_term, row->n);
    int32_t count = 0;
    bool alike = true;
    for (int32_t i = 0; i < row->n; i++) {
        kr_term term = row->terms[i];
        if (p->of_variable[term.index] >= 0) {
            line->terms[line->n++] = (kr_term){p->place[term.index], term.value};
        } else {
            settled[count++] = term;
            alike &= fabs(fabs(term.value / settled[0].value) - 1) < KR_SAME_COEFFICIENT;
        }
    }
    for (int32_t i = 0, step = alike ? count : 1; i < count; i += step) {
        double scale = settled[i].value;
        for (int32_t j = i; j < i + step; j++)
            settled[j].value = copysign(1, settled[j].value / scale);
        line->terms[line->n++] = (kr_term){block->n_columns + inputs->n, scale};
        inputs->sums[inputs->n++] = (kr_line){.terms = settled + i, .n = step};
    }
}

static partition split(kr_model *model, const kr_variable_classes *classes)
{
    kr_work *work = &model->work;
    const kr_lines *lines = classes->lines;
    partition p = number_blocks(model, classes);
    p.blocks = KR_KEEP(work, kr_node_block, p.n);
    p.inputs = KR_ZEROS(work, kr_inputs, p.n);
    p.place = KR_SCRATCH(work, int32_t, classes->width);
    for (int32_t j = 0; j < classes->width; j++)
        if (p.of_variable[j] >= 0)
            p.place[j] = p.blocks[p.of_variable[j]].n_columns++;
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (p.of_row[r] >= 0) {
            p.blocks[p.of_row[r]].n_rows++;
            p.inputs[p.of_row[r]].n += lines->rows[r].n;
        }
    for (int32_t i = 0; i < p.n; i++) {
        p.blocks[i].columns = KR_KEEP(work, int32_t, p.blocks[i].n_columns);
        p.blocks[i].rows = KR_KEEP(work, kr_line, p.blocks[i].n_rows);
        p.inputs[i].sums = KR_SCRATCH(work, kr_line, p.inputs[i].n);
        p.blocks[i].n_rows = p.inputs[i].n = 0;
    }
    for (int32_t j = 0; j < classes->width; j++)
        if (p.of_variable[j] >= 0)
            p.blocks[p.of_variable[j]].columns[p.place[j]] =
                j < classes->n_columns ? classes->first_column + j : -1;
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (p.of_row[r] >= 0)
            add_row(work, &p, p.of_row[r], &lines->rows[r]);
    for (int32_t i = 0; i < p.n; i++) {
        p.inputs[i].is_check = p.blocks[i].n_columns == 0 && p.inputs[i].n == 1;
        kr_prepare_block(model, &p.blocks[i], i);
    }
    return p;
}

static kr_settled settled_column(const kr_source *source, const kr_variable_classes *classes, int32_t j,
                                 int32_t rule)
{
    int32_t column = classes->first_column + j;
    bool up = classes->class_of[j] == KR_MONOTONE &&
              (classes->hurts[j] ? classes->hurts[j] == KR_FALL_HURTS : isinf(source->lower[column]));
    return (kr_settled){j,  rule,  source->lower[column], source->upper[column], source->integer[column],
                        up, false, classes->errors[j]};
}

/* The node's own class, in scratch memory. */
static kr_node_class draft_class(kr_model *model, kr_node v, const kr_variable_classes *classes,
                                 const partition *p)
{
    const kr_source *source = &model->source;
    const kr_lines *lines = classes->lines;
    kr_node_class node_class = {.first_column = classes->first_column,
                                .n_columns = classes->n_columns,
                                .n_given = classes->width - classes->n_columns - KR_STOCK_VARIABLES,
                                .n_planned = classes->n_planned,
                                .n_actions = 1,
                                .n_linking = lines->n_linking,
                                .n_blocks = p->n,
                                .equations = lines->rows,
                                .linking = lines->linking,
                                .inputs = p->inputs};
    node_class.settled = KR_SCRATCH(&model->work, kr_settled, classes->n_columns);
    node_class.rules = KR_SCRATCH(&model->work, kr_line, lines->n_rows);
    for (int32_t j = 0, slot = source->slots.of_stage[source->tree->stage[v]]; j < classes->n_planned;
         j++, slot++) {
        node_class.settled[node_class.n_settled++] =
            (kr_settled){j, -1, source->slot_lower[slot], source->slot_upper[slot], true, false, false, 0};
        node_class.n_actions *= (int32_t)(source->slot_upper[slot] - source->slot_lower[slot]) + 1;
    }
    for (int32_t i = 0; i < classes->n_fixed; i++)
        node_class.settled[node_class.n_settled++] =
            settled_column(source, classes, classes->fixed[i], classes->fixed_by[i]);
    for (int32_t j = 0; j < classes->n_columns; j++)
        if (classes->class_of[j] == KR_MONOTONE)
            node_class.settled[node_class.n_settled++] = settled_column(source, classes, j, -1);
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (kr_component_of_row(classes, &lines->rows[r], KR_MONOTONE) >= 0)
            node_class.rules[node_class.n_rules++] = kr_loosened(lines->rows[r]);
    return node_class;
}

typedef struct {
    kr_model *model;
    size_t length;
} signature;

static void sign(signature *s, double a, double b)
{
    kr_model *model = s->model;
    model->buffer =
        kr_reserve(&model->work, model->buffer, &model->buffer_capacity, s->length + 2, sizeof(double));
    model->buffer[s->length++] = a;
    model->buffer[s->length++] = b;
}

static void sign_lines(signature *s, const kr_line *lines, int32_t count)
{
    sign(s, count, 0);
    for (int32_t r = 0; r < count; r++) {
        sign(s, lines[r].n, 0);
        sign(s, lines[r].lower, lines[r].upper);
        for (int32_t i = 0; i < lines[r].n; i++)
            sign(s, lines[r].terms[i].index, lines[r].terms[i].value);
    }
}

static int32_t number_class(kr_model *model, const kr_node_class *node_class)
{
    signature s = {model, 0};
    sign(&s, node_class->n_columns, node_class->n_given);
    sign(&s, node_class->n_planned, node_class->n_settled);
    for (int32_t i = 0; i < node_class->n_settled; i++) {
        const kr_settled *column = &node_class->settled[i];
        sign(&s, column->index, column->integer + 2 * column->prefers_upper);
        sign(&s, column->lower, column->upper);
        sign(&s, column->error, 0);
        sign_lines(&s, column->rule >= 0 ? &node_class->equations[column->rule] : NULL, column->rule >= 0);
    }
    sign_lines(&s, node_class->rules, node_class->n_rules);
    sign_lines(&s, node_class->linking, node_class->n_linking);
    for (int32_t i = 0; i < node_class->n_blocks; i++) {
        sign(&s, node_class->inputs[i].is_check, 0);
        sign_lines(&s, node_class->inputs[i].sums, node_class->inputs[i].n);
    }
    return kr_number(&model->work, &model->signatures, model->buffer, (int32_t)s.length);
}

static kr_line *kept_lines(kr_work *work, const kr_line *lines, int32_t count)
{
    kr_line *copy = KR_KEEP(work, kr_line, count);
    for (int32_t r = 0; r < count; r++) {
        copy[r] = lines[r];
        copy[r].terms = KR_KEEP(work, kr_term, lines[r].n);
        for (int32_t i = 0; i < lines[r].n; i++)
            copy[r].terms[i] = lines[r].terms[i];
    }
    return copy;
}

static kr_node_class *kept_class(kr_work *work, const kr_node_class *draft)
{
    kr_node_class *node_class = KR_KEEP(work, kr_node_class, 1);
    *node_class = *draft;
    node_class->rules = kept_lines(work, draft->rules, draft->n_rules);
    node_class->settled = KR_KEEP(work, kr_settled, node_class->n_settled);
    node_class->settled_at =
        KR_KEEP(work, int32_t, node_class->n_columns + KR_STOCK_VARIABLES + node_class->n_given);
    for (int32_t j = 0; j < node_class->n_columns + KR_STOCK_VARIABLES + node_class->n_given; j++)
        node_class->settled_at[j] = -1;
    for (int32_t i = 0; i < node_class->n_settled; i++) {
        node_class->settled[i] = draft->settled[i];
        if (i >= node_class->n_planned && node_class->settled[i].rule < 0)
            node_class->settled_at[node_class->settled[i].index] = i;
    }
    node_class->inputs = KR_KEEP(work, kr_inputs, node_class->n_blocks);
    for (int32_t i = 0; i < node_class->n_blocks; i++) {
        node_class->inputs[i] = draft->inputs[i];
        node_class->inputs[i].sums = kept_lines(work, draft->inputs[i].sums, draft->inputs[i].n);
    }
    return node_class;
}

static void widen_check(kr_inputs *check, kr_line row, bool first)
{
    double scale = row.terms[0].value;
    double lower = (scale > 0 ? row.lower : row.upper) / scale,
           upper = (scale > 0 ? row.upper : row.lower) / scale;
    double same = KR_NEGLIGIBLE_ERROR / kr_greater(1, fabs(scale));
    check->varies |= !first && (fabs(lower - check->lower) > same || fabs(upper - check->upper) > same);
    check->lower = first ? lower : kr_lesser(lower, check->lower);
    check->upper = first ? upper : kr_greater(upper, check->upper);
}

static void describe(kr_model *model, kr_node v)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_variable_classes classes = kr_classify_variables(model, v);
    kr_bound_errors(model, v, &classes);
    if (model->has_stock)
        kr_add_stock_variables(model, &classes);
    partition p = split(model, &classes);
    kr_node_class draft = draft_class(model, v, &classes, &p);
    size_t known = model->signatures.count;
    draft.number = number_class(model, &draft);
    bool is_new = model->signatures.count > known;
    if (is_new) {
        model->node_classes = (kr_node_class **)kr_reserve(
            work, (void *)model->node_classes, &model->classes_capacity, known + 1, sizeof(kr_node_class *));
        model->node_classes[known] = kept_class(work, &draft);
    }
    kr_node_class *node_class = model->node_classes[draft.number];
    kr_unit *unit = &model->units[v];
    *unit =
        (kr_unit){node_class, tree->stage[v], .blocks = p.blocks, .n_merged = -1, .bound_below = {NAN, NAN}};
    unit->known = KR_KEEP(work, kr_map, p.n);
    unit->cost = KR_KEEP(work, double, node_class->n_settled);
    for (int32_t i = 0; i < node_class->n_settled; i++) {
        unit->cost[i] = model->source.cost[classes.first_column + node_class->settled[i].index];
        node_class->settled[i].has_cost |= unit->cost[i] != 0;
    }
    for (int32_t i = 0; i < p.n; i++)
        if (node_class->inputs[i].is_check)
            widen_check(&node_class->inputs[i], kr_loosened(p.blocks[i].rows[0]), is_new);
    kr_spend(work, KR_WORK_PER_NODE_READ +
                       KR_WORK_PER_LINE_READ * (int64_t)(classes.width + classes.lines->n_rows));
}

/* Under revision rules, no budget is as good as a free plan at every node. */
static void count_revisions(kr_model *model)
{
    const kr_tree *tree = model->source.tree;
    kr_terms terms = model->source.terms;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        kr_unit *unit = &model->units[v];
        bool is_eligible = kr_is_site(tree, terms, v);
        unit->charge = !is_eligible ? INFINITY : terms.charge ? terms.charge[v] : 0;
        unit->unbound = terms.sites ? KR_MOST_STAGES + 1 : unit->useful;
        if (v > 0) {
            kr_unit *parent = &model->units[tree->parent[v]];
            parent->useful = kr_max(parent->useful, unit->useful + is_eligible);
        }
    }
}

void kr_describe_nodes(kr_model *model)
{
    kr_work *work = &model->work;
    const kr_tree *tree = model->source.tree;
    kr_pile mark = work->scratch;
    model->units = KR_KEEP(work, kr_unit, tree->n);
    kr_unit **children = KR_KEEP(work, kr_unit *, tree->n);
    for (kr_node v = 0; v < tree->n; v++) {
        describe(model, v);
        work->scratch = mark;
        model->units[v].children = children;
        KR_EACH_CHILD(tree, v, child)
            children[model->units[v].n_children++] = &model->units[child];
        children += model->units[v].n_children;
    }
    count_revisions(model);
}
