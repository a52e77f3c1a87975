#include "binding/binding.h"

#include "formulations/formulations.h"

typedef struct {
    const char *name;
    kr_plan_formulation *plan;
    kr_subtree_formulation *subtree;
} formulation;

static const formulation formulations[] = {
    {"cp", kr_complete_plan, NULL},          {"cp+", kr_reduced_plan, NULL},
    {"stagewise", kr_stagewise, NULL},       {"counted", kr_counted, NULL},
    {"layered", kr_layered, NULL},           {"stdp", NULL, kr_stdp},
    {"stdp-compact", NULL, kr_stdp_compact},
};

static formulation find(const char *name)
{
    for (size_t i = 0; i < sizeof formulations / sizeof *formulations; i++)
        if (strcmp(name, formulations[i].name) == 0)
            return formulations[i];
    return (formulation){0};
}

/* Small enough that no column number or slot offset can overflow. */
static bool require_sizes(kr_call *call, const kr_tree *tree, int revisions, const kr_rows *rows)
{
    return kr_require(call, revisions >= 0 && revisions <= tree->n_stages, "revisions is out of range") &&
           kr_require(call,
                      rows->first_column >= 0 && rows->first_column < INT32_MAX / 4 &&
                          rows->max_entries >= 0 && rows->max_entries < INT32_MAX / 4,
                      "first_column or max_entries is out of range");
}

/* Arrays for what the counting pass found. */
static void reserve(kr_call *call, kr_rows *rows, PyObject *arrays[8])
{
    rows->lower = kr_output(call, NPY_DOUBLE, rows->n_columns, &arrays[0]);
    rows->upper = kr_output(call, NPY_DOUBLE, rows->n_columns, &arrays[1]);
    rows->integer = kr_output(call, NPY_BOOL, rows->n_columns, &arrays[2]);
    rows->row_start = kr_output(call, NPY_INT32, rows->n_rows + 1, &arrays[3]);
    rows->column = kr_output(call, NPY_INT32, rows->n_entries, &arrays[4]);
    rows->coefficient = kr_output(call, NPY_DOUBLE, rows->n_entries, &arrays[5]);
    rows->row_lower = kr_output(call, NPY_DOUBLE, rows->n_rows, &arrays[6]);
    rows->row_upper = kr_output(call, NPY_DOUBLE, rows->n_rows, &arrays[7]);
    if (!call->failed)
        kr_rows_rewind(rows);
}

static PyObject *finish_rows(kr_call *call, PyObject *arrays[8], PyObject *counters)
{
    return KR_RETURN(call, "OOOOOOOOO", arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], arrays[5],
                     arrays[6], arrays[7], counters);
}

static PyObject *plan_rows(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const char *name = NULL;
    kr_limit limit = {0};
    kr_rows rows = {0};
    PyObject *slots = NULL, *x = NULL, *lower = NULL, *upper = NULL, *terms = Py_None;
    if (!PyArg_ParseTuple(arguments, "sO&iOOOOiiO&|O", &name, kr_as_tree, &limit.tree, &limit.revisions,
                          &slots, &x, &lower, &upper, &rows.first_column, &rows.max_entries, kr_as_stop,
                          &rows.stop, &terms))
        return NULL;
    const kr_tree *tree = limit.tree;
    kr_plan_formulation *build = find(name).plan;
    kr_call call = {0};
    limit.slots = kr_input_slots(&call, tree, slots);
    kr_require(&call, build != NULL, "unknown formulation");
    if (!build || !require_sizes(&call, tree, limit.revisions, &rows))
        return kr_finish(&call, NULL);
    npy_intp n_decisions = limit.slots.of_node[tree->n], n_slots = limit.slots.of_stage[tree->n_stages];
    limit.x = kr_input(&call, x, "x", NPY_INT32, n_decisions, NULL);
    limit.lower = kr_input(&call, lower, "lower", NPY_DOUBLE, n_slots, NULL);
    limit.upper = kr_input(&call, upper, "upper", NPY_DOUBLE, n_slots, NULL);
    limit.terms = kr_input_terms(&call, terms, tree, n_slots);
    kr_require(&call, terms == Py_None || build == kr_counted, "this formulation takes no terms");
    kr_require_range(&call, limit.x, n_decisions, 0, rows.first_column, "x");

    npy_intp n_counters = (npy_intp)tree->n * (build == kr_layered ? limit.revisions : 1);
    kr_check(&call, n_counters > rows.max_entries || n_slots > rows.max_entries ? KR_TOO_LARGE : KR_OK);
    PyObject *arrays[8], *counters_array = NULL;
    kr_col *counters = kr_output(&call, NPY_INT32, n_counters, &counters_array);
    for (npy_intp i = 0; counters && i < n_counters; i++)
        counters[i] = KR_ZERO;
    KR_RUN(&call, build(&call.arena, &limit, &rows, counters));
    reserve(&call, &rows, arrays);
    KR_RUN(&call, build(&call.arena, &limit, &rows, counters));
    return finish_rows(&call, arrays, counters_array);
}

static PyObject *subtree_rows(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const char *name = NULL;
    kr_binary_limit limit = {0};
    kr_rows rows = {0};
    PyObject *x = NULL, *revise = NULL;
    if (!PyArg_ParseTuple(arguments, "sO&iOOiiO&", &name, kr_as_tree, &limit.tree, &limit.revisions, &x,
                          &revise, &rows.first_column, &rows.max_entries, kr_as_stop, &rows.stop))
        return NULL;
    kr_node n = limit.tree->n;
    kr_subtree_formulation *build = find(name).subtree;
    kr_call call = {0};
    kr_require(&call, build != NULL, "unknown formulation");
    if (!build || !require_sizes(&call, limit.tree, limit.revisions, &rows))
        return kr_finish(&call, NULL);
    limit.x = kr_input(&call, x, "x", NPY_INT32, n, NULL);
    kr_require_range(&call, limit.x, n, KR_ZERO, rows.first_column, "x");
    if (revise != Py_None) {
        limit.revise = kr_input(&call, revise, "revise", NPY_INT32, n, NULL);
        kr_require_range(&call, limit.revise, n, KR_ZERO, rows.first_column, "revise");
    }
    PyObject *arrays[8];
    KR_RUN(&call, build(&call.arena, &limit, &rows));
    reserve(&call, &rows, arrays);
    KR_RUN(&call, build(&call.arena, &limit, &rows));
    return finish_rows(&call, arrays, Py_None);
}

PyMethodDef kr_formulation_functions[] = {
    {"plan_rows", plan_rows, METH_VARARGS, NULL},
    {"subtree_rows", subtree_rows, METH_VARARGS, NULL},
    {0},
};
