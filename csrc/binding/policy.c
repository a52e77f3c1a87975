#include "binding/binding.h"

#include "core/plans.h"
#include "core/separation.h"

static kr_policy input_policy(kr_call *call, const kr_tree *tree, PyObject *x)
{
    npy_intp size = 0;
    const double *values = kr_input(call, x, "x", NPY_DOUBLE, KR_ANY_LENGTH, &size);
    kr_require(call, size % tree->n == 0, "x must have equally many entries for each node");
    return (kr_policy){values, (size_t)(size / tree->n)};
}

static PyObject *min_revisions(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *x = NULL;
    if (!PyArg_ParseTuple(arguments, "O&O", kr_as_tree, &tree, &x))
        return NULL;
    kr_call call = {0};
    kr_policy policy = input_policy(&call, tree, x);
    int32_t revisions = 0;
    KR_RUN(&call, kr_min_revisions(&call.arena, tree, policy, &revisions));
    return KR_RETURN(&call, "i", revisions);
}

static PyObject *return_plans(kr_call *call, const kr_tree *tree, kr_plans plans)
{
    PyObject *revised = kr_copy(call, NPY_BOOL, plans.revised, tree->n);
    PyObject *start = kr_copy(call, NPY_INT64, plans.start, tree->n);
    PyObject *source = kr_copy(call, NPY_INT32, plans.source, plans.n_sources);
    return KR_RETURN(call, "OOO", revised, start, source);
}

static PyObject *steadiest_plans(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *x = NULL, *probability_argument = NULL, *allowed_argument = NULL, *fits_argument = Py_None;
    int budget = 0;
    if (!PyArg_ParseTuple(arguments, "O&OOOi|O", kr_as_tree, &tree, &x, &probability_argument,
                          &allowed_argument, &budget, &fits_argument))
        return NULL;
    kr_call call = {0};
    kr_policy policy = input_policy(&call, tree, x);
    const double *probability =
        kr_input(&call, probability_argument, "probability", NPY_DOUBLE, tree->n, NULL);
    const unsigned char *allowed = kr_input_marks(&call, allowed_argument, "allowed", tree->n);
    const unsigned char *fits = kr_input_marks(&call, fits_argument, "fits", tree->n);
    kr_plans plans = {0};
    KR_RUN(&call, kr_steadiest_plans(&call.arena, tree, policy, probability, allowed, fits, budget, &plans));
    return return_plans(&call, tree, plans);
}

static PyObject *format1_plans(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *x = NULL, *probability_argument = NULL, *allowed_argument = NULL;
    if (!PyArg_ParseTuple(arguments, "O&OOO", kr_as_tree, &tree, &x, &probability_argument,
                          &allowed_argument))
        return NULL;
    kr_call call = {0};
    kr_policy policy = input_policy(&call, tree, x);
    const double *probability =
        kr_input(&call, probability_argument, "probability", NPY_DOUBLE, tree->n, NULL);
    const unsigned char *allowed = kr_input_marks(&call, allowed_argument, "allowed", tree->n);
    kr_plans plans = {0};
    KR_RUN(&call, kr_format1_plans(&call.arena, tree, policy, probability, allowed, &plans));
    return return_plans(&call, tree, plans);
}

static PyObject *separate(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *x_argument = NULL, *surcharge_argument = NULL;
    int height = 0, most = 0;
    double threshold = 0;
    if (!PyArg_ParseTuple(arguments, "O&OOidi", kr_as_tree, &tree, &x_argument, &surcharge_argument, &height,
                          &threshold, &most))
        return NULL;
    kr_call call = {0};
    kr_require(&call, height > 0 && most > 0, "height and most must be positive");
    const double *x = kr_input(&call, x_argument, "x", NPY_DOUBLE, tree->n, NULL);
    const double *surcharge = surcharge_argument == Py_None ? NULL
                                                            : kr_input(&call, surcharge_argument, "surcharge",
                                                                       NPY_DOUBLE, tree->n, NULL);
    kr_cuts cuts = {0};
    KR_RUN(&call, kr_separate(&call.arena, tree, x, surcharge, height, threshold, most, &cuts));
    npy_intp n_pairs = cuts.count * (((npy_intp)1 << cuts.height) - 1);
    PyObject *roots = kr_copy(&call, NPY_INT32, cuts.root, cuts.count);
    PyObject *pairs = kr_copy(&call, NPY_INT32, cuts.pairs, 2 * n_pairs);
    return KR_RETURN(&call, "OO", roots, pairs);
}

PyMethodDef kr_policy_functions[] = {
    {"min_revisions", min_revisions, METH_VARARGS, NULL},
    {"steadiest_plans", steadiest_plans, METH_VARARGS, NULL},
    {"format1_plans", format1_plans, METH_VARARGS, NULL},
    {"separate", separate, METH_VARARGS, NULL},
    {0},
};
