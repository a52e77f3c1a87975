/* Solve a program with GLPK, from creation to deletion within one call on one thread.
 * The call frees the thread's GLPK environment, so give it a thread that holds no other GLPK object. */
#ifndef KR_GLPK_DRIVER_H
#define KR_GLPK_DRIVER_H

#include "core/arena.h"
#include "core/program.h"

/* Each returns false to abandon the solve. What it hands back must live until the next of these calls. */
typedef struct {
    void *context;
    /* Rows that x clearly violates. NULL if the program is complete. */
    bool (*lazy)(void *context, const double *x, kr_sparse_rows *violated);
    bool (*improved)(void *context, const double *x);
    /* May offer a point, which GLPK takes as feasible without checking. */
    bool (*progress)(void *context, double bound, int64_t nodes, const double **offered);
} kr_callbacks;

/* The fields of GLPK's control parameters that a user may set. GLPK itself rejects a value out of range. */
typedef struct {
    int msg_lev, meth, br_tech, bt_tech, pp_tech, mir_cuts, gmi_cuts, cov_cuts, clq_cuts, sr_heur, fp_heur;
} kr_glpk_tuning;

typedef struct {
    double seconds, gap, integer_tolerance;
    const int32_t *basis;         /* NULL, or where to start: a `basis` of an earlier result */
    const kr_glpk_tuning *tuning; /* NULL for the defaults */
    kr_stop stop;
    kr_callbacks callbacks;
} kr_glpk_options;

/* UNBOUNDED is said of the relaxation, so a program with integers may still be infeasible. */
typedef enum { KR_SOLVED, KR_INFEASIBLE, KR_UNBOUNDED, KR_UNFINISHED } kr_outcome;

typedef struct {
    kr_outcome outcome;
    bool has_point;
    /* The caller provides the arrays. The last two describe the relaxation, if that was solved. */
    double *x;      /* by column */
    double *duals;  /* by row */
    int32_t *basis; /* GLPK's status of each column, then of each row */
    double bound;
    int64_t nodes, iterations;
    char message[256]; /* GLPK's own words, after KR_SOLVER_FAILED */
} kr_glpk_result;

/* `result` starts from zero, but for its arrays. */
kr_error kr_glpk_solve(kr_arena *arena, const kr_program *program, const kr_glpk_options *options,
                       kr_glpk_result *result);

/* Whether two threads may solve at once. */
bool kr_glpk_is_reentrant(void);

#endif
