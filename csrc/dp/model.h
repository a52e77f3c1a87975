/* A model as the search over plans sees it: at each node, moves from state to state and their costs.
 * docs/exact-search.md has the reasoning.
 *
 * A link is a sum of columns at or above a node that rows below it use. A state is the values of a node's
 * links. One link may be a stock, whose level the plan does not settle; it is not part of the state.
 *
 * Within a node, variables are numbered: its columns, planned ones first; the KR_GAUGES gauges of the
 * stock; its parent's links. */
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
    const double *slot_lower, *slot_upper; /* whole numbers */
    const int32_t *first_column;           /* by node, and one more */
    const double *cost, *lower, *upper;    /* the bounds of planned columns are ignored */
    const unsigned char *integer;
    kr_sparse_rows rows;
    const double *folded; /* by row, the size of the terms that the caller has moved into its sides */
    kr_terms terms;       /* a given entry is a whole number within its slot's bounds */
    bool least_values;    /* whether links may be settled by keeping columns as low as the rows allow */
} kr_source;

typedef struct {
    int32_t index;
    double value;
} kr_term;

/* A row or a link, in a node's own numbering. */
typedef struct {
    kr_term *terms;
    int32_t n;
    int32_t origin; /* a row's number, or a link's last column */
    double lower, upper;
    double error[2]; /* how far rounding may have moved the lower and the upper side, or a link's value */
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
 * added. Each of these five quantities has a part of the node to itself. */
enum { KR_ENTERING, KR_INFLOW, KR_HELD, KR_ADDED, KR_LEAVING, KR_GAUGES };

typedef struct {
    kr_line *rows, *links;
    unsigned char *hurts; /* by link */
    int32_t n_rows, n_links;
    int32_t stock; /* which link, or -1 */
    double gain[2];
} kr_lines;

/* A column that the plan and the state settle. */
typedef struct {
    int32_t index, rule; /* the equation that fixes it, or -1 if it is planned or kept at its best */
    double lower, upper;
    bool integer, prefers_upper, has_cost;
    double error; /* of the value that its equation gives */
} kr_settled;

/* The sums of settled variables on which a part depends. Their values are its load. */
typedef struct {
    kr_line *sums;
    int32_t n;
    /* A row with no column of its own: the loosest bounds on its one sum, and whether nodes differ. */
    bool is_check, varies;
    double lower, upper;
} kr_inputs;

/* What nodes with the same moves have in common. */
typedef struct {
    int32_t number, first_column, n_columns, n_given;
    int32_t n_planned, n_settled, n_options, n_rules, n_links, n_parts;
    kr_settled *settled; /* planned, then fixed in order, then the rest */
    int32_t *settled_at; /* by variable; -1 unless it is kept at its best */
    kr_line *rules;      /* the rows of the columns that are kept at their best */
    kr_line *equations;
    kr_line *links;    /* a stock's has no terms */
    kr_inputs *inputs; /* by part */
    kr_map moves;      /* by state */
} kr_kind;

/* Columns that no row ties to the node's other free columns. Terms past the columns are for the load. */
typedef struct {
    int32_t n_columns, n_rows;
    int32_t *columns; /* the source's; a gauge comes last, as -1 */
    kr_line *rows;
    bool has_integers, has_errors;
    const double *matrix;
    kr_simplex *simplex;
    double weight; /* of the simplex's costs */
    int32_t culprit;
} kr_part;

/* A node, or nodes of one stage and kind that are in one state as long as none revises. */
typedef struct kr_unit {
    kr_kind *kind;
    int32_t stage;
    int32_t unbound; /* the budget that stands for a fresh plan at every node, for free */
    int32_t useful;  /* the most revisions that a path below can make */
    double charge;   /* for revising here; infinite where that is not allowed */
    double *cost;    /* by settled column */
    kr_map *known;   /* by part: its cost for each load */
    kr_part *parts;
    struct kr_unit **members, **children, **merged;
    int32_t n_members, n_children, n_merged; /* n_merged is -1 until it is needed */
    kr_map values;
    double floor[2]; /* of the cost below, with no revision and with any; NaN until needed */
} kr_unit;

/* The options that a state allows, in rising order. */
typedef struct {
    int32_t n;
    bool one_next;
    int32_t *option, *next;
    int32_t **loads; /* by part; NULL for a check that every move passes */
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
    kr_catalogue states, loads, signatures, matrices;
    kr_kind **kinds;
    size_t kinds_capacity;
    kr_map simplices;
    double *buffer;
    size_t buffer_capacity;
    int64_t prefixes; /* visited so far */
} kr_model;

/* The state above the root, and one that stands for any state, under which costs are lower bounds. */
enum { KR_NO_STATE, KR_ANY_STATE };

/* links.c: fill `lines`. */
void kr_find_links(kr_model *model);

/* roles.c: what settles each of a node's variables. */
typedef enum { KR_FREE, KR_GIVEN, KR_FIXED, KR_AT_BEST } kr_role;

typedef struct {
    kr_lines *lines;
    int32_t first_column, n_columns, n_planned, width;
    unsigned char *role, *hurts; /* by variable */
    int32_t *fixed, *fixed_by;   /* columns in the order in which rows fix them */
    int32_t n_fixed;
    int32_t *family; /* of free variables that rows tie together, as a forest */
    double *errors;  /* by variable: how far rounding may have moved one that is given or fixed */
} kr_roles;

kr_roles kr_assign_roles(kr_model *model, kr_node v);
int32_t kr_family(const kr_roles *roles, int32_t variable);
/* The family of a row's first variable with this role, or -1. */
int32_t kr_family_of_row(const kr_roles *roles, const kr_line *row, kr_role role);
void kr_find_families(kr_roles *roles);

/* rounding.c: fill `errors`, and those of the node's rows and links. */
void kr_bound_errors(kr_model *model, kr_node v, kr_roles *roles);

/* gauges.c: rewrite the node's rows in terms of the stock's gauges. */
void kr_install_gauges(kr_model *model, kr_roles *roles);

/* kinds.c: fill `units`. */
void kr_describe_nodes(kr_model *model);

/* parts.c */
void kr_prepare_part(kr_model *model, kr_part *part, int32_t number);
/* Load the part's simplex. False if the bounds alone are infeasible. NaN in the load drops its row. */
bool kr_bound_part(const kr_model *model, const kr_part *part, const double *load, bool loosened);
/* Infinite if infeasible or unbounded. `x`, by the source's columns, may be NULL. A gauge is held at `gauge`.
 */
double kr_solve_part(kr_model *model, const kr_part *part, int32_t load, double gauge, double *x);

/* moves.c */
const kr_moves *kr_moves_from(kr_model *model, kr_kind *kind, int32_t state);
/* Whether a load stems from KR_ANY_STATE, and lacks some values. */
bool kr_is_partial(const kr_model *model, int32_t load);
/* The place of an option among the moves, or -1. */
int32_t kr_find_move(const kr_moves *moves, int32_t option);
/* The costs of `count` moves from `first` on, without the gauges' parts. */
void kr_price(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t first, int32_t count,
              double *costs);
/* Write the columns of node v for a move, with its gauges at these values. */
void kr_write_move(kr_model *model, kr_node v, int32_t state, int32_t move, const double *gauges, double *x);

/* merging.c: the children of a unit, merged where they are alike. It fills `n_merged`. */
kr_unit **kr_merged_children(kr_model *model, kr_unit *unit);
/* A bound on the cost below a unit in any state, with or without revisions. */
double kr_floor_below(kr_model *model, kr_unit *unit, bool revising);

#endif
