/* A dense dual simplex method for the tiny programs of one node, which mostly differ in their bounds. */
#ifndef KR_SIMPLEX_H
#define KR_SIMPLEX_H

#include "dp/work.h"

/* Variables are the n columns and then the activities of the m rows. */
typedef struct {
    kr_work *work;
    int32_t m, n;
    const double *matrix; /* by column, then n costs */
    double *lower, *upper, *x;
    double *least_tolerance; /* by variable: so little that even a big M in its column moves no row by more */
    /* The basic variables as sums of the others, by column, and the reduced costs. */
    double *tableau, *reduced, *sums;
    int32_t *basic, *nonbasic;
    bool *at_upper;
    int32_t pivots; /* since the tableau was the matrix */
} kr_simplex;

typedef enum { KR_LP_SOLVED, KR_LP_INFEASIBLE, KR_LP_UNBOUNDED, KR_LP_FAILED } kr_lp_outcome;

kr_simplex *kr_new_simplex(kr_work *work, int32_t m, int32_t n);

/* The basis is kept if the matrix is the one already loaded. */
void kr_set_matrix(kr_simplex *lp, const double *matrix);

/* Minimise within `lower` and `upper`, into `x`. The answer is checked against the matrix. */
kr_lp_outcome kr_minimise(kr_simplex *lp);

/* The least cost is intercept + slope * t while the parameter t lies between `from` and `to`. */
typedef struct {
    double from, to, slope, intercept;
} kr_segment;

/* The least cost as a function of the last column, in no order. `count` gives the room and takes the use. */
kr_lp_outcome kr_sweep(kr_simplex *lp, kr_segment *segments, int32_t *count);

#endif
