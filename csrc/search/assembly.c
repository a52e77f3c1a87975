#include "search/search.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Values that come from a solver meet their rows to about a fifth of this. */
#define TOLERANCE 5e-7

typedef struct {
    kr_arena *arena;
    const kr_layout *layout;
    const kr_region *region;
    kr_subprogram *part;
    /* The part's arrays, while they can be written. */
    double *cost, *lower, *upper, *coefficient, *row_lower, *row_upper;
    unsigned char *integer;
    int32_t *start, *column;
    int32_t *place; /* by column, where the row being written has it, if at or past that row's start */
    int32_t *twins; /* a hash table of row + 1 */
    size_t twins_mask;
} assembly;

/* The plan entries met so far, for each number of revisions on the current path. */
typedef struct {
    int32_t *level;         /* by group and stage, the revisions below the region's top */
    kr_node *owner;         /* by group and stage */
    int32_t *column, *user; /* by level and slot: the entry's column, and its owner + 1 */
    double *outer;
} plans;

static int32_t follow_revisions(const assembly *a, plans *p, int32_t i)
{
    const kr_tree *tree = a->layout->tree;
    kr_node v = a->region->nodes[i];
    int32_t deepest = 0;
    for (int32_t g = 0; g < a->layout->n_groups; g++) {
        size_t at = ((size_t)g * tree->n_stages) + tree->stage[v];
        bool revises = a->region->indicators[((size_t)g * tree->n) + v];
        p->level[at] = i == 0 ? 0 : p->level[at - 1] + revises;
        p->owner[at] = i == 0 || revises ? v : p->owner[at - 1];
        deepest = kr_max(deepest, p->level[at]);
    }
    return deepest;
}

static void narrow(assembly *a, int32_t c, double lower, double upper)
{
    a->lower[c] = fmax(a->lower[c], lower);
    a->upper[c] = fmin(a->upper[c], upper);
}

static int32_t column_for(assembly *a, plans *p, kr_node v, int32_t j)
{
    const kr_layout *layout = a->layout;
    int32_t s = layout->slot[j], c = a->part->program.n_columns;
    double outer = NAN;
    if (s >= 0) {
        size_t at = ((size_t)layout->group[s] * layout->tree->n_stages) + layout->tree->stage[v];
        size_t entry = ((size_t)p->level[at] * layout->n_slots) + s;
        if (p->user[entry] == p->owner[at] + 1)
            return p->column[entry];
        p->user[entry] = p->owner[at] + 1;
        p->column[entry] = c;
        outer = p->level[at] == 0 ? p->outer[s] : NAN;
    }
    a->part->program.n_columns++;
    a->part->source[c] = j;
    a->lower[c] = isnan(outer) ? -INFINITY : outer;
    a->upper[c] = isnan(outer) ? INFINITY : outer;
    return c;
}

static kr_error merge_columns(assembly *a)
{
    const kr_layout *layout = a->layout;
    const kr_region *region = a->region;
    size_t by_stage = (size_t)layout->n_groups * layout->tree->n_stages;
    plans p = {.level = KR_NEW(a->arena, int32_t, by_stage),
               .owner = KR_NEW(a->arena, kr_node, by_stage),
               .outer = KR_NEW(a->arena, double, layout->n_slots)};
    int32_t deepest = 0;
    for (int32_t i = 0; !a->arena->failed && i < region->n_nodes; i++)
        deepest = kr_max(deepest, follow_revisions(a, &p, i));
    p.column = KR_NEW(a->arena, int32_t, ((size_t)deepest + 1) * layout->n_slots);
    p.user = KR_NEW(a->arena, kr_node, ((size_t)deepest + 1) * layout->n_slots);
    if (a->arena->failed)
        return KR_NO_MEMORY;
    kr_outer_entries(layout, region->indicators, region->x, region->nodes[0], p.outer);
    for (int32_t i = 0, m = 0; i < region->n_nodes; i++) {
        kr_node v = region->nodes[i];
        follow_revisions(a, &p, i);
        for (int32_t j = layout->first_column[v]; j < layout->first_column[v + 1]; j++, m++) {
            int32_t c = column_for(a, &p, v, j);
            a->part->member[m] = j;
            a->part->target[m] = c;
            a->cost[c] += region->weight[i] * region->cost[j];
            narrow(a, c, layout->program.lower[j], layout->program.upper[j]);
            if (region->held[j])
                narrow(a, c, region->x[j], region->x[j]);
        }
    }
    return KR_OK;
}

static bool cross(double lower, double upper, double size)
{
    return lower > upper + (TOLERANCE * (1 + (1e-5 * size)));
}

static kr_error drop_fixed_columns(assembly *a)
{
    kr_subprogram *part = a->part;
    int32_t count = part->program.n_columns, kept = 0;
    int32_t *renumbered = KR_NEW(a->arena, int32_t, count);
    if (!renumbered)
        return KR_NO_MEMORY;
    for (int32_t m = 0; m < part->n_members; m++)
        part->value[m] = a->lower[part->target[m]];
    for (int32_t c = 0; c < count; c++) {
        if (a->lower[c] >= a->upper[c]) {
            part->infeasible |= cross(a->lower[c], a->upper[c], fabs(a->lower[c]));
            part->program.offset += a->cost[c] * a->lower[c];
            renumbered[c] = -1;
            continue;
        }
        a->cost[kept] = a->cost[c];
        a->lower[kept] = a->lower[c];
        a->upper[kept] = a->upper[c];
        a->integer[kept] = a->layout->program.integer[part->source[c]];
        part->source[kept] = part->source[c];
        a->place[kept] = -1;
        renumbered[c] = kept++;
    }
    for (int32_t m = 0; m < part->n_members; m++)
        part->target[m] = renumbered[part->target[m]];
    part->program.n_columns = kept;
    return KR_OK;
}

/* A row of one column is a bound. */
static void bound_column(assembly *a, int32_t c, double slope, double lower, double upper, double size)
{
    double low = (slope > 0 ? lower : upper) / slope, high = (slope > 0 ? upper : lower) / slope;
    double scale = fabs(slope);
    if (a->integer[c]) {
        double room = fmin(TOLERANCE * (1 + (1e-5 * size)) / scale, 0.5);
        low = ceil(low - room);
        high = floor(high + room);
        a->part->infeasible |= fmax(low, a->lower[c]) > fmin(high, a->upper[c]);
    }
    a->part->infeasible |= cross(scale * low, scale * a->upper[c], size);
    a->part->infeasible |= cross(scale * a->lower[c], scale * high, size);
    double old_lower = a->lower[c], old_upper = a->upper[c];
    a->lower[c] = fmin(fmax(old_lower, low), old_upper);
    a->upper[c] = fmax(fmin(old_upper, high), a->lower[c]);
}

/* Numbers that are the same in single precision hash alike. */
static uint64_t mixed(uint64_t hash, int32_t whole, double number)
{
    float rough = (float)fmin(fmax(number, -FLT_MAX), FLT_MAX) + 0.0F;
    uint32_t bits = 0;
    memcpy(&bits, &rough, sizeof bits);
    hash = (hash ^ (((uint64_t)bits << 32U) | (uint32_t)whole)) * 0x9E3779B97F4A7C15U;
    return hash ^ (hash >> 32U);
}

static uint64_t hash_entries(const assembly *a, int32_t first, int32_t end)
{
    uint64_t hash = 0;
    for (int32_t e = first; e < end; e++)
        hash = mixed(hash, a->column[e], a->coefficient[e]);
    return hash;
}

static bool has_entries(const assembly *a, int32_t row, int32_t first, int32_t end)
{
    if (a->start[row + 1] - a->start[row] != end - first)
        return false;
    for (int32_t e = first, other = a->start[row]; e < end; e++, other++)
        if (a->column[e] != a->column[other] || a->coefficient[e] != a->coefficient[other])
            return false;
    return true;
}

/* Keep the entries up to `end` as a row, or tighten an earlier row that has the same. */
static void keep_row(assembly *a, int32_t end, double lower, double upper, double size)
{
    int32_t row = a->part->program.rows.count, first = a->start[row];
    size_t at = hash_entries(a, first, end) & a->twins_mask;
    while (a->twins[at] && !has_entries(a, a->twins[at] - 1, first, end))
        at = (at + 1) & a->twins_mask;
    if (a->twins[at]) {
        row = a->twins[at] - 1;
        lower = fmax(lower, a->row_lower[row]);
        upper = fmin(upper, a->row_upper[row]);
    } else {
        a->twins[at] = ++a->part->program.rows.count;
        a->start[row + 1] = end;
    }
    a->part->infeasible |= cross(lower, upper, size);
    a->row_lower[row] = fmin(lower, upper);
    a->row_upper[row] = upper;
}

/* `shift` leads, by stage, from a column of the current path to its place among the members. */
static void add_row(assembly *a, int32_t r, const int32_t *shift, double price)
{
    const kr_sparse_rows *rows = &a->layout->program.rows;
    kr_subprogram *part = a->part;
    int32_t top_stage = a->layout->tree->stage[a->region->nodes[0]];
    int32_t first = a->start[part->program.rows.count], end = first;
    double constant = 0, size = 0;
    for (int32_t e = rows->start[r]; e < rows->start[r + 1]; e++) {
        int32_t j = rows->column[e], stage = a->layout->column_stage[j];
        int32_t c = stage < top_stage ? -1 : part->target[j + shift[stage]];
        if (c < 0) {
            double term =
                rows->coefficient[e] * (stage < top_stage ? a->region->x[j] : part->value[j + shift[stage]]);
            constant += term;
            size += fabs(term);
        } else if (a->place[c] >= first) {
            a->coefficient[a->place[c]] += rows->coefficient[e];
        } else {
            a->place[c] = end;
            a->column[end] = c;
            a->coefficient[end++] = rows->coefficient[e];
        }
    }
    int32_t written = end;
    end = first;
    for (int32_t e = first; e < written; e++) {
        a->place[a->column[e]] = -1;
        a->cost[a->column[e]] += price * a->coefficient[e];
        a->column[end] = a->column[e];
        a->coefficient[end] = a->coefficient[e];
        end += a->coefficient[e] != 0;
    }
    part->program.offset += price * constant;
    double lower = rows->lower[r] - constant, upper = rows->upper[r] - constant;
    if (end == first)
        part->infeasible |= cross(lower, 0, size) || cross(0, upper, size);
    else if (end == first + 1)
        bound_column(a, a->column[first], a->coefficient[first], lower, upper, size);
    else
        keep_row(a, end, lower, upper, size);
}

static kr_error add_rows(assembly *a)
{
    const kr_layout *layout = a->layout;
    const kr_region *region = a->region;
    int32_t *shift = KR_NEW(a->arena, int32_t, layout->tree->n_stages);
    if (!shift)
        return KR_NO_MEMORY;
    for (int32_t i = 0, m = 0; i < region->n_nodes && !a->part->infeasible; i++) {
        kr_node v = region->nodes[i];
        shift[layout->tree->stage[v]] = m - layout->first_column[v];
        m += layout->first_column[v + 1] - layout->first_column[v];
        for (int32_t r = layout->first_row[v]; r < layout->first_row[v + 1]; r++)
            add_row(a, r, shift, region->row_cost ? region->weight[i] * region->row_cost[r] : 0);
    }
    return KR_OK;
}

static kr_error allocate(assembly *a)
{
    const kr_layout *layout = a->layout;
    const int32_t *start = layout->program.rows.start;
    kr_subprogram *part = a->part;
    size_t n_rows = 0, n_entries = 0, n_twins = 1;
    for (int32_t i = 0; i < a->region->n_nodes; i++) {
        kr_node v = a->region->nodes[i];
        part->n_members += layout->first_column[v + 1] - layout->first_column[v];
        n_rows += layout->first_row[v + 1] - layout->first_row[v];
        n_entries += start[layout->first_row[v + 1]] - start[layout->first_row[v]];
    }
    while (n_twins <= 2 * n_rows)
        n_twins *= 2;
    int32_t n = part->n_members;
    part->source = KR_NEW(a->arena, int32_t, n);
    part->member = KR_NEW(a->arena, int32_t, n);
    part->target = KR_NEW(a->arena, int32_t, n);
    part->value = KR_NEW(a->arena, double, n);
    a->place = KR_NEW(a->arena, int32_t, n);
    a->twins = KR_NEW(a->arena, int32_t, n_twins);
    a->twins_mask = n_twins - 1;
    part->program.cost = a->cost = KR_NEW(a->arena, double, n);
    part->program.lower = a->lower = KR_NEW(a->arena, double, n);
    part->program.upper = a->upper = KR_NEW(a->arena, double, n);
    part->program.integer = a->integer = KR_NEW(a->arena, unsigned char, n);
    part->program.rows.start = a->start = KR_NEW(a->arena, int32_t, n_rows + 1);
    part->program.rows.column = a->column = KR_NEW(a->arena, int32_t, n_entries);
    part->program.rows.coefficient = a->coefficient = KR_NEW(a->arena, double, n_entries);
    part->program.rows.lower = a->row_lower = KR_NEW(a->arena, double, n_rows);
    part->program.rows.upper = a->row_upper = KR_NEW(a->arena, double, n_rows);
    return a->arena->failed ? KR_NO_MEMORY : KR_OK;
}

static uint64_t fingerprint(const assembly *a)
{
    const kr_subprogram *part = a->part;
    uint64_t hash = mixed(1, a->region->nodes[0], part->program.offset);
    for (int32_t m = 0; m < part->n_members; m++)
        hash = mixed(hash, part->target[m], 0);
    for (int32_t c = 0; c < part->program.n_columns; c++)
        hash = mixed(mixed(hash, c, a->lower[c]), c, a->upper[c]);
    for (int32_t r = 0; r < part->program.rows.count; r++)
        hash = mixed(mixed(hash, r, a->row_lower[r]), r, a->row_upper[r]);
    return hash;
}

kr_error kr_assemble(kr_arena *arena, const kr_layout *layout, const kr_region *region, kr_subprogram *part)
{
    *part = (kr_subprogram){0};
    assembly a = {.arena = arena, .layout = layout, .region = region, .part = part};
    kr_error error = allocate(&a);
    error = error ? error : merge_columns(&a);
    error = error ? error : drop_fixed_columns(&a);
    error = error ? error : add_rows(&a);
    part->fingerprint = error ? 0 : fingerprint(&a);
    return error;
}
