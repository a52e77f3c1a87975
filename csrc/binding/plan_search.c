#include "binding/binding.h"

#include "dp/search.h"

typedef struct {
    PyObject base;
    kr_call inputs; /* holds the tree and the arrays that the model reads */
    PyObject *tree;
    kr_model model;
    bool is_busy;
} search_object;

static void read_slots(kr_call *call, kr_source *source, PyObject *arrays[3])
{
    const kr_tree *tree = source->tree;
    kr_require(call, tree->n_stages <= KR_MOST_STAGES, "too many stages");
    source->slots = kr_input_slots(call, tree, arrays[0]);
    npy_intp count = call->failed ? 0 : source->slots.of_stage[tree->n_stages];
    const double *lower = source->slot_lower = kr_input_numbers(call, arrays[1], "slot lower", count, true);
    const double *upper = source->slot_upper = kr_input_numbers(call, arrays[2], "slot upper", count, true);
    for (int32_t t = 0; !call->failed && t < tree->n_stages; t++) {
        double actions = 1;
        for (int32_t s = source->slots.of_stage[t]; s < source->slots.of_stage[t + 1]; s++) {
            actions *= upper[s] - lower[s] + 1;
            kr_require(call, lower[s] <= upper[s] && actions <= KR_MOST_ACTIONS,
                       "a stage has too many actions, or none");
        }
    }
}

static void check_order(kr_call *call, const kr_source *source, int32_t n_columns)
{
    const kr_tree *tree = source->tree;
    const int32_t *first = source->first_column;
    kr_require_range(call, first, tree->n + 1, 0, (int64_t)n_columns + 1, "first column");
    for (kr_node v = 0; !call->failed && v < tree->n; v++)
        kr_require(call,
                   first[0] == 0 && first[tree->n] == n_columns &&
                       first[v + 1] - first[v] >= kr_slots_at(source->slots, tree->stage[v]),
                   "each node must have a column for each of its slots");
    const kr_sparse_rows *rows = &source->rows;
    for (int32_t r = 0; !call->failed && r < rows->count; r++) {
        kr_require(call, rows->start[r] < rows->start[r + 1], "a row is empty");
        for (int32_t i = rows->start[r]; i < rows->start[r + 1]; i++)
            kr_require(call,
                       rows->coefficient[i] != 0 &&
                           (i == rows->start[r] || rows->column[i - 1] < rows->column[i]),
                       "a row holds a zero, or its columns do not rise");
    }
}

static PyObject *search_new(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords))
{
    PyObject *tree = NULL, *slots[3] = {0}, *first = NULL, *columns[4] = {0}, *rows = NULL, *folded = NULL,
             *terms = Py_None;
    int uses_monotonicity = 0;
    double most_bytes = 0;
    if (!PyArg_ParseTuple(arguments, "O!(OOO)O(OOOO)OOpd|O", &kr_tree_type, &tree, &slots[0], &slots[1],
                          &slots[2], &first, &columns[0], &columns[1], &columns[2], &columns[3], &rows,
                          &folded, &uses_monotonicity, &most_bytes, &terms))
        return NULL;
    search_object *self = (search_object *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    kr_call *call = &self->inputs;
    kr_source *source = &self->model.source;
    self->tree = Py_NewRef(tree);
    kr_as_tree(tree, &source->tree);
    read_slots(call, source, slots);
    kr_program program = kr_input_program(call, columns, rows, 0);
    source->first_column = kr_input(call, first, "first column", NPY_INT32, source->tree->n + 1, NULL);
    source->cost = program.cost;
    source->lower = program.lower;
    source->upper = program.upper;
    source->integer = program.integer;
    source->rows = program.rows;
    source->folded = kr_input_numbers(call, folded, "folded", program.rows.count, true);
    source->terms = kr_input_terms(call, terms, source->tree,
                                   call->failed ? 0 : source->slots.of_stage[source->tree->n_stages]);
    source->uses_monotonicity = uses_monotonicity;
    check_order(call, source, program.n_columns);
    if (kr_require(call, most_bytes >= 0 && most_bytes <= 1e12, "most_bytes is out of range"))
        self->model.work.most_bytes = (size_t)most_bytes;
    else
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void search_dealloc(PyObject *object)
{
    search_object *self = (search_object *)object;
    kr_release(&self->model.work.arena);
    kr_finish(&self->inputs, NULL);
    Py_XDECREF(self->tree);
    Py_TYPE(object)->tp_free(object);
}

static kr_error as_error(kr_halt halt)
{
    return halt == KR_INTERRUPTED ? KR_STOPPED : halt == KR_OUT_OF_MEMORY ? KR_NO_MEMORY : KR_OK;
}

/* The keys of obstacles.py. The other halts raise an exception. */
static const char *const HALTS[] = {
    [KR_FINISHED] = "finished",
    [KR_OUT_OF_TIME] = "out of time",
    [KR_OUT_OF_WORK] = "out of work",
    [KR_SUBTREE_TOO_SLOW] = "subtree too slow",
    [KR_OVER_MEMORY_CAP] = "over memory cap",
    [KR_ROW_JOINS_BRANCHES] = "row joins branches",
    [KR_ROW_TANGLES_STOCK] = "row tangles stock",
    [KR_TOO_MANY_LINKING] = "too many linking",
    [KR_SECOND_STOCK] = "second stock",
    [KR_NOT_MONOTONE] = "not monotone",
    [KR_BLOCK_TOO_LARGE] = "block too large",
    [KR_BLOCK_TOO_HARD] = "block too hard",
    [KR_BLOCK_UNBOUNDED] = "block unbounded",
};

static PyObject *search_solve(PyObject *object, PyObject *arguments)
{
    search_object *self = (search_object *)object;
    kr_model *model = &self->model;
    int revisions = 0, is_heuristic = 0, wants_point = 0;
    double value = NAN;
    kr_allowance allowance = {0};
    if (!PyArg_ParseTuple(arguments, "ippdddO&", &revisions, &is_heuristic, &wants_point, &allowance.work,
                          &allowance.pace, &allowance.seconds, kr_as_stop, &allowance.stop))
        return NULL;
    kr_call call = {0};
    PyObject *point = NULL;
    if (!kr_require(&call, revisions >= 0 && !self->is_busy,
                    "revisions is negative, or the search is in use"))
        return NULL;
    self->is_busy = true;
    double *x = kr_output(&call, NPY_DOUBLE,
                          wants_point ? model->source.first_column[model->source.tree->n] : 0, &point);
    kr_question question = {revisions, is_heuristic, wants_point ? x : NULL};
    model->prefixes = 0;
    KR_RUN(&call, as_error(kr_search_plans(model, question, allowance, &value)));
    self->is_busy = false;
    return KR_RETURN(&call, "sidOLL", HALTS[model->work.halt], (int)model->work.culprit, value, point,
                     (long long)model->prefixes, (long long)model->work.spent);
}

static PyMethodDef search_methods[] = {
    {"solve", search_solve, METH_VARARGS, NULL},
    {0},
};

PyTypeObject kr_plan_search_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "krevision._core.PlanSearch",
    .tp_basicsize = sizeof(search_object),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = search_new,
    .tp_dealloc = search_dealloc,
    .tp_methods = search_methods,
};
