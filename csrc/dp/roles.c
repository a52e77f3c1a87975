/* Decides, from the root down, what settles the columns on which later nodes depend. */
#include "dp/model.h"

int32_t kr_family(const kr_roles *roles, int32_t variable)
{
    int32_t *family = roles->family;
    while (family[variable] != variable)
        variable = family[variable] = family[family[variable]];
    return variable;
}

int32_t kr_family_of_row(const kr_roles *roles, const kr_line *row, kr_role role)
{
    for (int32_t i = 0; i < row->n; i++)
        if (roles->role[row->terms[i].index] == role)
            return kr_family(roles, row->terms[i].index);
    return -1;
}

void kr_find_families(kr_roles *roles)
{
    for (int32_t j = 0; j < roles->width; j++)
        roles->family[j] = j;
    for (int32_t r = 0; r < roles->lines->n_rows; r++) {
        const kr_line *row = &roles->lines->rows[r];
        int32_t first = kr_family_of_row(roles, row, KR_FREE);
        for (int32_t i = 0; i < row->n; i++)
            if (roles->role[row->terms[i].index] == KR_FREE)
                roles->family[kr_family(roles, row->terms[i].index)] = first;
    }
}

static void rename_variable(kr_line *lines, int32_t count, int32_t from, int32_t to)
{
    for (int32_t r = 0; r < count; r++)
        if (lines[r].terms[lines[r].n - 1].index == from)
            lines[r].terms[lines[r].n - 1].index = to;
}

/* The one free column of an equation, or -1. A plain one has no data, so it is the same at other nodes. */
static int32_t fixes(const kr_roles *roles, const kr_line *row, bool plain)
{
    int32_t found = -1;
    if (row->lower != row->upper || (plain && row->lower != 0))
        return -1;
    for (int32_t i = 0; i < row->n; i++) {
        if (plain && fabs(fabs(row->terms[i].value) - 1) > KR_SAME_COEFFICIENT)
            return -1;
        if (roles->role[row->terms[i].index] != KR_FREE)
            continue;
        if (found >= 0)
            return -1;
        found = row->terms[i].index;
    }
    return found < roles->n_columns ? found : -1;
}

static void fix_by_equations(kr_roles *roles, bool plain)
{
    for (int32_t before = -1; before < roles->n_fixed;) {
        before = roles->n_fixed;
        for (int32_t r = 0; r < roles->lines->n_rows; r++) {
            int32_t column = fixes(roles, &roles->lines->rows[r], plain);
            if (column >= 0) {
                roles->role[column] = KR_FIXED;
                roles->fixed[roles->n_fixed] = column;
                roles->fixed_by[roles->n_fixed++] = r;
            }
        }
    }
}

static void mark_terms(const kr_line *line, bool *marked)
{
    for (int32_t i = 0; i < line->n; i++)
        marked[line->terms[i].index] = true;
}

/* Equations with data would tell nodes apart, so they fix only what the links need. */
static void fix_columns(kr_work *work, kr_roles *roles)
{
    fix_by_equations(roles, true);
    int32_t kept = roles->n_fixed;
    fix_by_equations(roles, false);
    bool *needed = KR_ZEROS(work, bool, roles->width);
    for (int32_t i = 0; i < roles->lines->n_links; i++)
        mark_terms(&roles->lines->links[i], needed);
    for (int32_t i = roles->n_fixed - 1; i >= kept; i--)
        if (needed[roles->fixed[i]])
            mark_terms(&roles->lines->rows[roles->fixed_by[i]], needed);
    for (int32_t i = kept; i < roles->n_fixed; i++) {
        if (needed[roles->fixed[i]]) {
            roles->fixed[kept] = roles->fixed[i];
            roles->fixed_by[kept++] = roles->fixed_by[i];
        } else {
            roles->role[roles->fixed[i]] = KR_FREE;
        }
    }
    roles->n_fixed = kept;
}

/* By family, whether some column of it has no best end: its cost and the later rows pull both ways. */
static bool *find_torn_families(kr_model *model, kr_roles *roles)
{
    const kr_lines *lines = roles->lines;
    for (int32_t j = 0; j < roles->n_columns; j++) {
        double cost = model->source.cost[roles->first_column + j];
        roles->hurts[j] = cost > 0 ? KR_RISE_HURTS : cost < 0 ? KR_FALL_HURTS : 0;
    }
    roles->hurts[roles->n_columns + KR_ENTERING] = KR_BOTH_HURT;
    for (int32_t l = 0; l < lines->n_links; l++)
        for (int32_t i = 0; i < lines->links[l].n; i++) {
            kr_term term = lines->links[l].terms[i];
            roles->hurts[term.index] |= (unsigned char)kr_times(lines->hurts[l], term.value);
        }
    bool *torn = KR_ZEROS(&model->work, bool, roles->width);
    for (int32_t j = 0; j < roles->width; j++)
        if (roles->role[j] == KR_FREE && (roles->hurts[j] == KR_BOTH_HURT || !model->source.least_values))
            torn[kr_family(roles, j)] = true;
    return torn;
}

static bool touches(const kr_roles *roles, const kr_line *link, const bool *families)
{
    for (int32_t i = 0; i < link->n; i++)
        if (roles->role[link->terms[i].index] == KR_FREE && families[kr_family(roles, link->terms[i].index)])
            return true;
    return false;
}

static void mark_families(const kr_roles *roles, const kr_line *link, bool *families)
{
    for (int32_t i = 0; i < link->n; i++)
        if (roles->role[link->terms[i].index] == KR_FREE)
            families[kr_family(roles, link->terms[i].index)] = true;
}

/* A link with a torn family is the stock. The free columns of the other links are kept at their best. */
static void settle_links(kr_model *model, kr_roles *roles)
{
    kr_lines *lines = roles->lines;
    bool *torn = find_torn_families(model, roles), *at_best = KR_ZEROS(&model->work, bool, roles->width);
    lines->stock = -1;
    for (int32_t l = 0; l < lines->n_links && lines->stock < 0; l++)
        if (touches(roles, &lines->links[l], torn)) {
            lines->stock = l;
            mark_families(roles, &lines->links[l], torn);
            model->has_stock = true;
        }
    for (int32_t l = 0; l < lines->n_links; l++) {
        if (l == lines->stock)
            continue;
        if (touches(roles, &lines->links[l], torn))
            kr_give_up(&model->work, KR_SECOND_STOCK, lines->links[l].origin);
        mark_families(roles, &lines->links[l], at_best);
    }
    for (int32_t j = 0; j < roles->n_columns; j++)
        if (roles->role[j] == KR_FREE && at_best[kr_family(roles, j)])
            roles->role[j] = KR_AT_BEST;
}

/* A column with no best end of its own takes the one that lets it offset the others in an equation. */
static void direct_indifferent_columns(kr_roles *roles)
{
    for (int32_t r = 0; r < roles->lines->n_rows; r++) {
        const kr_line *row = &roles->lines->rows[r];
        if (row->lower != row->upper)
            continue;
        int hurts = 0;
        for (const kr_term *term = row->terms; term < row->terms + row->n; term++)
            if (roles->role[term->index] == KR_AT_BEST && !hurts)
                hurts = kr_times(roles->hurts[term->index], -term->value);
        for (const kr_term *term = row->terms; term < row->terms + row->n; term++)
            if (roles->role[term->index] == KR_AT_BEST && !roles->hurts[term->index])
                roles->hurts[term->index] = (unsigned char)kr_times(hurts, term->value);
    }
}

kr_roles kr_assign_roles(kr_model *model, kr_node v)
{
    kr_work *work = &model->work;
    const kr_source *source = &model->source;
    const kr_lines *above = v ? &model->lines[source->tree->parent[v]] : NULL;
    kr_roles roles = {.lines = &model->lines[v], .first_column = source->first_column[v]};
    roles.n_columns = source->first_column[v + 1] - roles.first_column;
    roles.n_planned = kr_slots_at(source->slots, source->tree->stage[v]);
    int32_t given = roles.n_columns + KR_GAUGES;
    roles.width = given + (above ? above->n_links : 0);
    roles.role = KR_ZEROS(work, unsigned char, roles.width);
    roles.hurts = KR_ZEROS(work, unsigned char, roles.width);
    roles.family = KR_SCRATCH(work, int32_t, roles.width);
    roles.fixed = KR_SCRATCH(work, int32_t, roles.n_columns);
    roles.fixed_by = KR_SCRATCH(work, int32_t, roles.n_columns);
    for (int32_t j = 0; j < roles.width; j++)
        roles.role[j] = j < roles.n_planned || j >= given ? KR_GIVEN : KR_FREE;
    if (above && above->stock >= 0) {
        int32_t entering = roles.n_columns + KR_ENTERING;
        rename_variable(roles.lines->rows, roles.lines->n_rows, given + above->stock, entering);
        rename_variable(roles.lines->links, roles.lines->n_links, given + above->stock, entering);
    }
    fix_columns(work, &roles);
    kr_find_families(&roles);
    settle_links(model, &roles);
    direct_indifferent_columns(&roles);
    return roles;
}
