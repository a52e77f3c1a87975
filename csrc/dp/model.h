/* A model as a dynamic program: at each node, the actions that lead from state to state, and their costs.
 * docs/exact-search.md has the reasoning.
 *
 * An action is one value for each of a stage's entries of the plan. A move is an action that a state allows,
 * with the state that it leads to. A linking variable is a sum of columns at or above a node that rows below
 * it use, and a state is the values of a node's linking variables. One of them may be a stock, whose level
 * the plan does not settle; it is kept apart from the state.
 *
 * Within a node, variables are numbered: its columns, planned ones first; the stock and flow variables,
 * called stock variables for short; its parent's linking variables. */
#ifndef KR_MODEL_H
#define KR_MODEL_H

#include "core/program.h"
#include "core/slots.h"
#include "core/terms.h"
#include "dp/simplex.h"

/* The caller's arrays. Columns are sorted by node, and each row's entries by column. No row is empty. */
typedef struct {
    const kr_tree *tree;
    kr_slots slots;
    const double *slot_lower, *slot_upper; /* integers */
    const int32_t *first_column;           /* by node, and one more */
    const double *cost, *lower, *upper;    /* the bounds of planned columns are ignored */
    const unsigned char *integer;
    kr_sparse_rows rows;
    const double *folded;   /* by row, the size of the terms that the caller has moved into its sides */
    kr_terms terms;         /* the revision rules; a given entry is an integer within its slot's bounds */
    bool uses_monotonicity; /* whether columns may be classed as KR_MONOTONE */
} kr_source;

typedef struct {
    int32_t index;
    double value;
} kr_term;

/* A row or a linking variable, in a node's own numbering. */
typedef struct {
    kr_term *terms;
    int32_t n;
    int32_t origin; /* a row's number, or a linking variable's last column */
    double lower, upper;
    double error[2]; /* how far rounding may have moved each side, or a linking variable's value */
} kr_line;

static inline double kr_coefficient(const kr_line *line, int32_t index)
{
    for (int32_t i = 0; i < line->n; i++)
        if (line->terms[i].index == index)
            return line->terms[i].value;
    return 0;
}

/* The row with its sides moved outwards by their errors. */
static inline kr_line kr_loosened(kr_line row)
{
    return (kr_line){row.terms, row.n, row.origin, row.lower - row.error[0], row.upper + row.error[1], {0}};
}

/* Which way a change can do harm, as bits. */
enum { KR_RISE_HURTS = 1, KR_FALL_HURTS = 2, KR_BOTH_HURT = 3 };

static inline int kr_times(int hurts, double factor)
{
    return factor > 0 ? hurts : (hurts >> 1 | hurts << 1) & KR_BOTH_HURT;
}

/* The stock passes a node in two steps: held = gain[0] * (entering + inflow), leaving = gain[1] * held +
 * added. Each of these five quantities has a block of the node to itself. */
enum { KR_ENTERING, KR_INFLOW, KR_HELD, KR_ADDED, KR_LEAVING, KR_STOCK_VARIABLES };

typedef struct {
    kr_line *rows, *linking;
    unsigned char *hurts; /* by linking variable */
    int32_t n_rows, n_linking;
    int32_t stock; /* which linking variable, or -1 */
    double gain[2];
} kr_lines;

/* A column that the plan and the state settle. */
typedef struct {
    int32_t index, rule; /* the equation that fixes it, or -1 if it is planned or monotone */
    double lower, upper;
    bool integer, prefers_upper, has_cost;
    double error; /* of the value that its equation gives */
} kr_settled;

/* The sums of settled variables on which a block depends. Their values are its right-hand side. */
typedef struct {
    kr_line *sums;
    int32_t n;
    /* A row with no column of its own: the loosest bounds on its one sum, and whether nodes differ. */
    bool is_check, varies;
    double lower, upper;
} kr_inputs;

/* A class of nodes: those that have the same moves, whatever their costs. */
typedef struct {
    int32_t number, first_column, n_columns, n_given;
    int32_t n_planned, n_settled, n_actions, n_rules, n_linking, n_blocks;
    kr_settled *settled; /* planned, then fixed in order, then the rest */
    int32_t *settled_at; /* by variable; -1 unless it is monotone */
    kr_line *rules;      /* the rows of the columns that are monotone */
    kr_line *equations;
    kr_line *linking;  /* a stock's has no terms */
    kr_inputs *inputs; /* by block */
    kr_map moves;      /* by state */
} kr_node_class;

/* Columns that no row ties to the node's other free columns. Terms past the columns are for the right-hand
 * side. */
typedef struct {
    int32_t n_columns, n_rows;
    int32_t *columns; /* the source's; a stock variable comes last, as -1 */
    kr_line *rows;
    bool has_integers, has_errors;
    const double *matrix;
    kr_simplex *simplex;
    double weight; /* of the simplex's costs */
    int32_t culprit;
} kr_node_block;

/* A node, or nodes of one stage and class that are in one state as long as none revises. */
typedef struct kr_unit {
    kr_node_class *node_class;
    int32_t stage;
    int32_t unbound; /* the budget that stands for a fresh plan at every node, for free */
    int32_t useful;  /* the most revisions that a path below can make */
    double charge;   /* for revising here; infinite where that is not allowed */
    double *cost;    /* by settled column */
    kr_map *known;   /* by block: its cost for each right-hand side */
    kr_node_block *blocks;
    struct kr_unit **members, **children, **merged;
    int32_t n_members, n_children, n_merged; /* n_merged is -1 until it is needed */
    kr_map values;
    double bound_below[2]; /* of the cost below, with no revision and with any; NaN until needed */
} kr_unit;

/* The actions that a state allows, in rising order. */
typedef struct {
    int32_t n;
    bool one_next;
    int32_t *action, *next;
    int32_t **rhs;   /* by block; NULL for a check that every move passes */
    double **values; /* by settled column; NULL if it has no cost */
} kr_moves;

typedef struct {
    kr_work work;
    kr_source source;
    kr_lines *lines; /* by node */
    kr_unit *units;
    kr_pile bottom; /* of the scratch memory */
    bool is_read, has_stock;
    struct kr_levels *levels; /* what the search with a stock keeps */
    kr_catalogue states, right_sides, signatures, matrices;
    kr_node_class **node_classes;
    size_t classes_capacity;
    kr_map simplices;
    double *buffer;
    size_t buffer_capacity;
    int64_t prefixes; /* visited so far */
} kr_model;

/* The state above the root, and one that stands for any state, under which costs are lower bounds. */
enum { KR_NO_STATE, KR_ANY_STATE };

/* linking.c: fill `lines`. */
void kr_find_linking_variables(kr_model *model);

/* variable_classes.c: what settles each of a node's variables. */
typedef enum {
    KR_FREE,    /* optimised within a block */
    KR_GIVEN,   /* by the action or the state */
    KR_FIXED,   /* by an equation */
    KR_MONOTONE /* as low, or as high, as the rows allow, since that is never worse */
} kr_variable_class;

typedef struct {
    kr_lines *lines;
    int32_t first_column, n_columns, n_planned, width;
    unsigned char *class_of, *hurts; /* by variable */
    int32_t *fixed, *fixed_by;       /* columns in the order in which rows fix them */
    int32_t n_fixed;
    int32_t *component; /* the connected components of the free variables, as a union-find forest */
    double *errors;     /* by variable: how far rounding may have moved one that is given or fixed */
} kr_variable_classes;

kr_variable_classes kr_classify_variables(kr_model *model, kr_node v);
int32_t kr_component(const kr_variable_classes *classes, int32_t variable);
/* The component of a row's first variable with this class, or -1. */
int32_t kr_component_of_row(const kr_variable_classes *classes, const kr_line *row, kr_variable_class wanted);
void kr_find_components(kr_variable_classes *classes);

/* rounding.c: fill `errors`, and those of the node's rows and linking variables. */
void kr_bound_errors(kr_model *model, kr_node v, kr_variable_classes *classes);

/* stock_variables.c: rewrite the node's rows in terms of the stock variables. */
void kr_add_stock_variables(kr_model *model, kr_variable_classes *classes);

/* node_classes.c: fill `units`. */
void kr_describe_nodes(kr_model *model);

/* blocks.c */
void kr_prepare_block(kr_model *model, kr_node_block *block, int32_t number);
/* Load the block's simplex. False if the bounds alone are infeasible. NaN in the right-hand side drops its
 * row. */
bool kr_bound_block(const kr_model *model, const kr_node_block *block, const double *rhs, bool loosened);
/* Infinite if infeasible or unbounded. `x`, by the source's columns, may be NULL. A stock variable is held at
 * `level`.
 */
double kr_solve_block(kr_model *model, const kr_node_block *block, int32_t rhs, double level, double *x);

/* moves.c */
const kr_moves *kr_moves_from(kr_model *model, kr_node_class *node_class, int32_t state);
/* Whether a right-hand side stems from KR_ANY_STATE, and lacks some values. */
bool kr_is_partial(const kr_model *model, int32_t rhs);
/* The place of an action among the moves, or -1. */
int32_t kr_find_move(const kr_moves *moves, int32_t action);
/* The costs of `count` moves from `first` on, without the stock variables' blocks. */
void kr_price(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t first, int32_t count,
              double *costs);
/* Write the columns of node v for a move, with its stock variables at these values. */
void kr_write_move(kr_model *model, kr_node v, int32_t state, int32_t move, const double *stock_variables,
                   double *x);

/* aggregation.c: the children of a unit, merged where they are alike. It fills `n_merged`. */
kr_unit **kr_merged_children(kr_model *model, kr_unit *unit);
/* A bound on the cost below a unit in any state, with or without revisions. */
double kr_bound_in_any_state(kr_model *model, kr_unit *unit, bool revising);

#endif
