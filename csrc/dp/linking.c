/* Finds each node's rows and linking variables, from the leaves up. A row belongs to its deepest node, and
 * asks the parent for the sum of its other terms. Sums that are multiples of each other are one linking
 * variable. This relies on each row lying on one path from the root. */
#include <stdlib.h>

#include "dp/model.h"

/* The first entries of a row, and what depends on their sum. */
typedef struct prefix {
    const int32_t *columns;
    const double *values;
    int32_t n, row;
    int hurts;     /* for the sum divided by its last coefficient */
    kr_term *user; /* in a child's line, and short of the linking variable's number */
    struct prefix *next;
} prefix;

static double last_value(const prefix *p)
{
    return p->values[p->n - 1];
}

/* An order that does not depend on how rows were scaled or listed, so that like nodes look alike. */
static int compare_sums(const prefix *a, const prefix *b)
{
    if (a->n != b->n)
        return a->n < b->n ? -1 : 1;
    for (int32_t i = a->n - 1; i >= 0; i--)
        if (a->columns[i] != b->columns[i])
            return a->columns[i] < b->columns[i] ? -1 : 1;
    for (int32_t i = 0; i < a->n - 1; i++) {
        double x = a->values[i] / last_value(a), y = b->values[i] / last_value(b);
        if (fabs(x - y) > KR_SAME_COEFFICIENT * fabs(x))
            return x < y ? -1 : 1;
    }
    return 0;
}

static int compare(const void *first, const void *second)
{
    const prefix *a = first, *b = second;
    int order = compare_sums(a, b);
    return order ? order : a->hurts != b->hurts ? a->hurts - b->hurts : a->row - b->row;
}

static prefix *sorted(kr_work *work, const prefix *list, int32_t *count)
{
    *count = 0;
    for (const prefix *p = list; p; p = p->next)
        ++*count;
    prefix *array = KR_SCRATCH(work, prefix, *count), *end = array;
    for (const prefix *p = list; p; p = p->next)
        *end++ = *p;
    qsort(array, (size_t)*count, sizeof(prefix), compare);
    return array;
}

/* The sum over `divisor` in v's numbering. What lies above v becomes a request to its parent. */
static kr_line localise(kr_model *model, kr_node v, const prefix *p, double divisor, prefix **requests)
{
    const int32_t *first = model->source.first_column;
    int32_t above = p->n;
    while (above > 0 && p->columns[above - 1] >= first[v])
        above--;
    kr_line line = {.terms = KR_KEEP(&model->work, kr_term, p->n - above + 1),
                    .origin = p->columns[p->n - 1]};
    for (int32_t i = above; i < p->n; i++) {
        if (p->columns[i] >= first[v + 1])
            kr_give_up(&model->work, KR_ROW_JOINS_BRANCHES, p->row);
        line.terms[line.n++] = (kr_term){p->columns[i] - first[v], p->values[i] / divisor};
    }
    if (above > 0) {
        kr_node parent = model->source.tree->parent[v];
        kr_term *user = &line.terms[line.n++];
        *user = (kr_term){first[v + 1] - first[v] + KR_STOCK_VARIABLES, p->values[above - 1] / divisor};
        prefix *request = KR_SCRATCH(&model->work, prefix, 1);
        int hurts = kr_times(p->hurts, p->values[above - 1] / last_value(p));
        *request = (prefix){p->columns, p->values, above, p->row, hurts, user, requests[parent]};
        requests[parent] = request;
    }
    return line;
}

static void gather_linking(kr_model *model, kr_node v, prefix **requests)
{
    kr_lines *lines = &model->lines[v];
    int32_t count = 0, n = 0;
    prefix *asked = sorted(&model->work, requests[v], &count);
    for (int32_t i = 0; i < count; i++) {
        prefix request = asked[i];
        if (n == 0 || compare_sums(&asked[n - 1], &request))
            asked[n++] = request;
        asked[n - 1].hurts |= request.hurts;
        request.user->index += n - 1;
    }
    if (n > KR_MOST_LINKING)
        kr_give_up(&model->work, KR_TOO_MANY_LINKING, asked[0].columns[asked[0].n - 1]);
    lines->n_linking = n;
    lines->linking = KR_KEEP(&model->work, kr_line, n);
    lines->hurts = KR_KEEP(&model->work, unsigned char, n);
    for (int32_t i = 0; i < n; i++) {
        lines->linking[i] = localise(model, v, &asked[i], last_value(&asked[i]), requests);
        lines->hurts[i] = (unsigned char)asked[i].hurts;
    }
}

/* What a row is divided by, with its last coefficient's sign: the largest coefficient of the node's
 * continuous columns, or else the smallest of all. A big M must not set the scale, or the tolerance would
 * grow with it. */
static double row_scale(const kr_source *source, kr_node v, const prefix *row)
{
    double largest = 0, smallest = INFINITY;
    for (int32_t i = 0; i < row->n; i++) {
        if (row->columns[i] >= source->first_column[v] && !source->integer[row->columns[i]])
            largest = kr_greater(largest, fabs(row->values[i]));
        smallest = kr_lesser(smallest, fabs(row->values[i]));
    }
    return copysign(largest > 0 ? largest : smallest, last_value(row));
}

/* Narrow a row to the bounds of another with the same sum, unless they contradict each other. */
static bool absorb(kr_line *row, const kr_line *other)
{
    const kr_line *below = other->lower > row->lower ? other : row,
                  *above = other->upper < row->upper ? other : row;
    kr_line both = {
        .lower = below->lower, .upper = above->upper, .error = {below->error[0], above->error[1]}};
    double error = both.error[0] + both.error[1], apart = fabs(both.upper - both.lower);
    if (!isinf(both.lower) && apart <= KR_SAME_COEFFICIENT * fabs(both.lower) + error) {
        both.upper = both.lower;
        both.error[0] = both.error[1] = error + apart;
    }
    if (both.lower > both.upper)
        return false;
    *row = both;
    return true;
}

static void gather_rows(kr_model *model, kr_node v, const prefix *list, prefix **requests)
{
    const kr_source *source = &model->source;
    kr_lines *lines = &model->lines[v];
    int32_t count = 0;
    prefix *rows = sorted(&model->work, list, &count);
    lines->rows = KR_KEEP(&model->work, kr_line, count);
    for (int32_t i = 0, end = 0; i < count; i = end) {
        kr_line bounds = {.lower = -INFINITY, .upper = INFINITY};
        for (; end < count && (end == i || !compare_sums(&rows[i], &rows[end])); end++) {
            double scale = row_scale(source, v, &rows[end]);
            double lower = source->rows.lower[rows[end].row] / scale,
                   upper = source->rows.upper[rows[end].row] / scale;
            kr_line own = {.lower = scale > 0 ? lower : upper, .upper = scale > 0 ? upper : lower};
            own.error[0] = own.error[1] = KR_ROUNDING * source->folded[rows[end].row] / fabs(scale);
            if (end == i)
                bounds = own;
            else if (!absorb(&bounds, &own))
                break;
            rows[i].hurts |= rows[end].hurts;
        }
        kr_line line = localise(model, v, &rows[i], row_scale(source, v, &rows[i]), requests);
        lines->rows[lines->n_rows++] = (kr_line){
            line.terms, line.n, rows[i].row, bounds.lower, bounds.upper, {bounds.error[0], bounds.error[1]}};
        kr_spend(&model->work, KR_WORK_PER_LINE_READ + KR_WORK_PER_ENTRY_READ * (int64_t)rows[i].n);
    }
}

/* Each row belongs to the node of its last column. */
static prefix **rows_by_node(kr_model *model)
{
    const kr_source *source = &model->source;
    kr_node n = source->tree->n, *node_of = KR_SCRATCH(&model->work, kr_node, source->first_column[n]);
    for (kr_node v = 0; v < n; v++)
        for (int32_t j = source->first_column[v]; j < source->first_column[v + 1]; j++)
            node_of[j] = v;
    prefix **lists = KR_ZEROS(&model->work, prefix *, n),
           *rows = KR_SCRATCH(&model->work, prefix, source->rows.count);
    for (int32_t r = 0; r < source->rows.count; r++) {
        int32_t start = source->rows.start[r], count = source->rows.start[r + 1] - start;
        kr_node v = node_of[source->rows.column[start + count - 1]];
        int hurts = (source->rows.upper[r] < INFINITY ? KR_RISE_HURTS : 0) |
                    (source->rows.lower[r] > -INFINITY ? KR_FALL_HURTS : 0);
        rows[r] = (prefix){
            source->rows.column + start, source->rows.coefficient + start, count, r, 0, NULL, lists[v]};
        rows[r].hurts = kr_times(hurts, last_value(&rows[r]));
        lists[v] = &rows[r];
    }
    return lists;
}

void kr_find_linking_variables(kr_model *model)
{
    kr_work *work = &model->work;
    kr_node n = model->source.tree->n;
    kr_pile mark = work->scratch;
    model->lines = KR_KEEP(work, kr_lines, n);
    prefix **rows = rows_by_node(model), **requests = KR_ZEROS(work, prefix *, n);
    for (kr_node v = n - 1; v >= 0; v--) {
        gather_linking(model, v, requests);
        gather_rows(model, v, rows[v], requests);
    }
    work->scratch = mark;
}
