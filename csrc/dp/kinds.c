/* Splits each node into what is settled and its parts, and finds the nodes whose moves are the same. */
#include "dp/model.h"

/* The parts of a node: those of its gauges, the other families, and the rows with no free column. */
typedef struct {
    int32_t n;
    int32_t *of_variable, *of_row, *place; /* -1 for none; a variable's place in its part */
    kr_part *parts;
    kr_inputs *inputs;
} partition;

static partition number_parts(kr_model *model, const kr_roles *roles)
{
    kr_work *work = &model->work;
    const kr_lines *lines = roles->lines;
    partition p = {0};
    int32_t *of_family = KR_SCRATCH(work, int32_t, roles->width);
    p.of_variable = KR_SCRATCH(work, int32_t, roles->width);
    p.of_row = KR_ZEROS(work, int32_t, lines->n_rows);
    for (int32_t j = 0; j < roles->width; j++)
        of_family[j] = p.of_variable[j] = -1;
    for (; model->has_stock && p.n < KR_GAUGES; p.n++)
        p.of_variable[roles->n_columns + p.n] = of_family[kr_family(roles, roles->n_columns + p.n)] = p.n;
    for (int32_t j = 0; j < roles->n_columns; j++)
        if (roles->role[j] == KR_FREE) {
            int32_t *part = &of_family[kr_family(roles, j)];
            p.of_variable[j] = *part = *part < 0 ? p.n++ : *part;
        }
    for (int32_t i = 0; i < roles->n_fixed; i++)
        p.of_row[roles->fixed_by[i]] = -1;
    for (int32_t r = 0; r < lines->n_rows; r++) {
        int32_t family = kr_family_of_row(roles, &lines->rows[r], KR_FREE);
        if (family >= 0)
            p.of_row[r] = of_family[family];
        else if (kr_family_of_row(roles, &lines->rows[r], KR_AT_BEST) >= 0)
            p.of_row[r] = -1;
        else if (p.of_row[r] == 0)
            p.of_row[r] = p.n++;
    }
    return p;
}

/* Settled terms of one size enter the load as their sum. Others may be a node's data, so they enter singly.
 */
static void add_row(kr_work *work, const partition *p, int32_t number, const kr_line *row)
{
    kr_part *part = &p->parts[number];
    kr_inputs *inputs = &p->inputs[number];
    kr_line *line = &part->rows[part->n_rows++];
    *line = *row;
    line->terms = KR_KEEP(work, kr_term, row->n);
    line->n = 0;
    part->has_errors |= row->error[0] > 0 || row->error[1] > 0;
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
        line->terms[line->n++] = (kr_term){part->n_columns + inputs->n, scale};
        inputs->sums[inputs->n++] = (kr_line){.terms = settled + i, .n = step};
    }
}

static partition split(kr_model *model, const kr_roles *roles)
{
    kr_work *work = &model->work;
    const kr_lines *lines = roles->lines;
    partition p = number_parts(model, roles);
    p.parts = KR_KEEP(work, kr_part, p.n);
    p.inputs = KR_ZEROS(work, kr_inputs, p.n);
    p.place = KR_SCRATCH(work, int32_t, roles->width);
    for (int32_t j = 0; j < roles->width; j++)
        if (p.of_variable[j] >= 0)
            p.place[j] = p.parts[p.of_variable[j]].n_columns++;
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (p.of_row[r] >= 0) {
            p.parts[p.of_row[r]].n_rows++;
            p.inputs[p.of_row[r]].n += lines->rows[r].n;
        }
    for (int32_t i = 0; i < p.n; i++) {
        p.parts[i].columns = KR_KEEP(work, int32_t, p.parts[i].n_columns);
        p.parts[i].rows = KR_KEEP(work, kr_line, p.parts[i].n_rows);
        p.inputs[i].sums = KR_SCRATCH(work, kr_line, p.inputs[i].n);
        p.parts[i].n_rows = p.inputs[i].n = 0;
    }
    for (int32_t j = 0; j < roles->width; j++)
        if (p.of_variable[j] >= 0)
            p.parts[p.of_variable[j]].columns[p.place[j]] =
                j < roles->n_columns ? roles->first_column + j : -1;
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (p.of_row[r] >= 0)
            add_row(work, &p, p.of_row[r], &lines->rows[r]);
    for (int32_t i = 0; i < p.n; i++) {
        p.inputs[i].is_check = p.parts[i].n_columns == 0 && p.inputs[i].n == 1;
        kr_prepare_part(model, &p.parts[i], i);
    }
    return p;
}

static kr_settled settled_column(const kr_source *source, const kr_roles *roles, int32_t j, int32_t rule)
{
    int32_t column = roles->first_column + j;
    bool up = roles->role[j] == KR_AT_BEST &&
              (roles->hurts[j] ? roles->hurts[j] == KR_FALL_HURTS : isinf(source->lower[column]));
    return (kr_settled){j,  rule,  source->lower[column], source->upper[column], source->integer[column],
                        up, false, roles->errors[j]};
}

/* The node's own kind, in scratch memory. */
static kr_kind draft_kind(kr_model *model, kr_node v, const kr_roles *roles, const partition *p)
{
    const kr_source *source = &model->source;
    const kr_lines *lines = roles->lines;
    kr_kind kind = {.first_column = roles->first_column,
                    .n_columns = roles->n_columns,
                    .n_given = roles->width - roles->n_columns - KR_GAUGES,
                    .n_planned = roles->n_planned,
                    .n_options = 1,
                    .n_links = lines->n_links,
                    .n_parts = p->n,
                    .equations = lines->rows,
                    .links = lines->links,
                    .inputs = p->inputs};
    kind.settled = KR_SCRATCH(&model->work, kr_settled, roles->n_columns);
    kind.rules = KR_SCRATCH(&model->work, kr_line, lines->n_rows);
    for (int32_t j = 0, slot = source->slots.of_stage[source->tree->stage[v]]; j < roles->n_planned;
         j++, slot++) {
        kind.settled[kind.n_settled++] =
            (kr_settled){j, -1, source->slot_lower[slot], source->slot_upper[slot], true, false, false, 0};
        kind.n_options *= (int32_t)(source->slot_upper[slot] - source->slot_lower[slot]) + 1;
    }
    for (int32_t i = 0; i < roles->n_fixed; i++)
        kind.settled[kind.n_settled++] = settled_column(source, roles, roles->fixed[i], roles->fixed_by[i]);
    for (int32_t j = 0; j < roles->n_columns; j++)
        if (roles->role[j] == KR_AT_BEST)
            kind.settled[kind.n_settled++] = settled_column(source, roles, j, -1);
    for (int32_t r = 0; r < lines->n_rows; r++)
        if (kr_family_of_row(roles, &lines->rows[r], KR_AT_BEST) >= 0)
            kind.rules[kind.n_rules++] = kr_loosened(lines->rows[r]);
    return kind;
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

static int32_t number_kind(kr_model *model, const kr_kind *kind)
{
    signature s = {model, 0};
    sign(&s, kind->n_columns, kind->n_given);
    sign(&s, kind->n_planned, kind->n_settled);
    for (int32_t i = 0; i < kind->n_settled; i++) {
        const kr_settled *column = &kind->settled[i];
        sign(&s, column->index, column->integer + 2 * column->prefers_upper);
        sign(&s, column->lower, column->upper);
        sign(&s, column->error, 0);
        sign_lines(&s, column->rule >= 0 ? &kind->equations[column->rule] : NULL, column->rule >= 0);
    }
    sign_lines(&s, kind->rules, kind->n_rules);
    sign_lines(&s, kind->links, kind->n_links);
    for (int32_t i = 0; i < kind->n_parts; i++) {
        sign(&s, kind->inputs[i].is_check, 0);
        sign_lines(&s, kind->inputs[i].sums, kind->inputs[i].n);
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

static kr_kind *kept_kind(kr_work *work, const kr_kind *draft)
{
    kr_kind *kind = KR_KEEP(work, kr_kind, 1);
    *kind = *draft;
    kind->rules = kept_lines(work, draft->rules, draft->n_rules);
    kind->settled = KR_KEEP(work, kr_settled, kind->n_settled);
    kind->settled_at = KR_KEEP(work, int32_t, kind->n_columns + KR_GAUGES + kind->n_given);
    for (int32_t j = 0; j < kind->n_columns + KR_GAUGES + kind->n_given; j++)
        kind->settled_at[j] = -1;
    for (int32_t i = 0; i < kind->n_settled; i++) {
        kind->settled[i] = draft->settled[i];
        if (i >= kind->n_planned && kind->settled[i].rule < 0)
            kind->settled_at[kind->settled[i].index] = i;
    }
    kind->inputs = KR_KEEP(work, kr_inputs, kind->n_parts);
    for (int32_t i = 0; i < kind->n_parts; i++) {
        kind->inputs[i] = draft->inputs[i];
        kind->inputs[i].sums = kept_lines(work, draft->inputs[i].sums, draft->inputs[i].n);
    }
    return kind;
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
    kr_roles roles = kr_assign_roles(model, v);
    kr_bound_errors(model, v, &roles);
    if (model->has_stock)
        kr_install_gauges(model, &roles);
    partition p = split(model, &roles);
    kr_kind draft = draft_kind(model, v, &roles, &p);
    size_t known = model->signatures.count;
    draft.number = number_kind(model, &draft);
    bool is_new = model->signatures.count > known;
    if (is_new) {
        model->kinds = (kr_kind **)kr_reserve(work, (void *)model->kinds, &model->kinds_capacity, known + 1,
                                              sizeof(kr_kind *));
        model->kinds[known] = kept_kind(work, &draft);
    }
    kr_kind *kind = model->kinds[draft.number];
    kr_unit *unit = &model->units[v];
    *unit = (kr_unit){kind, tree->stage[v], .parts = p.parts, .n_merged = -1, .floor = {NAN, NAN}};
    unit->known = KR_KEEP(work, kr_map, p.n);
    unit->cost = KR_KEEP(work, double, kind->n_settled);
    for (int32_t i = 0; i < kind->n_settled; i++) {
        unit->cost[i] = model->source.cost[roles.first_column + kind->settled[i].index];
        kind->settled[i].has_cost |= unit->cost[i] != 0;
    }
    for (int32_t i = 0; i < p.n; i++)
        if (kind->inputs[i].is_check)
            widen_check(&kind->inputs[i], kr_loosened(p.parts[i].rows[0]), is_new);
    kr_spend(work,
             KR_WORK_PER_NODE_READ + KR_WORK_PER_LINE_READ * (int64_t)(roles.width + roles.lines->n_rows));
}

/* Under terms, no budget is as good as a free plan at every node. */
static void count_revisions(kr_model *model)
{
    const kr_tree *tree = model->source.tree;
    kr_terms terms = model->source.terms;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        kr_unit *unit = &model->units[v];
        bool is_site = kr_is_site(tree, terms, v);
        unit->charge = !is_site ? INFINITY : terms.charge ? terms.charge[v] : 0;
        unit->unbound = terms.sites ? KR_MOST_STAGES + 1 : unit->useful;
        if (v > 0) {
            kr_unit *parent = &model->units[tree->parent[v]];
            parent->useful = kr_max(parent->useful, unit->useful + is_site);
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
