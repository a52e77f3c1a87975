#include "binding/binding.h"

#include "dp/dp.h"

static PyObject *hypercube_dp(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *of_stage = NULL, *cost_argument = NULL, *charges = NULL, *result = NULL;
    int revisions = 0;
    kr_stop stop = NULL;
    if (!PyArg_ParseTuple(arguments, "O&OOOiO&", kr_as_tree, &tree, &of_stage, &cost_argument, &charges,
                          &revisions, kr_as_stop, &stop))
        return NULL;
    kr_call call = {0};
    kr_slots slots = kr_input_slots(&call, tree, of_stage);
    if (!kr_require(&call, revisions >= 1 && revisions < tree->forks_below[0], "revisions is out of range"))
        return kr_finish(&call, NULL);
    const double *cost = kr_input(&call, cost_argument, "cost", NPY_DOUBLE, slots.of_node[tree->n], NULL);
    const double *charge = kr_input(&call, charges, "charge", NPY_DOUBLE, tree->n, NULL);
    double *x = kr_output(&call, NPY_DOUBLE, slots.of_node[tree->n], &result);
    KR_RUN(&call, kr_hypercube_dp(&call.arena, tree, slots, cost, charge, revisions, stop, x));
    return KR_RETURN(&call, "O", result);
}

static PyObject *lot_sizing_dp(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *levels = NULL, *needed = NULL, *setup_cost = NULL, *unit_cost = NULL, *charges = NULL;
    int revisions = 0;
    kr_stop stop = NULL;
    if (!PyArg_ParseTuple(arguments, "O&OOOOOiO&", kr_as_tree, &tree, &levels, &needed, &setup_cost,
                          &unit_cost, &charges, &revisions, kr_as_stop, &stop))
        return NULL;
    kr_call call = {0};
    kr_lot_sizing problem = {0};
    npy_intp n_levels = 0;
    problem.levels = kr_input(&call, levels, "levels", NPY_DOUBLE, KR_ANY_LENGTH, &n_levels);
    problem.needed = kr_input(&call, needed, "needed", NPY_INT32, tree->n, NULL);
    problem.setup = kr_input(&call, setup_cost, "setup", NPY_DOUBLE, tree->n, NULL);
    problem.unit = kr_input(&call, unit_cost, "unit", NPY_DOUBLE, tree->n, NULL);
    problem.charge = kr_input(&call, charges, "charge", NPY_DOUBLE, tree->n, NULL);
    kr_require(&call, revisions >= 0 && n_levels < INT32_MAX, "revisions or levels is out of range");
    kr_require_range(&call, problem.needed, tree->n, 0, n_levels, "needed");
    for (kr_node v = 1; !call.failed && v < tree->n; v++)
        kr_require(&call, problem.needed[v] >= problem.needed[tree->parent[v]], "needed falls along a path");
    problem.n_levels = (int32_t)n_levels;

    PyObject *setup_array = NULL, *level_array = NULL;
    unsigned char *setup = kr_output(&call, NPY_BOOL, tree->n, &setup_array);
    int32_t *level = kr_output(&call, NPY_INT32, tree->n, &level_array);
    KR_RUN(&call, kr_lot_sizing_dp(&call.arena, tree, &problem, revisions, stop, setup, level));
    return KR_RETURN(&call, "OO", setup_array, level_array);
}

PyMethodDef kr_dp_functions[] = {
    {"hypercube_dp", hypercube_dp, METH_VARARGS, NULL},
    {"lot_sizing_dp", lot_sizing_dp, METH_VARARGS, NULL},
    {0},
};
