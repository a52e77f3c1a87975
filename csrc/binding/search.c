#include "binding/binding.h"

#include "search/search.h"

typedef struct {
    PyObject base;
    PyObject *tree;
    kr_call owned; /* stays open for as long as the object lives */
    kr_layout layout;
} layout_object;

static const int32_t *input_firsts(kr_call *call, PyObject *object, const kr_tree *tree, int32_t total)
{
    const int32_t *first = kr_input(call, object, "firsts", NPY_INT32, tree->n + 1, NULL);
    for (kr_node v = 0; !call->failed && v < tree->n; v++)
        kr_require(call, first[0] == 0 && first[v] <= first[v + 1] && first[tree->n] == total,
                   "firsts must rise from 0 to the total");
    return first;
}

static PyObject *layout_new(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords))
{
    PyObject *columns[4], *tree = NULL, *rows = NULL, *first_column = NULL, *first_row = NULL, *slot = NULL,
                          *group = NULL, *given = Py_None;
    kr_layout layout = {0};
    if (!PyArg_ParseTuple(arguments, "OOOOOOOOOOi|O", &tree, &columns[0], &columns[1], &columns[2],
                          &columns[3], &rows, &first_column, &first_row, &slot, &group, &layout.n_groups,
                          &given) ||
        !kr_as_tree(tree, &layout.tree))
        return NULL;
    layout_object *self = (layout_object *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->tree = Py_NewRef(tree);
    kr_call *call = &self->owned;
    npy_intp n_slots = 0;
    layout.program = kr_input_program(call, columns, rows, 0);
    layout.first_column = input_firsts(call, first_column, layout.tree, layout.program.n_columns);
    layout.first_row = input_firsts(call, first_row, layout.tree, layout.program.rows.count);
    layout.slot = kr_input(call, slot, "slot", NPY_INT32, layout.program.n_columns, NULL);
    layout.group = kr_input(call, group, "group", NPY_INT32, KR_ANY_LENGTH, &n_slots);
    kr_require(call, layout.n_groups >= 0 && n_slots < INT32_MAX, "too few groups, or too many slots");
    kr_require_range(call, layout.slot, layout.program.n_columns, -1, n_slots, "slot");
    kr_require_range(call, layout.group, n_slots, 0, layout.n_groups, "group");
    if (given != Py_None)
        layout.given = kr_input(call, given, "given", NPY_DOUBLE, n_slots, NULL);
    layout.n_slots = (int32_t)n_slots;
    bool nested = false;
    KR_RUN(call, kr_layout_finish(&call->arena, &layout, &nested));
    self->layout = layout;
    if (!kr_require(call, nested, "a row joins two subtrees"))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void layout_dealloc(PyObject *object)
{
    layout_object *self = (layout_object *)object;
    kr_finish(&self->owned, NULL);
    Py_XDECREF(self->tree);
    Py_TYPE(object)->tp_free(object);
}

static const unsigned char *input_indicators(kr_call *call, PyObject *indicators, const kr_layout *layout)
{
    return kr_input(call, indicators, "indicators", NPY_BOOL, (npy_intp)layout->n_groups * layout->tree->n,
                    NULL);
}

static PyObject *subprogram_arrays(kr_call *call, const kr_subprogram *part)
{
    const kr_program *program = &part->program;
    const kr_sparse_rows *rows = &program->rows;
    int32_t n = program->n_columns, n_entries = rows->start[rows->count];
    PyObject *arrays[] = {
        kr_copy(call, NPY_DOUBLE, program->cost, n),
        kr_copy(call, NPY_DOUBLE, program->lower, n),
        kr_copy(call, NPY_DOUBLE, program->upper, n),
        kr_copy(call, NPY_BOOL, program->integer, n),
        kr_copy(call, NPY_INT32, rows->start, rows->count + 1),
        kr_copy(call, NPY_INT32, rows->column, n_entries),
        kr_copy(call, NPY_DOUBLE, rows->coefficient, n_entries),
        kr_copy(call, NPY_DOUBLE, rows->lower, rows->count),
        kr_copy(call, NPY_DOUBLE, rows->upper, rows->count),
        kr_copy(call, NPY_INT32, part->source, n),
        kr_copy(call, NPY_INT32, part->member, part->n_members),
        kr_copy(call, NPY_INT32, part->target, part->n_members),
        kr_copy(call, NPY_DOUBLE, part->value, part->n_members),
    };
    return KR_RETURN(call, "(dOOOO(OOOOO))KOOOO", program->offset, arrays[0], arrays[1], arrays[2], arrays[3],
                     arrays[4], arrays[5], arrays[6], arrays[7], arrays[8],
                     (unsigned long long)part->fingerprint, arrays[9], arrays[10], arrays[11], arrays[12]);
}

static PyObject *layout_assemble(PyObject *self, PyObject *arguments)
{
    PyObject *nodes = NULL, *weight = NULL, *indicators = NULL, *x = NULL, *held = NULL, *cost = NULL,
             *row_cost = NULL;
    if (!PyArg_ParseTuple(arguments, "OOOOOOO", &nodes, &weight, &indicators, &x, &held, &cost, &row_cost))
        return NULL;
    const kr_layout *layout = &((layout_object *)self)->layout;
    npy_intp n_nodes = 0, n_columns = layout->program.n_columns;
    kr_call call = {0};
    kr_region region = {0};
    region.nodes = kr_input(&call, nodes, "nodes", NPY_INT32, KR_ANY_LENGTH, &n_nodes);
    kr_require(&call, n_nodes <= layout->tree->n, "too many nodes");
    kr_require_range(&call, region.nodes, n_nodes, 0, layout->tree->n, "nodes");
    region.n_nodes = (int32_t)n_nodes;
    region.weight = kr_input(&call, weight, "weight", NPY_DOUBLE, n_nodes, NULL);
    region.indicators = input_indicators(&call, indicators, layout);
    region.x = kr_input(&call, x, "x", NPY_DOUBLE, n_columns, NULL);
    region.held = kr_input(&call, held, "held", NPY_BOOL, n_columns, NULL);
    region.cost = kr_input(&call, cost, "cost", NPY_DOUBLE, n_columns, NULL);
    if (row_cost != Py_None)
        region.row_cost = kr_input(&call, row_cost, "row cost", NPY_DOUBLE, layout->program.rows.count, NULL);
    kr_node *path = KR_NEW(&call.arena, kr_node, layout->tree->n_stages);
    if (kr_check(&call, path ? KR_OK : KR_NO_MEMORY))
        kr_require(&call, kr_is_region(layout->tree, region.nodes, region.n_nodes, path),
                   "nodes must rise, each after its parent");
    kr_subprogram part = {0};
    KR_RUN(&call, kr_assemble(&call.arena, layout, &region, &part));
    if (call.failed || part.infeasible)
        return KR_RETURN(&call, "O", Py_None);
    return subprogram_arrays(&call, &part);
}

static PyObject *layout_outer_entries(PyObject *self, PyObject *arguments)
{
    PyObject *flags_argument = NULL, *x_argument = NULL, *result = NULL;
    int top = 0;
    if (!PyArg_ParseTuple(arguments, "OOi", &flags_argument, &x_argument, &top))
        return NULL;
    const kr_layout *layout = &((layout_object *)self)->layout;
    kr_call call = {0};
    kr_require(&call, top >= 0 && top < layout->tree->n, "top is out of range");
    const unsigned char *indicators = input_indicators(&call, flags_argument, layout);
    const double *x = kr_input(&call, x_argument, "x", NPY_DOUBLE, layout->program.n_columns, NULL);
    double *entries = kr_output(&call, NPY_DOUBLE, layout->n_slots, &result);
    if (!call.failed)
        kr_outer_entries(layout, indicators, x, top, entries);
    return KR_RETURN(&call, "O", result);
}

static PyMethodDef layout_methods[] = {
    {"assemble", layout_assemble, METH_VARARGS, NULL},
    {"outer_entries", layout_outer_entries, METH_VARARGS, NULL},
    {0},
};

PyTypeObject kr_layout_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "krevision._core.Layout",
    .tp_basicsize = sizeof(layout_object),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = layout_new,
    .tp_dealloc = layout_dealloc,
    .tp_methods = layout_methods,
};

static PyObject *settle_indicators(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    const kr_tree *tree = NULL;
    PyObject *given = NULL, *is_eligible = NULL, *spare = NULL;
    int budget = 0, top = 0, shift = 0;
    if (!PyArg_ParseTuple(arguments, "O&OOOiip", kr_as_tree, &tree, &is_eligible, &spare, &given, &budget,
                          &top, &shift))
        return NULL;
    kr_call call = {0};
    kr_require(&call, top >= 0 && top < tree->n && budget >= 0, "top or budget is out of range");
    kr_eligible eligible = {kr_input(&call, is_eligible, "eligible", NPY_BOOL, tree->n, NULL), NULL};
    eligible.spare = kr_input(&call, spare, "spare", NPY_INT32, tree->n, NULL);
    const unsigned char *old = kr_input(&call, given, "indicators", NPY_BOOL, tree->n, NULL);
    PyObject *result = kr_copy(&call, NPY_BOOL, old, tree->n);
    if (!call.failed) {
        unsigned char *indicators = PyArray_DATA((PyArrayObject *)result);
        kr_error error = shift ? kr_shift_revision(&call.arena, tree, eligible, top, indicators) : KR_OK;
        kr_check(&call,
                 error ? error : kr_settle_indicators(&call.arena, tree, eligible, budget, top, indicators));
    }
    return KR_RETURN(&call, "O", result);
}

PyMethodDef kr_search_functions[] = {
    {"settle_indicators", settle_indicators, METH_VARARGS, NULL},
    {0},
};
