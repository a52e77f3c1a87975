#define KR_IMPORTS_NUMPY
#include "binding/binding.h"

#include "glpk/driver.h"

PyObject *kr_stopped_error, *kr_glpk_error;

typedef struct {
    PyObject base;
    volatile unsigned char is_set;
} stop_object;

static PyObject *stop_set(PyObject *self, PyObject *Py_UNUSED(arguments))
{
    ((stop_object *)self)->is_set = 1;
    Py_RETURN_NONE;
}

static PyObject *stop_is_set(PyObject *self, PyObject *Py_UNUSED(arguments))
{
    return PyBool_FromLong(((stop_object *)self)->is_set);
}

static PyMethodDef stop_methods[] = {
    {"set", stop_set, METH_NOARGS, NULL},
    {"is_set", stop_is_set, METH_NOARGS, NULL},
    {0},
};

PyTypeObject kr_stop_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "krevision._core.Stop",
    .tp_basicsize = sizeof(stop_object),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = PyType_GenericNew,
    .tp_methods = stop_methods,
};

int kr_as_stop(PyObject *object, kr_stop *stop)
{
    if (!Py_IS_TYPE(object, &kr_stop_type)) {
        PyErr_SetString(PyExc_TypeError, "expected a Stop");
        return 0;
    }
    *stop = &((stop_object *)object)->is_set;
    return 1;
}

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "krevision._core._extension", .m_size = -1};

PyMODINIT_FUNC PyInit__extension(void) // NOLINT(misc-use-internal-linkage): Python finds it by name
{
    import_array();
    PyObject *module = PyModule_Create(&definition);
    kr_stopped_error = PyErr_NewException("krevision._core.Stopped", NULL, NULL);
    kr_glpk_error = PyErr_NewException("krevision._core.GlpkError", PyExc_RuntimeError, NULL);
    if (!module || PyModule_AddObjectRef(module, "Stopped", kr_stopped_error) ||
        PyModule_AddObjectRef(module, "GlpkError", kr_glpk_error) ||
        PyModule_AddObjectRef(module, "GLPK_IS_REENTRANT", kr_glpk_is_reentrant() ? Py_True : Py_False) ||
        PyModule_AddType(module, &kr_tree_type) || PyModule_AddType(module, &kr_stop_type) ||
        PyModule_AddType(module, &kr_plan_search_type) || PyModule_AddType(module, &kr_layout_type) ||
        PyModule_AddFunctions(module, kr_search_functions) ||
        PyModule_AddFunctions(module, kr_policy_functions) ||
        PyModule_AddFunctions(module, kr_formulation_functions) ||
        PyModule_AddFunctions(module, kr_dp_functions) || PyModule_AddFunctions(module, kr_glpk_functions))
        Py_CLEAR(module);
    return module;
}
