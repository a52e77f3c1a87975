/* Bounds the rounding error of each row, as interval arithmetic does.
 *
 * With on = 1, the row y >= 0.1 - 1e9 (1 - on) asks for y >= 0.10000002, and nothing in that result shows
 * that its last digits are noise. So the error is taken here, from the terms, and whatever uses the row moves
 * its sides outwards by as much. The search then solves a relaxation: rounding can cut off no policy. */
#include <string.h>

#include "dp/model.h"

/* A number that ends in this many zero bits was never rounded, but for one case in 65,536. */
enum { ZERO_BITS = 16 };

static bool is_exact(double value)
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits % (1U << ZERO_BITS) == 0;
}

/* Add the error of the row's own numbers, and that of the settled variables in it. */
static void bound_error(const kr_variable_classes *classes, const double *errors, kr_line *row)
{
    double inherited = 0, total = 0, largest = 0, smallest = 1;
    bool exact = true;
    for (const kr_term *term = row->terms; term < row->terms + row->n; term++) {
        double size = fabs(term->value);
        inherited += size * errors[term->index];
        total += size;
        largest = kr_greater(largest, size);
        smallest = kr_lesser(smallest, size);
        exact &=
            is_exact(size) && (term->index < classes->n_planned || classes->class_of[term->index] == KR_FREE);
    }
    for (int side = 0; side < 2; side++) {
        double bound = side ? row->upper : row->lower, error = row->error[side] + inherited;
        /* One large term has nothing to cancel with, as in x <= M * on. */
        if (!exact || !is_exact(bound))
            error += KR_ROUNDING * (fabs(bound) + (total - largest));
        row->error[side] = error > KR_NEGLIGIBLE_ERROR * smallest && isfinite(error) ? error : 0;
    }
}

void kr_bound_errors(kr_model *model, kr_node v, kr_variable_classes *classes)
{
    kr_lines *lines = classes->lines;
    double *errors = classes->errors = KR_ZEROS(&model->work, double, classes->width);
    for (int32_t first = classes->n_columns + KR_STOCK_VARIABLES, j = first; j < classes->width; j++)
        errors[j] = model->lines[model->source.tree->parent[v]].linking[j - first].error[0];
    for (int32_t i = 0; i < classes->n_fixed; i++) {
        kr_line equation = lines->rows[classes->fixed_by[i]];
        int32_t j = classes->fixed[i];
        bound_error(classes, errors, &equation);
        errors[j] = kr_greater(equation.error[0], equation.error[1]) / fabs(kr_coefficient(&equation, j));
    }
    for (int32_t r = 0; r < lines->n_rows; r++)
        bound_error(classes, errors, &lines->rows[r]);
    for (int32_t l = 0; l < lines->n_linking; l++)
        bound_error(classes, errors, &lines->linking[l]);
}
