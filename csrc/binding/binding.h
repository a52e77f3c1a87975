/* The private extension: convert and check arguments, release the GIL, map errors. */
#ifndef KR_BINDING_H
#define KR_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL kr_numpy_api
#ifndef KR_IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#include "core/program.h"
#include "core/slots.h"
#include "core/terms.h"

enum { KR_MAX_HELD = 20, KR_ANY_LENGTH = -1 };

/* What one call owns. Start from {0} and leave through kr_finish. Once `failed`, with a Python exception
 * set, the helpers below do nothing and return NULL, so a run of them needs one check. */
typedef struct {
    kr_arena arena;
    PyObject *held[KR_MAX_HELD];
    int n_held;
    bool failed;
} kr_call;

/* An array argument. `length` is the required length or KR_ANY_LENGTH, and `found` may be NULL.
 * Integer arrays are copied, so that no other thread can change an index after it was checked. */
const void *kr_input(kr_call *call, PyObject *object, const char *name, int type, npy_intp length,
                     npy_intp *found);

/* Numbers with no NaN among them, which GLPK would call optimal. */
const double *kr_input_numbers(kr_call *call, PyObject *object, const char *name, npy_intp length,
                               bool finite);

/* NULL for None. The flags are copied, so that no other thread can change them between two passes. */
const unsigned char *kr_input_marks(kr_call *call, PyObject *object, const char *name, npy_intp length);

/* None, or the three arrays in the order of the struct's fields. */
kr_terms kr_input_terms(kr_call *call, PyObject *object, const kr_tree *tree, npy_intp n_slots);

/* A tuple of five arrays, in the order of the struct's fields. */
kr_sparse_rows kr_input_rows(kr_call *call, PyObject *tuple, npy_intp n_columns);

/* `columns` are the cost, the lower and upper bounds, and the integer flags. */
kr_program kr_input_program(kr_call *call, PyObject *columns[4], PyObject *rows, double offset);

/* A new zeroed array. The call keeps a reference and lends it through `array`. */
void *kr_output(kr_call *call, int type, npy_intp length, PyObject **array);

/* A new array with a copy of `data`, lent as above. */
PyObject *kr_copy(kr_call *call, int type, const void *data, npy_intp length);

/* Raise ValueError unless the condition holds. Returns whether the call is still sound. */
bool kr_require(kr_call *call, bool condition, const char *message);
bool kr_require_range(kr_call *call, const int32_t *values, npy_intp count, int64_t low, int64_t end,
                      const char *name);

/* Raise the exception for a core error. Returns whether the call is still sound. */
bool kr_check(kr_call *call, kr_error error);

/* Release everything, and pass `result` through. */
PyObject *kr_finish(kr_call *call, PyObject *result);

/* Run a core function without the GIL, unless the call has failed. */
#define KR_RUN(call, expression)                                                                             \
    do {                                                                                                     \
        if (!(call)->failed) {                                                                               \
            PyThreadState *thread_state = PyEval_SaveThread();                                               \
            kr_error core_error = (expression);                                                              \
            PyEval_RestoreThread(thread_state);                                                              \
            kr_check((call), core_error);                                                                    \
        }                                                                                                    \
    } while (0)

/* Py_BuildValue, unless the call has failed. */
#define KR_RETURN(call, ...) kr_finish((call), (call)->failed ? NULL : Py_BuildValue(__VA_ARGS__))

/* Converters for "O&". */
int kr_as_tree(PyObject *object, const kr_tree **tree);
int kr_as_stop(PyObject *object, kr_stop *stop);

/* Slots from the offset of each stage. */
kr_slots kr_input_slots(kr_call *call, const kr_tree *tree, PyObject *of_stage);

extern PyObject *kr_stopped_error, *kr_glpk_error;
extern PyTypeObject kr_tree_type, kr_stop_type, kr_plan_search_type, kr_layout_type;
extern PyMethodDef kr_search_functions[];
extern PyMethodDef kr_policy_functions[], kr_formulation_functions[], kr_dp_functions[], kr_glpk_functions[];

#endif
