#include "glpk/driver.h"

#include <float.h>
#include <glpk.h>
#include <limits.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <string.h>

/* The simplex method has no callback, so it runs in slices to notice a stop. A slice has about this many
 * iterations times entries. Counts, and not seconds, so that a run is the same on any machine. */
enum { SLICE_WORK = 200000000, LEAST_SLICE = 100 };
/* Progress is reported each time that the search tree has grown by one part in this many. */
enum { REPORTS = 64 };

/* Lives in the arena, not on the stack, so that its fields are still defined after a longjmp. */
typedef struct {
    const kr_program *program;
    const kr_glpk_options *options;
    kr_glpk_result *result;
    glp_prob *lp;
    int *indices; /* one row, from element 1 as GLPK wants it */
    double *values;
    double deadline_ms;
    int next_report; /* a number of nodes */
    double reported_objective;
    kr_error error;
    jmp_buf escape;
} solve;

static int milliseconds_left(const solve *s)
{
    return (int)fmax(0, fmin(s->deadline_ms - glp_time(), INT_MAX));
}

static bool must_stop(const solve *s)
{
    return s->error || *s->options->stop || milliseconds_left(s) == 0;
}

/* Silences GLPK unless its log is wanted, and keeps the first line of a fatal error. */
static int capture_output(void *info, const char *text)
{
    kr_glpk_result *result = ((solve *)info)->result;
    const kr_glpk_tuning *tuning = ((solve *)info)->options->tuning;
    if (glp_at_error() && !result->message[0])
        (void)snprintf(result->message, sizeof result->message, "%.*s", (int)strcspn(text, "\n"), text);
    return !tuning || tuning->msg_lev < GLP_MSG_ON;
}

/* GLPK aborts the process if this returns. */
static void escape_from_error(void *info)
{
    longjmp(((solve *)info)->escape, 1);
}

static void fail(solve *s, const char *routine, int code)
{
    (void)snprintf(s->result->message, sizeof s->result->message, "%s returned code %d", routine, code);
    s->error = KR_SOLVER_FAILED;
}

static int bound_type(double lower, double upper)
{
    if (isinf(lower))
        return isinf(upper) ? GLP_FR : GLP_UP;
    if (isinf(upper))
        return GLP_LO;
    return lower == upper ? GLP_FX : GLP_DB;
}

static bool is_empty(double lower, double upper)
{
    return lower > upper || lower == INFINITY || upper == -INFINITY;
}

/* These two return false where bounds cross, which GLPK would call an error rather than infeasible. */
static bool add_columns(solve *s)
{
    const kr_program *program = s->program;
    if (program->n_columns)
        glp_add_cols(s->lp, program->n_columns);
    glp_set_obj_coef(s->lp, 0, program->offset);
    for (int j = 0; j < program->n_columns; j++) {
        double lower = program->integer[j] ? ceil(program->lower[j]) : program->lower[j];
        double upper = program->integer[j] ? floor(program->upper[j]) : program->upper[j];
        if (is_empty(lower, upper))
            return false;
        glp_set_col_kind(s->lp, j + 1, program->integer[j] ? GLP_IV : GLP_CV);
        glp_set_col_bnds(s->lp, j + 1, bound_type(lower, upper), lower, upper);
        glp_set_obj_coef(s->lp, j + 1, program->cost[j]);
    }
    return true;
}

static bool add_rows(solve *s, const kr_sparse_rows *rows)
{
    int first = rows->count ? glp_add_rows(s->lp, rows->count) : 0;
    for (int i = 0; i < rows->count; i++) {
        if (is_empty(rows->lower[i], rows->upper[i]))
            return false;
        /* GLPK refuses a row with more entries than columns before it reads any of them. */
        int length = rows->start[i + 1] - rows->start[i];
        for (int k = 0; k < length && k < s->program->n_columns; k++) {
            s->indices[k + 1] = rows->column[rows->start[i] + k] + 1;
            s->values[k + 1] = rows->coefficient[rows->start[i] + k];
        }
        glp_set_mat_row(s->lp, first + i, length, s->indices, s->values);
        glp_set_row_bnds(s->lp, first + i, bound_type(rows->lower[i], rows->upper[i]), rows->lower[i],
                         rows->upper[i]);
    }
    return true;
}

static const double *read_point(solve *s, double (*value)(glp_prob *, int))
{
    for (int j = 0; j < s->program->n_columns; j++)
        s->result->x[j] = value(s->lp, j + 1);
    return s->result->x;
}

/* GLPK adapts a status to the bounds, and refuses a singular basis, which solve_relaxation then drops. */
static void restore_basis(solve *s)
{
    const int32_t *basis = s->options->basis, n_columns = s->program->n_columns;
    for (int j = 0; j < n_columns; j++)
        glp_set_col_stat(s->lp, j + 1, basis[j]);
    for (int i = 0; i < s->program->rows.count; i++)
        glp_set_row_stat(s->lp, i + 1, basis[n_columns + i]);
}

static void record_relaxation(solve *s)
{
    int32_t n_columns = s->program->n_columns;
    for (int j = 0; j < n_columns; j++)
        s->result->basis[j] = glp_get_col_stat(s->lp, j + 1);
    for (int i = 0; i < s->program->rows.count; i++) {
        s->result->basis[n_columns + i] = glp_get_row_stat(s->lp, i + 1);
        s->result->duals[i] = glp_get_row_dual(s->lp, i + 1);
    }
    s->result->iterations = glp_get_it_cnt(s->lp);
}

static kr_outcome solve_relaxation(solve *s)
{
    glp_smcp settings;
    glp_init_smcp(&settings);
    settings.msg_lev = GLP_MSG_OFF;
    settings.meth = GLP_DUALP;
    if (s->options->tuning) {
        settings.msg_lev = s->options->tuning->msg_lev;
        settings.meth = s->options->tuning->meth;
    }
    int64_t size = 1LL + glp_get_num_nz(s->lp) + glp_get_num_rows(s->lp) + glp_get_num_cols(s->lp);
    settings.it_lim = LEAST_SLICE + (int)(SLICE_WORK / size);
    while (!must_stop(s)) {
        settings.tm_lim = milliseconds_left(s);
        int code = glp_simplex(s->lp, &settings), status = glp_get_status(s->lp);
        if (code == GLP_ETMLIM || code == GLP_EITLIM)
            continue;
        if (code == 0 && status == GLP_OPT)
            return KR_SOLVED;
        if (settings.meth != GLP_PRIMAL) {
            /* The dual method can fail, or leave open which of infeasible and unbounded holds. */
            settings.meth = GLP_PRIMAL;
            if (code)
                glp_std_basis(s->lp);
        } else if (code == 0 && (status == GLP_NOFEAS || status == GLP_UNBND)) {
            return status == GLP_NOFEAS ? KR_INFEASIBLE : KR_UNBOUNDED;
        } else {
            fail(s, "glp_simplex", code);
        }
    }
    return KR_UNFINISHED;
}

/* Rows added in the tree are local to the node, so the same ones may rightly come again. */
static void add_lazy_rows(solve *s)
{
    const kr_callbacks *callbacks = &s->options->callbacks;
    kr_sparse_rows violated = {0};
    if (!callbacks->lazy(callbacks->context, read_point(s, glp_get_col_prim), &violated) ||
        !add_rows(s, &violated))
        s->error = KR_CALLBACK_FAILED;
}

/* Heuristic incumbents raise no event, so every event looks for a new one. */
static void report_incumbent(solve *s)
{
    const kr_callbacks *callbacks = &s->options->callbacks;
    if (glp_mip_status(s->lp) != GLP_FEAS || glp_mip_obj_val(s->lp) >= s->reported_objective)
        return;
    s->reported_objective = glp_mip_obj_val(s->lp);
    if (!callbacks->improved(callbacks->context, read_point(s, glp_mip_col_val)))
        s->error = KR_CALLBACK_FAILED;
}

/* The bound and the node count exist only while the tree does. */
static void record_search(solve *s, glp_tree *tree)
{
    int nodes = 0, best = glp_ios_best_node(tree);
    glp_ios_tree_size(tree, NULL, NULL, &nodes);
    s->result->nodes = nodes;
    if (best && glp_ios_node_bound(tree, best) > -DBL_MAX)
        s->result->bound =
            fmax(s->result->bound, fmin(glp_ios_node_bound(tree, best), s->reported_objective));
}

static void exchange_progress(solve *s, glp_tree *tree)
{
    const kr_callbacks *callbacks = &s->options->callbacks;
    const double *offered = NULL;
    record_search(s, tree);
    s->next_report = (int)(s->result->nodes + s->result->nodes / REPORTS);
    if (!callbacks->progress(callbacks->context, s->result->bound, s->result->nodes, &offered)) {
        s->error = KR_CALLBACK_FAILED;
    } else if (offered) {
        memcpy(s->values + 1, offered, (size_t)s->program->n_columns * sizeof(double));
        glp_ios_heur_sol(tree, s->values);
    }
}

static void on_event(glp_tree *tree, void *info)
{
    solve *s = info;
    int reason = glp_ios_reason(tree), nodes = 0;
    glp_ios_tree_size(tree, NULL, NULL, &nodes);
    s->result->nodes = nodes;
    if (!s->error)
        report_incumbent(s);
    if (!s->error && reason == GLP_IROWGEN && s->options->callbacks.lazy)
        add_lazy_rows(s);
    if (!s->error && reason == GLP_IHEUR && nodes >= s->next_report)
        exchange_progress(s, tree);
    if (must_stop(s))
        glp_ios_terminate(tree);
}

static void tune(glp_iocp *settings, const kr_glpk_tuning *tuning)
{
    settings->msg_lev = tuning->msg_lev;
    settings->br_tech = tuning->br_tech;
    settings->bt_tech = tuning->bt_tech;
    settings->pp_tech = tuning->pp_tech;
    settings->mir_cuts = tuning->mir_cuts;
    settings->gmi_cuts = tuning->gmi_cuts;
    settings->cov_cuts = tuning->cov_cuts;
    settings->clq_cuts = tuning->clq_cuts;
    settings->sr_heur = tuning->sr_heur;
    settings->fp_heur = tuning->fp_heur;
}

static kr_outcome branch_and_bound(solve *s)
{
    glp_iocp settings;
    glp_init_iocp(&settings);
    settings.msg_lev = GLP_MSG_OFF;
    settings.cb_func = on_event;
    settings.cb_info = s;
    settings.tm_lim = milliseconds_left(s);
    settings.mip_gap = s->options->gap;
    settings.tol_int = s->options->integer_tolerance;
    if (s->options->tuning)
        tune(&settings, s->options->tuning);
    /* The heuristics skip lazy rows and would report a wrong optimum. Presolve stays off because it
     * renumbers the columns under the callback. */
    if (s->options->callbacks.lazy)
        settings.sr_heur = settings.fp_heur = GLP_OFF;
    int code = glp_intopt(s->lp, &settings), status = glp_mip_status(s->lp);

    kr_glpk_result *result = s->result;
    result->iterations = glp_get_it_cnt(s->lp);
    result->has_point = status == GLP_OPT || status == GLP_FEAS;
    if (result->has_point)
        read_point(s, glp_mip_col_val);
    if (code == 0 && !result->has_point)
        return KR_INFEASIBLE;
    if (code == 0 || code == GLP_EMIPGAP) {
        double objective = glp_mip_obj_val(s->lp);
        result->bound = fmax(result->bound, objective - (code ? settings.mip_gap * fabs(objective) : 0));
        return KR_SOLVED;
    }
    /* A node's LP that runs out of time is reported as a failure. */
    if (code != GLP_ETMLIM && code != GLP_ESTOP && !must_stop(s))
        fail(s, "glp_intopt", code);
    return KR_UNFINISHED;
}

/* GLPK shrinks a column under a big-M until its cost is below the tolerance on reduced costs, and then
 * reports a wrong optimum. So a column with a cost shrinks only so far. */
static void scale(solve *s)
{
    const double least_factor = 0x1p-10;
    glp_scale_prob(s->lp, GLP_SF_GM | GLP_SF_EQ | GLP_SF_2N | GLP_SF_SKIP);
    for (int j = 1; j <= s->program->n_columns; j++)
        if (s->program->cost[j - 1] != 0 && glp_get_sjj(s->lp, j) < least_factor)
            glp_set_sjj(s->lp, j, least_factor);
}

static kr_outcome load_and_solve(solve *s)
{
    s->lp = glp_create_prob();
    if (!add_columns(s) || !add_rows(s, &s->program->rows))
        return KR_INFEASIBLE;
    scale(s);
    if (s->options->basis)
        restore_basis(s);
    kr_outcome outcome = solve_relaxation(s);
    record_relaxation(s);
    if (outcome != KR_SOLVED)
        return outcome;
    s->result->bound = glp_get_obj_val(s->lp);
    if (s->program->n_columns && (glp_get_num_int(s->lp) || s->options->callbacks.lazy))
        return branch_and_bound(s);
    read_point(s, glp_get_col_prim);
    s->result->has_point = true;
    return KR_SOLVED;
}

static void solve_guarded(solve *s)
{
    glp_term_hook(capture_output, s);
    glp_error_hook(escape_from_error, s);
    if (setjmp(s->escape)) {
        s->error = strstr(s->result->message, "memory") ? KR_NO_MEMORY : KR_SOLVER_FAILED;
        return;
    }
    s->deadline_ms = glp_time() + 1000 * s->options->seconds;
    s->result->outcome = load_and_solve(s);
}

kr_error kr_glpk_solve(kr_arena *arena, const kr_program *program, const kr_glpk_options *options,
                       kr_glpk_result *result)
{
    static _Thread_local bool solving;
    result->outcome = KR_UNFINISHED;
    result->bound = -INFINITY;
    if (solving) {
        (void)snprintf(result->message, sizeof result->message, "a callback started another solve");
        return KR_SOLVER_FAILED;
    }
    solve *s = KR_NEW(arena, solve, 1);
    int *indices = KR_NEW(arena, int, (size_t)program->n_columns + 1);
    double *values = KR_NEW(arena, double, (size_t)program->n_columns + 1);
    /* Left to itself, GLPK aborts when it cannot allocate its environment. */
    if (arena->failed || glp_init_env() > 1)
        return KR_NO_MEMORY;
    *s = (solve){.program = program,
                 .options = options,
                 .result = result,
                 .indices = indices,
                 .values = values,
                 .reported_objective = INFINITY};
    solving = true;
    solve_guarded(s);
    /* Frees the problem and the hooks too, and is the only valid call after an error. */
    glp_free_env();
    solving = false;
    return s->error;
}

bool kr_glpk_is_reentrant(void)
{
    return glp_config("TLS") != NULL;
}
