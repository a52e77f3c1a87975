#include "binding/binding.h"

#include "glpk/driver.h"

#include <math.h>

typedef struct {
    PyObject *lazy, *improved, *progress;
    npy_intp n_columns;
    kr_call reply; /* holds what the last callback returned */
} listener;

/* GLPK does not check its numbers, and calls a NaN optimal. */
static const double *input_numbers(kr_call *call, PyObject *object, const char *name, npy_intp length,
                                   bool finite)
{
    const double *values = kr_input(call, object, name, NPY_DOUBLE, length, NULL);
    for (npy_intp i = 0; !call->failed && i < length; i++)
        kr_require(call, finite ? isfinite(values[i]) : !isnan(values[i]),
                   "the program holds a NaN, or an infinite coefficient");
    return values;
}

static kr_sparse_rows input_rows(kr_call *call, PyObject *tuple, npy_intp n_columns)
{
    kr_sparse_rows rows = {0};
    PyObject *start = NULL, *column = NULL, *coefficient = NULL, *lower = NULL, *upper = NULL;
    if (!kr_require(call, PyTuple_Check(tuple) && PyTuple_GET_SIZE(tuple) == 5, "rows must be five arrays") ||
        !PyArg_UnpackTuple(tuple, "rows", 5, 5, &start, &column, &coefficient, &lower, &upper))
        return rows;
    npy_intp n_starts = 0, n_entries = 0;
    rows.start = kr_input(call, start, "start", NPY_INT32, KR_ANY_LENGTH, &n_starts);
    rows.column = kr_input(call, column, "column", NPY_INT32, KR_ANY_LENGTH, &n_entries);
    kr_require(call, n_starts > 0 && n_starts < INT32_MAX, "start has a wrong length");
    kr_require_range(call, rows.start, n_starts, 0, n_entries + 1, "start");
    kr_require_range(call, rows.column, n_entries, 0, n_columns, "column");
    for (npy_intp i = 1; !call->failed && i < n_starts; i++)
        kr_require(call, rows.start[i - 1] <= rows.start[i], "start must not fall");
    rows.coefficient = input_numbers(call, coefficient, "coefficient", n_entries, true);
    rows.lower = input_numbers(call, lower, "row lower", n_starts - 1, false);
    rows.upper = input_numbers(call, upper, "row upper", n_starts - 1, false);
    rows.count = (int32_t)(n_starts - 1);
    return rows;
}

static PyGILState_STATE enter(listener *l)
{
    PyGILState_STATE state = PyGILState_Ensure();
    kr_finish(&l->reply, NULL);
    return state;
}

static bool leave(listener *l, PyGILState_STATE state, PyObject *answer)
{
    bool sound = answer && !l->reply.failed;
    Py_XDECREF(answer);
    PyGILState_Release(state);
    return sound;
}

static PyObject *call_with_point(listener *l, PyObject *function, const double *x)
{
    PyObject *point = kr_copy(&l->reply, NPY_DOUBLE, x, l->n_columns);
    return point ? PyObject_CallOneArg(function, point) : NULL;
}

static bool on_lazy(void *context, const double *x, kr_sparse_rows *violated)
{
    listener *l = context;
    PyGILState_STATE state = enter(l);
    PyObject *answer = call_with_point(l, l->lazy, x);
    if (answer && answer != Py_None)
        *violated = input_rows(&l->reply, answer, l->n_columns);
    return leave(l, state, answer);
}

static bool on_improved(void *context, const double *x)
{
    listener *l = context;
    PyGILState_STATE state = enter(l);
    return leave(l, state, call_with_point(l, l->improved, x));
}

static bool on_progress(void *context, double bound, int64_t nodes, const double **offered)
{
    listener *l = context;
    PyGILState_STATE state = enter(l);
    PyObject *answer = PyObject_CallFunction(l->progress, "dL", bound, (long long)nodes);
    if (answer && answer != Py_None)
        *offered = input_numbers(&l->reply, answer, "the offered point", l->n_columns, true);
    return leave(l, state, answer);
}

static kr_program input_program(kr_call *call, PyObject *columns[4], PyObject *rows, double offset)
{
    kr_program program = {.offset = offset};
    npy_intp n = 0;
    program.integer = kr_input(call, columns[3], "integer", NPY_BOOL, KR_ANY_LENGTH, &n);
    kr_require(call, n < INT32_MAX && isfinite(offset), "too many columns, or the offset is not finite");
    program.cost = input_numbers(call, columns[0], "cost", n, true);
    program.lower = input_numbers(call, columns[1], "lower", n, false);
    program.upper = input_numbers(call, columns[2], "upper", n, false);
    program.rows = input_rows(call, rows, n);
    program.n_columns = (int32_t)n;
    return program;
}

static void run(kr_call *call, const kr_program *program, const kr_glpk_options *options,
                kr_glpk_result *result)
{
    PyThreadState *thread_state = PyEval_SaveThread();
    kr_error error = kr_glpk_solve(&call->arena, program, options, result);
    PyEval_RestoreThread(thread_state);
    if (error && error != KR_NO_MEMORY && !PyErr_Occurred())
        PyErr_SetString(kr_glpk_error,
                        error == KR_SOLVER_FAILED ? result->message : "a lazy row's bounds cross");
    kr_check(call, error);
}

static PyObject *glpk_solve(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *columns[4], *rows = NULL, *start = NULL, *point = NULL, *duals = NULL, *basis = NULL;
    double offset = 0;
    listener l = {0};
    kr_glpk_options options = {0};
    if (!PyArg_ParseTuple(arguments, "OOOOOddddOO&OOO", &columns[0], &columns[1], &columns[2], &columns[3],
                          &rows, &offset, &options.seconds, &options.gap, &options.integer_tolerance, &start,
                          kr_as_stop, &options.stop, &l.lazy, &l.improved, &l.progress))
        return NULL;
    options.callbacks = (kr_callbacks){&l, l.lazy == Py_None ? NULL : on_lazy, on_improved, on_progress};
    kr_call call = {0};
    kr_program program = input_program(&call, columns, rows, offset);
    l.n_columns = program.n_columns;
    npy_intp n_statuses = l.n_columns + program.rows.count;
    if (start != Py_None)
        options.basis = kr_input(&call, start, "basis", NPY_INT32, n_statuses, NULL);
    kr_glpk_result result = {.x = kr_output(&call, NPY_DOUBLE, l.n_columns, &point)};
    result.duals = kr_output(&call, NPY_DOUBLE, program.rows.count, &duals);
    result.basis = kr_output(&call, NPY_INT32, n_statuses, &basis);
    if (!call.failed)
        run(&call, &program, &options, &result);
    kr_finish(&l.reply, NULL);
    return KR_RETURN(&call, "iOdLOOL", (int)result.outcome, result.has_point ? point : Py_None, result.bound,
                     (long long)result.nodes, duals, basis, (long long)result.iterations);
}

PyMethodDef kr_glpk_functions[] = {
    {"glpk_solve", glpk_solve, METH_VARARGS, NULL},
    {0},
};
