#include "binding/binding.h"

#include "glpk/driver.h"

typedef struct {
    PyObject *lazy, *improved, *progress;
    npy_intp n_columns;
    kr_call reply; /* holds what the last callback returned */
} listener;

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
        *violated = kr_input_rows(&l->reply, answer, l->n_columns);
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
        *offered = kr_input_numbers(&l->reply, answer, "the offered point", l->n_columns, true);
    return leave(l, state, answer);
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

static bool read_tuning(kr_call *call, PyObject *given, kr_glpk_tuning *tuning)
{
    const int32_t *v = kr_input(call, given, "tuning", NPY_INT32, sizeof *tuning / sizeof(int), NULL);
    if (v)
        *tuning = (kr_glpk_tuning){v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10]};
    return v != NULL;
}

static PyObject *glpk_solve(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *columns[4], *rows = NULL, *start = NULL, *point = NULL, *duals = NULL, *basis = NULL;
    PyObject *tuned = NULL;
    kr_glpk_tuning tuning = {0};
    double offset = 0;
    listener l = {0};
    kr_glpk_options options = {0};
    if (!PyArg_ParseTuple(arguments, "OOOOOddddOO&OOO|O", &columns[0], &columns[1], &columns[2], &columns[3],
                          &rows, &offset, &options.seconds, &options.gap, &options.integer_tolerance, &start,
                          kr_as_stop, &options.stop, &l.lazy, &l.improved, &l.progress, &tuned))
        return NULL;
    options.callbacks = (kr_callbacks){&l, l.lazy == Py_None ? NULL : on_lazy, on_improved, on_progress};
    kr_call call = {0};
    kr_program program = kr_input_program(&call, columns, rows, offset);
    l.n_columns = program.n_columns;
    npy_intp n_statuses = l.n_columns + program.rows.count;
    if (start != Py_None)
        options.basis = kr_input(&call, start, "basis", NPY_INT32, n_statuses, NULL);
    if (tuned && read_tuning(&call, tuned, &tuning))
        options.tuning = &tuning;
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
