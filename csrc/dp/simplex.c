#include "dp/simplex.h"

#include <string.h>

/* Stands in for a missing bound that a reduced cost asks for. No answer may rest on it. */
static const double FAR = 1e11;
enum { NONE = -1 };

kr_simplex *kr_new_simplex(kr_work *work, int32_t m, int32_t n)
{
    kr_simplex *lp = KR_KEEP(work, kr_simplex, 1);
    *lp = (kr_simplex){.work = work, .m = m, .n = n};
    lp->lower = KR_KEEP(work, double, m + n);
    lp->upper = KR_KEEP(work, double, m + n);
    lp->x = KR_KEEP(work, double, m + n);
    lp->least_tolerance = KR_KEEP(work, double, m + n);
    lp->tableau = KR_KEEP(work, double, (m + 1) * n);
    lp->reduced = lp->tableau + (ptrdiff_t)m * n;
    lp->sums = KR_KEEP(work, double, 2 * m);
    lp->basic = KR_KEEP(work, int32_t, m);
    lp->nonbasic = KR_KEEP(work, int32_t, n);
    lp->at_upper = KR_KEEP(work, bool, m + n);
    return lp;
}

static void restart(kr_simplex *lp)
{
    memcpy(lp->tableau, lp->matrix, sizeof(double) * (size_t)(lp->m + 1) * (size_t)lp->n);
    for (int32_t j = 0; j < lp->n; j++)
        lp->nonbasic[j] = j;
    for (int32_t i = 0; i < lp->m; i++)
        lp->basic[i] = lp->n + i;
    lp->pivots = 0;
}

void kr_set_matrix(kr_simplex *lp, const double *matrix)
{
    for (int32_t k = 0; lp->matrix != matrix && k < lp->n + lp->m; k++) {
        double largest = 1;
        for (int32_t i = 0; k < lp->n && i < lp->m; i++)
            largest = kr_greater(largest, fabs(matrix[k * lp->m + i]));
        lp->least_tolerance[k] = KR_LEAST_TOLERANCE / largest;
    }
    if (lp->matrix != matrix || lp->pivots > KR_PIVOTS_BETWEEN_RESTARTS) {
        lp->matrix = matrix;
        restart(lp);
    }
}

static double *column_of(const kr_simplex *lp, int32_t j)
{
    return lp->tableau + (ptrdiff_t)j * lp->m;
}

/* Put each nonbasic variable where its reduced cost wants it, and return the largest size among them. */
static double position(kr_simplex *lp)
{
    double size = 0, *restrict sums = lp->sums;
    for (int32_t i = 0; i < lp->m; i++)
        sums[i] = 0;
    for (int32_t j = 0; j < lp->n; j++) {
        int32_t k = lp->nonbasic[j];
        double cost = lp->reduced[j];
        bool up = cost < 0 || (cost == 0 && lp->at_upper[k]);
        double x = up ? lp->upper[k] : lp->lower[k];
        if (isinf(x)) {
            double other = up ? lp->lower[k] : lp->upper[k];
            x = cost != 0 ? copysign(FAR, x) + (isinf(other) ? 0 : other) : isinf(other) ? 0 : other;
        }
        lp->at_upper[k] = up;
        lp->x[k] = x;
        if (x == 0)
            continue;
        size = kr_greater(size, fabs(x));
        const double *restrict column = column_of(lp, j);
        for (int32_t i = 0; i < lp->m; i++)
            sums[i] += x * column[i];
    }
    for (int32_t i = 0; i < lp->m; i++)
        lp->x[lp->basic[i]] = sums[i];
    return size;
}

static bool rests_on_far(const kr_simplex *lp)
{
    for (int32_t j = 0; j < lp->n; j++) {
        int32_t k = lp->nonbasic[j];
        if (lp->reduced[j] != 0 && isinf(lp->reduced[j] < 0 ? lp->upper[k] : lp->lower[k]))
            return true;
    }
    return false;
}

/* The total size of the terms that a row's basic variable is the sum of. */
static double terms_of(const kr_simplex *lp, int32_t row)
{
    double size = 0;
    for (int32_t j = 0; j < lp->n; j++)
        size += fabs(column_of(lp, j)[row] * lp->x[lp->nonbasic[j]]);
    return size;
}

/* The most violated row; or, against cycling, that of the first variable. */
static int32_t leaving(const kr_simplex *lp, bool first)
{
    int32_t row = NONE;
    double worst = 0;
    for (int32_t i = 0; i < lp->m; i++) {
        int32_t k = lp->basic[i];
        double miss = kr_greater(lp->lower[k] - lp->x[k], lp->x[k] - lp->upper[k]);
        if (miss > lp->least_tolerance[k] && (first ? row == NONE || k < lp->basic[row] : miss > worst) &&
            miss > lp->least_tolerance[k] + kr_relative_tolerance(terms_of(lp, i))) {
            row = i;
            worst = miss;
        }
    }
    return row;
}

/* The column that raises, or lowers, the row's variable most cheaply. */
static int32_t entering(const kr_simplex *lp, int32_t row, bool raise, bool first)
{
    int32_t best = NONE;
    double least = INFINITY, steepest = 0;
    for (int32_t j = 0; j < lp->n; j++) {
        double rate = column_of(lp, j)[row];
        if (rate == 0)
            continue;
        int32_t k = lp->nonbasic[j];
        bool up = (rate > 0) == raise;
        if (up ? lp->x[k] >= lp->upper[k] || lp->reduced[j] < 0
               : lp->x[k] <= lp->lower[k] || lp->reduced[j] > 0)
            continue;
        double ratio = fabs(lp->reduced[j] / rate);
        if (best == NONE || ratio < least * (1 - KR_SAME_RATIO) ||
            (ratio <= least * (1 + KR_SAME_RATIO) &&
             (first ? k < lp->nonbasic[best] : fabs(rate) > steepest))) {
            best = j;
            least = ratio;
            steepest = fabs(rate);
        }
    }
    return best;
}

/* A difference that is only rounding is 0, so that signs can be trusted. */
static double less(double a, double b)
{
    return fabs(a - b) > KR_SAME_PIVOTED * fabs(a) ? a - b : 0;
}

static void pivot(kr_simplex *lp, int32_t row, int32_t q, bool raised)
{
    double *restrict chosen = column_of(lp, q), inverse = 1 / chosen[row];
    for (int32_t j = 0; j < lp->n; j++) {
        if (j == q || column_of(lp, j)[row] == 0)
            continue;
        double *restrict column = column_of(lp, j), factor = column[row] * inverse;
        for (int32_t i = 0; i < lp->m; i++)
            column[i] = less(column[i], factor * chosen[i]);
        column[row] = -factor;
        lp->reduced[j] = less(lp->reduced[j], factor * lp->reduced[q]);
    }
    for (int32_t i = 0; i < lp->m; i++)
        chosen[i] *= inverse;
    chosen[row] = inverse;
    lp->reduced[q] *= inverse;
    int32_t left = lp->basic[row];
    lp->basic[row] = lp->nonbasic[q];
    lp->nonbasic[q] = left;
    lp->at_upper[left] = !raised;
    lp->pivots++;
}

static int32_t patience(const kr_simplex *lp)
{
    return 20 + 3 * (lp->m + lp->n);
}

/* If it is infeasible, `row` cannot be met. */
static kr_lp_outcome iterate(kr_simplex *lp, int32_t *row)
{
    for (int32_t step = 0; step < 20 * patience(lp); step++) {
        bool careful = step > patience(lp);
        double size = position(lp);
        /* Only counted: kr_spend could leave with a basis that was never checked. */
        lp->work->spent += KR_WORK_PER_LP + KR_WORK_PER_LP_ENTRY * (int64_t)lp->m * lp->n;
        *row = leaving(lp, careful);
        if (*row == NONE)
            return size >= FAR / 2 && rests_on_far(lp) ? KR_LP_UNBOUNDED : KR_LP_SOLVED;
        bool raise = lp->x[lp->basic[*row]] < lp->lower[lp->basic[*row]];
        int32_t q = entering(lp, *row, raise, careful);
        if (q != NONE) {
            pivot(lp, *row, q, raise);
            continue;
        }
        for (int32_t j = 0; j < lp->n; j++) {
            double rate = column_of(lp, j)[*row];
            if (rate != 0 &&
                isinf((rate > 0) == raise ? lp->upper[lp->nonbasic[j]] : lp->lower[lp->nonbasic[j]]))
                return KR_LP_FAILED;
        }
        return KR_LP_INFEASIBLE;
    }
    return KR_LP_FAILED;
}

/* Whether the point and the reduced costs still belong to the matrix, which then proves the optimum. */
static bool is_accurate(kr_simplex *lp)
{
    int32_t m = lp->m, n = lp->n;
    double *restrict miss = lp->sums, *restrict price = lp->sums + m, size = 1;
    for (int32_t i = 0; i < m; i++) {
        miss[i] = -lp->x[n + i];
        price[i] = 0;
        size = kr_greater(size, fabs(miss[i]));
    }
    for (int32_t j = 0; j < n; j++)
        if (lp->nonbasic[j] >= n)
            price[lp->nonbasic[j] - n] = lp->reduced[j];
    for (int32_t place = 0; place < n + m; place++) {
        int32_t k = place < n ? lp->nonbasic[place] : lp->basic[place - n];
        if (k >= n)
            continue;
        const double *restrict column = lp->matrix + (ptrdiff_t)k * m;
        double cost = lp->matrix[m * n + k], rest = cost - (place < n ? lp->reduced[place] : 0),
               terms = fabs(cost);
        for (int32_t i = 0; i < m; i++) {
            if (column[i] == 0)
                continue;
            miss[i] += column[i] * lp->x[k];
            size = kr_greater(size, fabs(column[i] * lp->x[k]));
            rest -= column[i] * price[i];
            terms += fabs(column[i] * price[i]);
        }
        size = kr_greater(size, fabs(lp->x[k]));
        if (!(fabs(rest) <= KR_MOST_DRIFT * terms))
            return false;
    }
    for (int32_t i = 0; i < m; i++)
        if (!(fabs(miss[i]) <= KR_MOST_DRIFT * size))
            return false;
    return true;
}

kr_lp_outcome kr_minimise(kr_simplex *lp)
{
    int32_t row = NONE, before = lp->pivots;
    kr_lp_outcome outcome = iterate(lp, &row);
    if (outcome == KR_LP_SOLVED && (lp->pivots == before || is_accurate(lp)))
        return outcome;
    if (before > 0) {
        restart(lp);
        outcome = iterate(lp, &row);
    }
    if (outcome == KR_LP_SOLVED && !is_accurate(lp))
        outcome = KR_LP_FAILED;
    if (outcome != KR_LP_SOLVED)
        restart(lp);
    return outcome;
}

/* The parameter is fixed, so it never enters the basis and stays the tableau's last column. */
static void set_parameter(kr_simplex *lp, double value)
{
    lp->lower[lp->n - 1] = lp->upper[lp->n - 1] = value;
}

/* A row that cannot be met says how far the parameter must move, and which way. */
static kr_lp_outcome find_feasible_parameter(kr_simplex *lp)
{
    double direction = 0;
    set_parameter(lp, 0);
    for (int32_t step = 0, row = NONE; step < patience(lp); step++) {
        kr_lp_outcome outcome = iterate(lp, &row);
        if (outcome != KR_LP_INFEASIBLE)
            return outcome;
        int32_t k = lp->basic[row];
        double rate = column_of(lp, lp->n - 1)[row];
        double miss = (lp->x[k] < lp->lower[k] ? lp->lower[k] : lp->upper[k]) - lp->x[k];
        if (rate == 0 || miss / rate * direction < 0)
            return KR_LP_INFEASIBLE;
        direction = miss / rate;
        set_parameter(lp, lp->lower[lp->n - 1] + direction);
    }
    return KR_LP_FAILED;
}

/* How far the parameter can move before a basic variable meets a bound, and that variable's row. */
static double room(const kr_simplex *lp, double direction, int32_t *row)
{
    double least = INFINITY;
    for (int32_t i = 0; i < lp->m; i++) {
        int32_t k = lp->basic[i];
        double rate = direction * column_of(lp, lp->n - 1)[i];
        double step = rate == 0 ? INFINITY
                                : kr_greater(0, ((rate > 0 ? lp->upper[k] : lp->lower[k]) - lp->x[k]) / rate);
        if (step < least || (step == least && step < INFINITY && k < lp->basic[*row])) {
            least = step;
            *row = i;
        }
    }
    return least;
}

static kr_lp_outcome walk(kr_simplex *lp, double direction, kr_segment *segments, int32_t *used, int32_t most)
{
    for (int32_t step = 0, row = 0; step < 20 * patience(lp) && *used < most; step++) {
        double here = lp->lower[lp->n - 1], intercept = 0;
        kr_lp_outcome outcome = iterate(lp, &row);
        if (outcome != KR_LP_SOLVED || !is_accurate(lp))
            return outcome == KR_LP_UNBOUNDED ? outcome : KR_LP_FAILED;
        for (int32_t j = 0; j < lp->n - 1; j++)
            intercept += lp->reduced[j] * lp->x[lp->nonbasic[j]];
        double there = here + direction * room(lp, direction, &row);
        if (there != here || *used == 0)
            segments[(*used)++] = (kr_segment){kr_lesser(here, there), kr_greater(here, there),
                                               lp->reduced[lp->n - 1], intercept};
        if (isinf(there))
            return KR_LP_SOLVED;
        bool raise = direction * column_of(lp, lp->n - 1)[row] < 0;
        int32_t q = entering(lp, row, raise, true);
        if (q == NONE)
            return KR_LP_SOLVED;
        pivot(lp, row, q, raise);
        set_parameter(lp, there);
    }
    return KR_LP_FAILED;
}

kr_lp_outcome kr_sweep(kr_simplex *lp, kr_segment *segments, int32_t *count)
{
    int32_t most = *count;
    *count = 0;
    restart(lp);
    kr_lp_outcome outcome = find_feasible_parameter(lp);
    double start = lp->lower[lp->n - 1];
    for (int direction = 1; direction >= -1 && outcome == KR_LP_SOLVED; direction -= 2) {
        set_parameter(lp, start);
        outcome = walk(lp, direction, segments, count, most);
    }
    restart(lp);
    return outcome;
}
