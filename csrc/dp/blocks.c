/* LP-based branch and bound for one block of a node, given its right-hand side. A block is a tiny linear or
 * mixed-integer program, so the search is depth first, with no cuts, and each LP starts from the last basis.
 */
#include "dp/model.h"

/* A row with one column is a bound on it, and is no row of the simplex. */
static int32_t columns_in(const kr_node_block *block, const kr_line *row)
{
    int32_t count = row->n;
    while (count > 0 && row->terms[count - 1].index >= block->n_columns)
        count--;
    return count;
}

static bool is_bound(const kr_node_block *block, const kr_line *row, int32_t count)
{
    return count == 0 || (count == 1 && block->columns[row->terms[0].index] >= 0);
}

/* The largest size among the values, if the others are not too small beside it. */
static double largest_of(kr_model *model, const kr_node_block *block, const double *values, int32_t count,
                         ptrdiff_t stride)
{
    double least = INFINITY, most = 0;
    for (int32_t i = 0; i < count; i++)
        if (values[i * stride] != 0) {
            least = kr_lesser(least, fabs(values[i * stride]));
            most = kr_greater(most, fabs(values[i * stride]));
        }
    if (most > KR_WIDEST_RANGE * least)
        kr_give_up(&model->work, KR_BLOCK_TOO_HARD, block->culprit);
    return most > 0 ? most : 1;
}

void kr_prepare_block(kr_model *model, kr_node_block *block, int32_t number)
{
    kr_work *work = &model->work;
    int32_t m = 0, n = block->n_columns;
    block->culprit = n ? block->columns[0] : -1;
    for (int32_t r = 0; r < block->n_rows; r++)
        m += !is_bound(block, &block->rows[r], columns_in(block, &block->rows[r]));
    if ((int64_t)(m + 1) * n > KR_MOST_ENTRIES)
        kr_give_up(work, KR_BLOCK_TOO_LARGE, block->culprit);
    double *matrix = KR_ZEROS(work, double, (m + 1) * n), *cost = matrix + (ptrdiff_t)m * n;
    for (int32_t r = 0, i = 0; r < block->n_rows; r++) {
        const kr_line *row = &block->rows[r];
        int32_t count = columns_in(block, row);
        if (is_bound(block, row, count))
            continue;
        for (int32_t t = 0; t < count; t++)
            matrix[row->terms[t].index * m + i] = row->terms[t].value;
        i++;
    }
    for (int32_t j = 0; j < n && block->columns[j] >= 0; j++) {
        cost[j] = model->source.cost[block->columns[j]];
        block->has_integers |= model->source.integer[block->columns[j]];
    }
    for (int32_t i = 0; i < m; i++)
        largest_of(model, block, matrix + i, n, m);
    block->weight = largest_of(model, block, cost, n, 1);
    for (int32_t j = 0; j < n; j++)
        cost[j] /= block->weight;
    int32_t which = kr_number(work, &model->matrices, matrix, (m + 1) * n);
    block->matrix = model->matrices.vectors[which].values;
    int32_t shape = n > m ? m * (KR_MOST_ENTRIES + 1) + n
                          : (n + 256) * (KR_MOST_ENTRIES + 1) + m; /* the lesser is under 256 */
    const kr_value *known = kr_get(&model->simplices, shape, number);
    block->simplex = known ? known->pointer : kr_new_simplex(work, m, n);
    if (!known)
        kr_put(work, &model->simplices, shape, number, (kr_value){.pointer = block->simplex});
}

/* Round the bounds of integers, and join bounds that cross by no more than their `tolerance`. False if any
 * cross by more. */
static bool tidy_bounds(const kr_model *model, const kr_node_block *block, const double *tolerance)
{
    kr_simplex *lp = block->simplex;
    for (int32_t j = 0; j < lp->n; j++) {
        double room = tolerance[j] + kr_tolerance(kr_lesser(fabs(lp->lower[j]), fabs(lp->upper[j])));
        if (block->has_integers && block->columns[j] >= 0 && model->source.integer[block->columns[j]]) {
            lp->lower[j] = isinf(lp->lower[j]) ? lp->lower[j] : ceil(lp->lower[j] - room);
            lp->upper[j] = isinf(lp->upper[j]) ? lp->upper[j] : floor(lp->upper[j] + room);
        }
        if (lp->lower[j] > lp->upper[j]) {
            if (!(lp->lower[j] - lp->upper[j] < room))
                return false;
            lp->lower[j] = lp->upper[j];
        }
    }
    return true;
}

bool kr_bound_block(const kr_model *model, const kr_node_block *block, const double *rhs, bool loosened)
{
    kr_simplex *lp = block->simplex;
    double *tolerance = lp->x; /* which holds nothing until the simplex method runs */
    kr_set_matrix(lp, block->matrix);
    for (int32_t j = 0; j < lp->n; j++) {
        lp->lower[j] = block->columns[j] < 0 ? -INFINITY : model->source.lower[block->columns[j]];
        lp->upper[j] = block->columns[j] < 0 ? INFINITY : model->source.upper[block->columns[j]];
        tolerance[j] = 0;
    }
    for (int32_t r = 0, next = lp->n; r < block->n_rows; r++) {
        const kr_line *row = &block->rows[r];
        int32_t count = columns_in(block, row);
        double taken = 0, size = 0;
        for (int32_t i = count; i < row->n; i++) {
            double term = row->terms[i].value * rhs[row->terms[i].index - lp->n];
            taken += term;
            size += fabs(term);
        }
        double lower = isnan(taken) ? -INFINITY : row->lower - taken - (loosened ? row->error[0] : 0),
               upper = isnan(taken) ? INFINITY : row->upper - taken + (loosened ? row->error[1] : 0);
        if (!is_bound(block, row, count)) {
            lp->lower[next] = lower;
            lp->upper[next++] = upper;
        } else if (count == 1) {
            int32_t j = row->terms[0].index;
            double factor = row->terms[0].value;
            lp->lower[j] = kr_greater(lp->lower[j], (factor > 0 ? lower : upper) / factor);
            lp->upper[j] = kr_lesser(lp->upper[j], (factor > 0 ? upper : lower) / factor);
            double cancelled = size - kr_lesser(fabs(lower), fabs(upper));
            if (cancelled > 0)
                tolerance[j] = kr_greater(tolerance[j], kr_tolerance(cancelled) / fabs(factor));
        } else if (lower > kr_tolerance(size) || upper < -kr_tolerance(size)) {
            return false;
        }
    }
    return tidy_bounds(model, block, tolerance);
}

typedef struct {
    kr_model *model;
    const kr_node_block *block;
    double best, *x;
    int32_t branches;
    double lenience; /* the multiple of its least tolerance by which a value may miss an integer */
} branching;

static int32_t most_fractional(const branching *b)
{
    int32_t found = -1;
    const kr_simplex *lp = b->block->simplex;
    double most = 0;
    for (int32_t j = 0; b->block->has_integers && j < b->block->n_columns; j++) {
        double x = kr_greater(lp->lower[j], kr_lesser(lp->x[j], lp->upper[j])), miss = fabs(x - round(x));
        if (b->block->columns[j] >= 0 && b->model->source.integer[b->block->columns[j]] && miss > most &&
            miss > b->lenience * lp->least_tolerance[j] + 2 * kr_relative_tolerance(x)) {
            found = j;
            most = miss;
        }
    }
    return found;
}

static void branch(branching *b, int32_t depth) // NOLINT(misc-no-recursion): to KR_DEEPEST_BRANCH
{
    const kr_node_block *block = b->block;
    kr_simplex *lp = block->simplex;
    kr_lp_outcome outcome = kr_minimise(lp);
    if (outcome == KR_LP_FAILED || depth > KR_DEEPEST_BRANCH || ++b->branches > KR_MOST_BRANCHES)
        kr_give_up(&b->model->work, KR_BLOCK_TOO_HARD, block->culprit);
    if (outcome == KR_LP_UNBOUNDED)
        b->best = -INFINITY;
    if (outcome != KR_LP_SOLVED)
        return;
    double value = 0;
    for (int32_t j = 0; j < lp->n && block->columns[j] >= 0; j++)
        value += b->model->source.cost[block->columns[j]] * lp->x[j];
    if (value >= b->best - KR_SAME_COST * fabs(value))
        return;
    int32_t split = most_fractional(b);
    if (split < 0) {
        b->best = value;
        for (int32_t j = 0; b->x && j < lp->n && block->columns[j] >= 0; j++)
            b->x[block->columns[j]] = lp->x[j];
        return;
    }
    double x = lp->x[split];
    for (int side = 0; side < 2; side++) {
        bool up = (x - floor(x) > 0.5) != side;
        double *bound = up ? &lp->lower[split] : &lp->upper[split], before = *bound;
        *bound = up ? ceil(x) : floor(x);
        if (lp->lower[split] <= lp->upper[split])
            branch(b, depth + 1);
        *bound = before;
    }
}

/* A level that the curves allow can lie just outside the block's own range, by their tolerance. So it gets
 * room, a little more each time. The policy is checked afterwards. */
static void solve_near(branching *b, double level)
{
    kr_simplex *lp = b->block->simplex;
    b->lenience = KR_STOCK_LENIENCE;
    for (int trial = 0; trial <= KR_MOST_WIDENINGS && b->best == INFINITY; trial++) {
        double room = trial ? ldexp(KR_LEAST_TOLERANCE, 2 * trial) : 0;
        lp->lower[lp->n - 1] = level - room;
        lp->upper[lp->n - 1] = level + room;
        branch(b, 0);
    }
}

double kr_solve_block(kr_model *model, const kr_node_block *block, int32_t rhs, double level, double *x)
{
    const double *values = model->right_sides.vectors[rhs].values;
    branching b = {model, block, INFINITY, x, 0, 2};
    if (block->n_columns && block->columns[block->n_columns - 1] < 0) {
        if (kr_bound_block(model, block, values, true))
            solve_near(&b, level);
        return b.best;
    }
    /* A feasible LP gains only rounding from looser rows, so it keeps the values that the user wrote. */
    for (int loosened = !block->has_errors || block->has_integers; loosened < 2 && b.best == INFINITY;
         loosened++)
        if (kr_bound_block(model, block, values, loosened))
            branch(&b, 0);
    return b.best;
}
