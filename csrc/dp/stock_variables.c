/* Restates a node's rows in five stock and flow variables (model.h names them), by eliminating with the
 * stock's balance. Each must end in a block of its own, so that the node's cost is a sum of five functions of
 * one variable. */
#include "dp/model.h"

/* line + factor * other, where `other` is an equation or has no bounds to speak of. */
static kr_line plus(kr_work *work, const kr_line *line, double factor, const kr_line *other)
{
    kr_line sum = {
        KR_KEEP(work, kr_term, line->n + other->n), 0,  line->origin, line->lower + factor * other->lower,
        line->upper + factor * other->lower,        {0}};
    for (int side = 0; side < 2; side++)
        sum.error[side] = line->error[side] + fabs(factor) * kr_greater(other->error[0], other->error[1]);
    for (int32_t i = 0; i < line->n; i++) {
        kr_term term = line->terms[i];
        double value = term.value + factor * kr_coefficient(other, term.index);
        if (fabs(value) > KR_SAME_ELIMINATED * fabs(term.value))
            sum.terms[sum.n++] = (kr_term){term.index, value};
    }
    for (int32_t i = 0; i < other->n; i++)
        if (kr_coefficient(line, other->terms[i].index) == 0)
            sum.terms[sum.n++] = (kr_term){other->terms[i].index, factor * other->terms[i].value};
    return sum;
}

static kr_line with_term(kr_work *work, const kr_line *line, int32_t index, double value)
{
    kr_term term = {index, 1};
    return plus(work, line, value, &(kr_line){.terms = &term, .n = 1});
}

/* The first free column that two lines share, or -1. */
static int32_t shared_column(const kr_variable_classes *classes, const kr_line *a, const kr_line *b)
{
    for (int32_t i = 0; i < a->n; i++) {
        int32_t j = a->terms[i].index;
        if (j < classes->n_columns && classes->class_of[j] == KR_FREE && kr_coefficient(b, j) != 0)
            return j;
    }
    return -1;
}

/* Take the entering level out of the rows that share a column with the equation, which has it too. */
static void substitute(kr_work *work, kr_variable_classes *classes, const kr_line *equation, int32_t except)
{
    int32_t entering = classes->n_columns + KR_ENTERING;
    for (int32_t r = 0; r < classes->lines->n_rows; r++) {
        kr_line *row = &classes->lines->rows[r];
        double factor = kr_coefficient(row, entering) / kr_coefficient(equation, entering);
        if (r != except && factor != 0 && shared_column(classes, row, equation) >= 0)
            *row = plus(work, row, -factor, equation);
    }
}

/* The row, an equation if there is one, that leads from the entering level to columns of the linking
 * variable. */
static int32_t find_balance(const kr_variable_classes *classes, const kr_line *linking)
{
    int32_t found = -1;
    for (int32_t r = 0; r < classes->lines->n_rows; r++) {
        const kr_line *row = &classes->lines->rows[r];
        if (kr_coefficient(row, classes->n_columns + KR_ENTERING) != 0 &&
            shared_column(classes, row, linking) >= 0 && (found < 0 || row->lower == row->upper))
            found = r;
    }
    return found;
}

static void append(kr_lines *lines, kr_line row)
{
    lines->rows[lines->n_rows++] = row;
}

/* The linking variable is the entering level plus what the node adds, as with running totals. */
static void pass_on(kr_work *work, kr_variable_classes *classes, const kr_line *linking)
{
    kr_lines *lines = classes->lines;
    int32_t stock_variable = classes->n_columns;
    kr_line leaving = with_term(work, linking, stock_variable + KR_LEAVING, -1),
            nothing = {.origin = linking->origin};
    substitute(work, classes, &leaving, -1);
    lines->gain[1] = kr_coefficient(linking, stock_variable + KR_ENTERING);
    kr_line added = with_term(work, linking, stock_variable + KR_ENTERING, -lines->gain[1]);
    append(lines, with_term(work, &added, stock_variable + KR_ADDED, -1));
    append(lines, with_term(work, &nothing, stock_variable + KR_INFLOW, 1));
}

/* The columns that the balance and the linking variable share are what is held. */
static void hold_between(kr_work *work, kr_variable_classes *classes, const kr_line *linking, int32_t r)
{
    kr_lines *lines = classes->lines;
    int32_t stock_variable = classes->n_columns;
    kr_line balance = lines->rows[r],
            held = {.terms = KR_KEEP(work, kr_term, linking->n + 1), .origin = balance.origin};
    if (balance.lower == balance.upper)
        substitute(work, classes, &balance, r);
    int32_t first = shared_column(classes, &balance, linking);
    double ratio = kr_coefficient(&balance, first) / kr_coefficient(linking, first);
    for (int32_t i = 0; i < linking->n; i++) {
        kr_term term = linking->terms[i];
        if (classes->class_of[term.index] == KR_FREE && kr_coefficient(&balance, term.index) != 0)
            held.terms[held.n++] = term;
    }
    kr_line added = plus(work, linking, -1, &held), flows = plus(work, &balance, -ratio, &held);
    double entering = kr_coefficient(&balance, stock_variable + KR_ENTERING);
    flows = with_term(work, &flows, stock_variable + KR_ENTERING, -entering);
    lines->gain[0] = -entering / ratio;
    lines->rows[r] = with_term(work, &flows, stock_variable + KR_INFLOW, -entering);
    append(lines, with_term(work, &added, stock_variable + KR_ADDED, -1));
    held.terms[held.n++] = (kr_term){stock_variable + KR_HELD, -1};
    for (int32_t other = 0; other < lines->n_rows; other++) {
        kr_line *row = &lines->rows[other];
        int32_t j = shared_column(classes, row, &held);
        /* A row that has all of what is held, and the inflow as well, may be a bound on the entering level.
         */
        if (other != r && j >= 0 && balance.lower == balance.upper &&
            shared_column(classes, row, &flows) >= 0)
            *row = plus(work, row, -kr_coefficient(row, j) / kr_coefficient(&balance, j), &balance);
    }
    append(lines, held);
}

/* Nothing passes through: any inflow is allowed, nothing is held, and all that leaves is added. */
static void start_afresh(kr_work *work, kr_variable_classes *classes, const kr_line *linking)
{
    kr_line nothing = {.origin = linking->origin};
    append(classes->lines, with_term(work, &nothing, classes->n_columns + KR_HELD, 1));
    append(classes->lines, with_term(work, linking, classes->n_columns + KR_ADDED, -1));
}

/* Add the rows one by one, the stock variables' own first, and blame the one that joins two stock variables.
 */
static void require_apart(kr_work *work, kr_variable_classes *classes, int32_t n_own)
{
    const kr_lines *lines = classes->lines;
    for (int32_t j = 0; j < classes->width; j++)
        classes->component[j] = j;
    for (int pass = 0; pass < 2; pass++)
        for (int32_t r = lines->n_rows - 1; r >= 0; r--) {
            const kr_line *row = &lines->rows[r];
            if ((r >= n_own || kr_coefficient(row, classes->n_columns + KR_INFLOW) != 0) != (pass == 0))
                continue;
            for (int32_t i = 0; i < row->n; i++) {
                if (classes->class_of[row->terms[i].index] != KR_FREE)
                    continue;
                int32_t a = kr_component_of_row(classes, row, KR_FREE),
                        b = kr_component(classes, row->terms[i].index);
                if (a != b && kr_min(a, b) >= classes->n_columns)
                    kr_give_up(work, KR_ROW_TANGLES_STOCK, row->origin);
                classes->component[kr_min(a, b)] = kr_max(a, b);
            }
        }
}

void kr_add_stock_variables(kr_model *model, kr_variable_classes *classes)
{
    kr_work *work = &model->work;
    kr_lines *lines = classes->lines;
    int32_t n_own = lines->n_rows;
    kr_line *rows = KR_KEEP(work, kr_line, n_own + 2), linking = {0};
    for (int32_t r = 0; r < n_own; r++)
        rows[r] = lines->rows[r];
    lines->rows = rows;
    lines->gain[0] = lines->gain[1] = 1;
    if (lines->stock >= 0) {
        linking = lines->linking[lines->stock];
        lines->linking[lines->stock].n = 0;
    }
    int32_t balance = find_balance(classes, &linking);
    linking.origin = balance >= 0 ? rows[balance].origin : n_own ? rows[0].origin : -1;
    if (kr_coefficient(&linking, classes->n_columns + KR_ENTERING) != 0)
        pass_on(work, classes, &linking);
    else if (balance >= 0)
        hold_between(work, classes, &linking, balance);
    else
        start_afresh(work, classes, &linking);
    require_apart(work, classes, n_own);
}
