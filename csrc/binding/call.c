#include "binding/binding.h"

#include <math.h>

static void *hold(kr_call *call, PyObject *array)
{
    if (array && call->n_held == KR_MAX_HELD) {
        Py_CLEAR(array);
        PyErr_SetString(PyExc_SystemError, "one call holds too many arrays");
    }
    if (!array) {
        call->failed = true;
        return NULL;
    }
    call->held[call->n_held++] = array;
    return PyArray_DATA((PyArrayObject *)array);
}

const void *kr_input(kr_call *call, PyObject *object, const char *name, int type, npy_intp length,
                     npy_intp *found)
{
    if (call->failed)
        return NULL;
    if (!PyArray_Check(object)) {
        PyErr_Format(PyExc_TypeError, "%s must be a NumPy array, not %s", name, Py_TYPE(object)->tp_name);
        return hold(call, NULL);
    }
    int flags = NPY_ARRAY_IN_ARRAY | (type == NPY_DOUBLE ? 0 : NPY_ARRAY_ENSURECOPY);
    PyObject *array = PyArray_FROMANY(object, type, 1, 1, flags);
    const void *data = hold(call, array);
    if (call->failed)
        return NULL;
    npy_intp size = PyArray_SIZE((PyArrayObject *)array);
    if (length != KR_ANY_LENGTH && size != length) {
        PyErr_Format(PyExc_ValueError, "%s has %zd entries, not %zd", name, size, length);
        return hold(call, NULL);
    }
    if (found)
        *found = size;
    return data;
}

void *kr_output(kr_call *call, int type, npy_intp length, PyObject **array)
{
    *array = call->failed ? NULL : PyArray_ZEROS(1, &length, type, 0);
    void *data = hold(call, *array);
    if (call->failed)
        *array = NULL;
    return data;
}

PyObject *kr_copy(kr_call *call, int type, const void *data, npy_intp length)
{
    PyObject *array = NULL;
    void *copy = kr_output(call, type, length, &array);
    if (copy && length)
        memcpy(copy, data, (size_t)PyArray_NBYTES((PyArrayObject *)array));
    return array;
}

bool kr_require(kr_call *call, bool condition, const char *message)
{
    if (!call->failed && !condition) {
        PyErr_SetString(PyExc_ValueError, message);
        call->failed = true;
    }
    return !call->failed;
}

bool kr_require_range(kr_call *call, const int32_t *values, npy_intp count, int64_t low, int64_t end,
                      const char *name)
{
    for (npy_intp i = 0; !call->failed && i < count; i++)
        if (values[i] < low || values[i] >= end) {
            PyErr_Format(PyExc_ValueError, "%s[%zd] = %d is out of range", name, i, (int)values[i]);
            call->failed = true;
        }
    return !call->failed;
}

bool kr_check(kr_call *call, kr_error error)
{
    if (call->failed || error == KR_OK)
        return !call->failed;
    if (error == KR_NO_MEMORY)
        PyErr_NoMemory();
    else if (error == KR_TOO_LARGE)
        PyErr_SetString(PyExc_OverflowError, "the result would pass its size limit");
    else if (error == KR_STOPPED)
        PyErr_SetNone(kr_stopped_error);
    else if (error == KR_NOT_A_TREE)
        PyErr_SetString(PyExc_ValueError, "the parents do not form a tree");
    /* The other errors come with an exception that is already set. */
    call->failed = true;
    return false;
}

PyObject *kr_finish(kr_call *call, PyObject *result)
{
    while (call->n_held > 0)
        Py_DECREF(call->held[--call->n_held]);
    kr_release(&call->arena);
    return result;
}

kr_slots kr_input_slots(kr_call *call, const kr_tree *tree, PyObject *of_stage)
{
    kr_slots slots = {kr_input(call, of_stage, "slots", NPY_INT32, tree->n_stages + 1, NULL), NULL};
    for (int32_t t = 0; !call->failed && t < tree->n_stages; t++)
        kr_require(call, slots.of_stage[0] == 0 && slots.of_stage[t] <= slots.of_stage[t + 1],
                   "slots must rise from 0");
    int64_t *of_node = KR_NEW(&call->arena, int64_t, (size_t)tree->n + 1);
    if (!kr_check(call, of_node ? KR_OK : KR_NO_MEMORY) || !slots.of_stage)
        return slots;
    for (kr_node v = 0; v < tree->n; v++)
        of_node[v + 1] = of_node[v] + kr_slots_at(slots, tree->stage[v]);
    slots.of_node = of_node;
    return slots;
}

const double *kr_input_numbers(kr_call *call, PyObject *object, const char *name, npy_intp length,
                               bool finite)
{
    const double *values = kr_input(call, object, name, NPY_DOUBLE, length, NULL);
    for (npy_intp i = 0; !call->failed && i < length; i++)
        kr_require(call, finite ? isfinite(values[i]) : !isnan(values[i]),
                   "the program holds a NaN, or an infinite coefficient");
    return values;
}

kr_sparse_rows kr_input_rows(kr_call *call, PyObject *tuple, npy_intp n_columns)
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
    rows.coefficient = kr_input_numbers(call, coefficient, "coefficient", n_entries, true);
    rows.lower = kr_input_numbers(call, lower, "row lower", n_starts - 1, false);
    rows.upper = kr_input_numbers(call, upper, "row upper", n_starts - 1, false);
    rows.count = (int32_t)(n_starts - 1);
    return rows;
}

kr_program kr_input_program(kr_call *call, PyObject *columns[4], PyObject *rows, double offset)
{
    kr_program program = {.offset = offset};
    npy_intp n = 0;
    program.integer = kr_input(call, columns[3], "integer", NPY_BOOL, KR_ANY_LENGTH, &n);
    kr_require(call, n < INT32_MAX && isfinite(offset), "too many columns, or the offset is not finite");
    program.cost = kr_input_numbers(call, columns[0], "cost", n, true);
    program.lower = kr_input_numbers(call, columns[1], "lower", n, false);
    program.upper = kr_input_numbers(call, columns[2], "upper", n, false);
    program.rows = kr_input_rows(call, rows, n);
    program.n_columns = (int32_t)n;
    return program;
}

const unsigned char *kr_input_marks(kr_call *call, PyObject *object, const char *name, npy_intp length)
{
    const unsigned char *given =
        object == Py_None ? NULL : kr_input(call, object, name, NPY_BOOL, length, NULL);
    PyObject *copy = given ? kr_copy(call, NPY_BOOL, given, length) : NULL;
    return copy ? PyArray_DATA((PyArrayObject *)copy) : NULL;
}

kr_terms kr_input_terms(kr_call *call, PyObject *object, const kr_tree *tree, npy_intp n_slots)
{
    kr_terms terms = {0};
    if (object == Py_None ||
        !kr_require(call, PyTuple_Check(object) && PyTuple_Size(object) == 3, "terms must be three arrays"))
        return terms;
    terms.sites = kr_input_marks(call, PyTuple_GetItem(object, 0), "sites", tree->n);
    terms.charge = kr_input_numbers(call, PyTuple_GetItem(object, 1), "charge", tree->n, true);
    const double *given = kr_input(call, PyTuple_GetItem(object, 2), "given", NPY_DOUBLE, n_slots, NULL);
    PyObject *copy = kr_copy(call, NPY_DOUBLE, given, n_slots);
    terms.given = copy ? PyArray_DATA((PyArrayObject *)copy) : NULL;
    kr_require(call, terms.sites != NULL, "terms need sites");
    return terms;
}
