/* The state transitions: what each action does in a state, which nodes of a class share, and what it costs at
 * one of them. Equations give the fixed columns, and bound propagation gives the monotone ones. */
#include "dp/model.h"

/* Where a column with no bound starts. */
static const double BOUNDLESS = 1e30;

typedef enum { MET, MOVED, STUCK, IMPOSSIBLE } row_state;

/* The sum without the variable `except`, and the total size of its terms. */
static double sum_of(const kr_line *line, const double *values, int32_t except, double *size)
{
    double sum = 0;
    *size = 0;
    for (int32_t i = 0; i < line->n; i++) {
        double term =
            line->terms[i].index == except ? 0 : line->terms[i].value * values[line->terms[i].index];
        sum += term;
        *size += fabs(term);
    }
    return sum;
}

/* Rounding must not make a new state of an old one. */
static double tidy_sum(const kr_line *line, const double *values)
{
    double size = 0, sum = sum_of(line, values, -1, &size);
    return isnan(sum) ? NAN : fabs(sum) < KR_ROUNDING * size ? 0 : sum;
}

static bool fix(const kr_line *row, const kr_settled *column, double *values)
{
    double size = 0, rest = sum_of(row, values, column->index, &size);
    double own = kr_coefficient(row, column->index), x = (row->lower - rest) / own;
    double tolerance = kr_tolerance(size) / fabs(own) + column->error;
    values[column->index] = column->integer ? round(x) : x;
    return x >= column->lower - tolerance && x <= column->upper + tolerance &&
           fabs(values[column->index] - x) <= tolerance;
}

/* Every column is at least as good as in any feasible point. If only one can mend the row, it must. */
static row_state mend(const kr_node_class *node_class, const kr_line *row, double *values)
{
    double size = 0, sum = sum_of(row, values, -1, &size), own = 0;
    bool raise = sum < row->lower;
    if (sum >= row->lower - kr_tolerance(size) && sum <= row->upper + kr_tolerance(size))
        return MET;
    const kr_settled *column = NULL;
    for (int32_t i = 0; i < row->n; i++) {
        int32_t at = node_class->settled_at[row->terms[i].index];
        if (at < 0 || ((row->terms[i].value > 0) == raise) == node_class->settled[at].prefers_upper)
            continue;
        if (column)
            return STUCK;
        column = &node_class->settled[at];
        own = row->terms[i].value;
    }
    if (!column)
        return IMPOSSIBLE;
    double x = ((raise ? row->lower : row->upper) - sum_of(row, values, column->index, &size)) / own;
    double tolerance = kr_tolerance(size) / fabs(own);
    if (column->integer)
        x = column->prefers_upper ? floor(x + tolerance) : ceil(x - tolerance);
    values[column->index] = x;
    return (column->prefers_upper ? x < column->lower - tolerance : x > column->upper + tolerance)
               ? IMPOSSIBLE
               : MOVED;
}

static bool propagate_bounds(kr_work *work, const kr_node_class *node_class, double *values)
{
    for (int32_t pass = 0;; pass++) {
        bool moved = false, stuck = false;
        for (int32_t r = 0; r < node_class->n_rules; r++) {
            row_state state = mend(node_class, &node_class->rules[r], values);
            if (state == IMPOSSIBLE)
                return false;
            moved |= state == MOVED;
            stuck |= state == STUCK;
        }
        if (moved ? pass == KR_MOST_PASSES : stuck)
            kr_give_up(work, KR_NOT_MONOTONE,
                       node_class->first_column + node_class->settled[node_class->n_settled - 1].index);
        if (!moved)
            return true;
    }
}

/* Fill the values of the settled variables. False if the state does not allow the action. */
static bool settle(kr_model *model, const kr_node_class *node_class, int32_t state, int32_t action,
                   double *values)
{
    for (int32_t i = 0; i < node_class->n_given; i++)
        values[node_class->n_columns + KR_STOCK_VARIABLES + i] =
            state == KR_ANY_STATE ? NAN : model->states.vectors[state].values[i];
    for (int32_t i = 0; i < node_class->n_settled; i++) {
        const kr_settled *column = &node_class->settled[i];
        if (i < node_class->n_planned) {
            int32_t count = (int32_t)(column->upper - column->lower) + 1;
            values[i] = column->lower + action % count;
            action /= count;
        } else if (state == KR_ANY_STATE) {
            values[column->index] = NAN;
        } else if (column->rule < 0) {
            values[column->index] = column->prefers_upper ? kr_lesser(column->upper, BOUNDLESS)
                                                          : kr_greater(column->lower, -BOUNDLESS);
        } else if (!fix(&node_class->equations[column->rule], column, values)) {
            return false;
        }
    }
    for (int32_t i = 0; i < node_class->n_blocks; i++) {
        const kr_inputs *check = &node_class->inputs[i];
        double size = 0, sum = check->is_check ? sum_of(check->sums, values, -1, &size) : NAN;
        if (sum < check->lower - kr_tolerance(size) || sum > check->upper + kr_tolerance(size))
            return false;
    }
    if (state == KR_ANY_STATE)
        return true;
    if (!propagate_bounds(&model->work, node_class, values))
        return false;
    for (int32_t i = node_class->n_planned; i < node_class->n_settled; i++)
        if (!(fabs(values[node_class->settled[i].index]) < KR_ROUNDING * BOUNDLESS))
            kr_give_up(&model->work, KR_NOT_MONOTONE,
                       node_class->first_column + node_class->settled[i].index);
    return true;
}

static int32_t number_sums(kr_work *work, kr_catalogue *catalogue, const kr_line *sums, int32_t count,
                           const double *values)
{
    kr_pile mark = work->scratch;
    double *vector = KR_SCRATCH(work, double, count);
    for (int32_t i = 0; i < count; i++)
        vector[i] = tidy_sum(&sums[i], values);
    int32_t number = kr_number(work, catalogue, vector, count);
    work->scratch = mark;
    return number;
}

static kr_moves *new_moves(kr_work *work, kr_pile *pile, const kr_node_class *node_class, int32_t count)
{
    kr_moves *moves = kr_take_zeroed(work, pile, 1, sizeof(kr_moves));
    moves->action = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    moves->next = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    moves->rhs = (int32_t **)kr_take_zeroed(work, pile, (size_t)node_class->n_blocks, sizeof(int32_t *));
    moves->values = (double **)kr_take_zeroed(work, pile, (size_t)node_class->n_settled, sizeof(double *));
    for (int32_t i = 0; i < node_class->n_blocks; i++)
        if (!node_class->inputs[i].is_check || node_class->inputs[i].varies)
            moves->rhs[i] = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    for (int32_t i = 0; i < node_class->n_settled; i++)
        if (node_class->settled[i].has_cost)
            moves->values[i] = kr_take(work, pile, (size_t)count, sizeof(double));
    return moves;
}

static void add_move(kr_model *model, const kr_node_class *node_class, kr_moves *moves, int32_t action,
                     const double *values)
{
    int32_t at = moves->n++;
    moves->action[at] = action;
    moves->next[at] =
        number_sums(&model->work, &model->states, node_class->linking, node_class->n_linking, values);
    moves->one_next = at == 0 || (moves->one_next && moves->next[at] == moves->next[0]);
    for (int32_t i = 0; i < node_class->n_blocks; i++)
        if (moves->rhs[i])
            moves->rhs[i][at] = number_sums(&model->work, &model->right_sides, node_class->inputs[i].sums,
                                            node_class->inputs[i].n, values);
    for (int32_t i = 0; i < node_class->n_settled; i++)
        if (moves->values[i])
            moves->values[i][at] =
                isnan(values[node_class->settled[i].index]) ? 0 : values[node_class->settled[i].index];
}

const kr_moves *kr_moves_from(kr_model *model, kr_node_class *node_class, int32_t state)
{
    const kr_value *known = kr_get(&node_class->moves, state, 0);
    if (known)
        return known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    double *values = KR_ZEROS(work, double, node_class->n_columns + KR_STOCK_VARIABLES + node_class->n_given);
    int32_t *allowed = KR_SCRATCH(work, int32_t, node_class->n_actions), count = 0;
    for (int32_t action = 0; action < node_class->n_actions; action++) {
        kr_spend(work, KR_WORK_PER_ACTION +
                           KR_WORK_PER_ACTION_ROW * (int64_t)(node_class->n_rules + node_class->n_blocks));
        if (settle(model, node_class, state, action, values))
            allowed[count++] = action;
    }
    kr_moves *moves = new_moves(work, &work->kept, node_class, count);
    for (int32_t i = 0; i < count; i++) {
        kr_spend(work, KR_WORK_PER_ACTION +
                           KR_WORK_PER_ACTION_RHS * (int64_t)(node_class->n_rules + node_class->n_blocks));
        settle(model, node_class, state, allowed[i], values);
        add_move(model, node_class, moves, allowed[i], values);
    }
    work->scratch = mark;
    kr_put(work, &node_class->moves, state, 0, (kr_value){.pointer = moves});
    return moves;
}

int32_t kr_find_move(const kr_moves *moves, int32_t action)
{
    if (action < moves->n && action >= 0 && moves->action[action] == action)
        return action;
    int32_t low = 0, high = moves->n;
    while (low < high) {
        int32_t middle = (low + high) / 2;
        if (moves->action[middle] < action)
            low = middle + 1;
        else
            high = middle;
    }
    return low < moves->n && moves->action[low] == action ? low : -1;
}

bool kr_is_partial(const kr_model *model, int32_t rhs)
{
    for (int32_t i = 0; i < model->right_sides.vectors[rhs].length; i++)
        if (isnan(model->right_sides.vectors[rhs].values[i]))
            return true;
    return false;
}

static bool is_tiny(const kr_node_block *block)
{
    return !block->has_integers && (block->simplex->m + 1) * block->simplex->n <= KR_TINY_ENTRIES;
}

/* A `rare` right-hand side belongs to one state, so it seldom comes again, and a tiny block is quicker solved
 * than stored. */
static double find_cost(kr_model *model, kr_unit *unit, int32_t block, int32_t rhs, bool rare);

// NOLINTBEGIN(misc-no-recursion): members nest once for each stage
static inline double block_cost(kr_model *model, kr_unit *unit, int32_t block, int32_t rhs, bool rare)
{
    const kr_value *known = kr_get(&unit->known[block], rhs, 0);
    return known ? known->number : find_cost(model, unit, block, rhs, rare);
}

static double find_cost(kr_model *model, kr_unit *unit, int32_t block, int32_t rhs, bool rare)
{
    kr_spend(&model->work, KR_WORK_PER_ACTION_RHS);
    double cost = unit->blocks ? kr_solve_block(model, &unit->blocks[block], rhs, 0, NULL) : 0;
    if (unit->blocks && cost == -INFINITY) {
        if (!kr_is_partial(model, rhs))
            kr_give_up(&model->work, KR_BLOCK_UNBOUNDED, unit->blocks[block].culprit);
        cost = -1e200; /* a bound that says nothing, and can still be added to an infinite cost */
    }
    for (int32_t i = 0; i < unit->n_members; i++)
        cost += block_cost(model, unit->members[i], block, rhs, rare);
    if (!rare || !unit->blocks || unit->known[block].count < KR_FEW_COSTS || !is_tiny(&unit->blocks[block]))
        kr_put(&model->work, &unit->known[block], rhs, 0, (kr_value){cost});
    return cost;
}
// NOLINTEND(misc-no-recursion)

void kr_price(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t first, int32_t count,
              double *restrict costs)
{
    const kr_node_class *node_class = unit->node_class;
    kr_spend(&model->work,
             KR_WORK_PER_PRICING +
                 (int64_t)count * (node_class->n_settled + KR_WORK_PER_PRICED_BLOCK * node_class->n_blocks));
    for (int32_t i = 0; i < count; i++)
        costs[i] = 0;
    for (int32_t j = 0; j < node_class->n_settled; j++) {
        if (!moves->values[j])
            continue;
        const double *restrict values = moves->values[j] + first, cost = unit->cost[j];
        for (int32_t i = 0; i < count; i++)
            costs[i] += cost * values[i];
    }
    for (int32_t block = model->has_stock ? KR_STOCK_VARIABLES : 0; block < node_class->n_blocks; block++) {
        const int32_t *rhs = moves->rhs[block];
        double cost = 0;
        for (int32_t i = 0, last = -1; rhs && i < count; i++) {
            if (rhs[first + i] != last) {
                last = rhs[first + i];
                cost = block_cost(model, unit, block, last, rhs[0] == rhs[moves->n - 1]);
            }
            costs[i] += cost;
        }
    }
}

void kr_write_move(kr_model *model, kr_node v, int32_t state, int32_t move, const double *stock_variables,
                   double *x)
{
    kr_unit *unit = &model->units[v];
    const kr_node_class *node_class = unit->node_class;
    const kr_moves *moves = kr_moves_from(model, unit->node_class, state);
    kr_pile mark = model->work.scratch;
    double *values =
        KR_ZEROS(&model->work, double, node_class->n_columns + KR_STOCK_VARIABLES + node_class->n_given);
    settle(model, node_class, state, moves->action[move], values);
    for (int32_t i = 0; i < node_class->n_settled; i++)
        x[model->source.first_column[v] + node_class->settled[i].index] =
            values[node_class->settled[i].index];
    for (int32_t block = 0; block < node_class->n_blocks; block++)
        if (moves->rhs[block])
            kr_solve_block(model, &unit->blocks[block], moves->rhs[block][move],
                           stock_variables && block < KR_STOCK_VARIABLES ? stock_variables[block] : 0, x);
    model->work.scratch = mark;
    kr_spend(&model->work, KR_WORK_PER_NODE_WRITTEN);
}
