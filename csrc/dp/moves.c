/* What each option does in a state, which nodes of a kind share, and what it costs at one of them. */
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
    double leeway = kr_leeway(size) / fabs(own) + column->error;
    values[column->index] = column->integer ? round(x) : x;
    return x >= column->lower - leeway && x <= column->upper + leeway &&
           fabs(values[column->index] - x) <= leeway;
}

/* Every column is at least as good as in any feasible point. If only one can mend the row, it must. */
static row_state mend(const kr_kind *kind, const kr_line *row, double *values)
{
    double size = 0, sum = sum_of(row, values, -1, &size), own = 0;
    bool raise = sum < row->lower;
    if (sum >= row->lower - kr_leeway(size) && sum <= row->upper + kr_leeway(size))
        return MET;
    const kr_settled *column = NULL;
    for (int32_t i = 0; i < row->n; i++) {
        int32_t at = kind->settled_at[row->terms[i].index];
        if (at < 0 || ((row->terms[i].value > 0) == raise) == kind->settled[at].prefers_upper)
            continue;
        if (column)
            return STUCK;
        column = &kind->settled[at];
        own = row->terms[i].value;
    }
    if (!column)
        return IMPOSSIBLE;
    double x = ((raise ? row->lower : row->upper) - sum_of(row, values, column->index, &size)) / own;
    double leeway = kr_leeway(size) / fabs(own);
    if (column->integer)
        x = column->prefers_upper ? floor(x + leeway) : ceil(x - leeway);
    values[column->index] = x;
    return (column->prefers_upper ? x < column->lower - leeway : x > column->upper + leeway) ? IMPOSSIBLE
                                                                                             : MOVED;
}

static bool keep_at_best(kr_work *work, const kr_kind *kind, double *values)
{
    for (int32_t pass = 0;; pass++) {
        bool moved = false, stuck = false;
        for (int32_t r = 0; r < kind->n_rules; r++) {
            row_state state = mend(kind, &kind->rules[r], values);
            if (state == IMPOSSIBLE)
                return false;
            moved |= state == MOVED;
            stuck |= state == STUCK;
        }
        if (moved ? pass == KR_MOST_PASSES : stuck)
            kr_give_up(work, KR_NO_LEAST_VALUE,
                       kind->first_column + kind->settled[kind->n_settled - 1].index);
        if (!moved)
            return true;
    }
}

/* Fill the values of the settled variables. False if the state does not allow the option. */
static bool settle(kr_model *model, const kr_kind *kind, int32_t state, int32_t option, double *values)
{
    for (int32_t i = 0; i < kind->n_given; i++)
        values[kind->n_columns + KR_GAUGES + i] =
            state == KR_ANY_STATE ? NAN : model->states.vectors[state].values[i];
    for (int32_t i = 0; i < kind->n_settled; i++) {
        const kr_settled *column = &kind->settled[i];
        if (i < kind->n_planned) {
            int32_t count = (int32_t)(column->upper - column->lower) + 1;
            values[i] = column->lower + option % count;
            option /= count;
        } else if (state == KR_ANY_STATE) {
            values[column->index] = NAN;
        } else if (column->rule < 0) {
            values[column->index] = column->prefers_upper ? kr_lesser(column->upper, BOUNDLESS)
                                                          : kr_greater(column->lower, -BOUNDLESS);
        } else if (!fix(&kind->equations[column->rule], column, values)) {
            return false;
        }
    }
    for (int32_t i = 0; i < kind->n_parts; i++) {
        const kr_inputs *check = &kind->inputs[i];
        double size = 0, sum = check->is_check ? sum_of(check->sums, values, -1, &size) : NAN;
        if (sum < check->lower - kr_leeway(size) || sum > check->upper + kr_leeway(size))
            return false;
    }
    if (state == KR_ANY_STATE)
        return true;
    if (!keep_at_best(&model->work, kind, values))
        return false;
    for (int32_t i = kind->n_planned; i < kind->n_settled; i++)
        if (!(fabs(values[kind->settled[i].index]) < KR_ROUNDING * BOUNDLESS))
            kr_give_up(&model->work, KR_NO_LEAST_VALUE, kind->first_column + kind->settled[i].index);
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

static kr_moves *new_moves(kr_work *work, kr_pile *pile, const kr_kind *kind, int32_t count)
{
    kr_moves *moves = kr_take_zeroed(work, pile, 1, sizeof(kr_moves));
    moves->option = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    moves->next = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    moves->loads = (int32_t **)kr_take_zeroed(work, pile, (size_t)kind->n_parts, sizeof(int32_t *));
    moves->values = (double **)kr_take_zeroed(work, pile, (size_t)kind->n_settled, sizeof(double *));
    for (int32_t i = 0; i < kind->n_parts; i++)
        if (!kind->inputs[i].is_check || kind->inputs[i].varies)
            moves->loads[i] = kr_take(work, pile, (size_t)count, sizeof(int32_t));
    for (int32_t i = 0; i < kind->n_settled; i++)
        if (kind->settled[i].has_cost)
            moves->values[i] = kr_take(work, pile, (size_t)count, sizeof(double));
    return moves;
}

static void add_move(kr_model *model, const kr_kind *kind, kr_moves *moves, int32_t option,
                     const double *values)
{
    int32_t at = moves->n++;
    moves->option[at] = option;
    moves->next[at] = number_sums(&model->work, &model->states, kind->links, kind->n_links, values);
    moves->one_next = at == 0 || (moves->one_next && moves->next[at] == moves->next[0]);
    for (int32_t i = 0; i < kind->n_parts; i++)
        if (moves->loads[i])
            moves->loads[i][at] =
                number_sums(&model->work, &model->loads, kind->inputs[i].sums, kind->inputs[i].n, values);
    for (int32_t i = 0; i < kind->n_settled; i++)
        if (moves->values[i])
            moves->values[i][at] = isnan(values[kind->settled[i].index]) ? 0 : values[kind->settled[i].index];
}

const kr_moves *kr_moves_from(kr_model *model, kr_kind *kind, int32_t state)
{
    const kr_value *known = kr_get(&kind->moves, state, 0);
    if (known)
        return known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    double *values = KR_ZEROS(work, double, kind->n_columns + KR_GAUGES + kind->n_given);
    int32_t *allowed = KR_SCRATCH(work, int32_t, kind->n_options), count = 0;
    for (int32_t option = 0; option < kind->n_options; option++) {
        kr_spend(work,
                 KR_WORK_PER_OPTION + KR_WORK_PER_OPTION_ROW * (int64_t)(kind->n_rules + kind->n_parts));
        if (settle(model, kind, state, option, values))
            allowed[count++] = option;
    }
    kr_moves *moves = new_moves(work, &work->kept, kind, count);
    for (int32_t i = 0; i < count; i++) {
        kr_spend(work,
                 KR_WORK_PER_OPTION + KR_WORK_PER_OPTION_LOAD * (int64_t)(kind->n_rules + kind->n_parts));
        settle(model, kind, state, allowed[i], values);
        add_move(model, kind, moves, allowed[i], values);
    }
    work->scratch = mark;
    kr_put(work, &kind->moves, state, 0, (kr_value){.pointer = moves});
    return moves;
}

int32_t kr_find_move(const kr_moves *moves, int32_t option)
{
    if (option < moves->n && option >= 0 && moves->option[option] == option)
        return option;
    int32_t low = 0, high = moves->n;
    while (low < high) {
        int32_t middle = (low + high) / 2;
        if (moves->option[middle] < option)
            low = middle + 1;
        else
            high = middle;
    }
    return low < moves->n && moves->option[low] == option ? low : -1;
}

bool kr_is_partial(const kr_model *model, int32_t load)
{
    for (int32_t i = 0; i < model->loads.vectors[load].length; i++)
        if (isnan(model->loads.vectors[load].values[i]))
            return true;
    return false;
}

static bool is_tiny(const kr_part *part)
{
    return !part->has_integers && (part->simplex->m + 1) * part->simplex->n <= KR_TINY_ENTRIES;
}

/* A `rare` load belongs to one state, so it seldom comes again, and a tiny part is quicker solved than
 * stored. */
static double find_cost(kr_model *model, kr_unit *unit, int32_t part, int32_t load, bool rare);

// NOLINTBEGIN(misc-no-recursion): members nest once for each stage
static inline double part_cost(kr_model *model, kr_unit *unit, int32_t part, int32_t load, bool rare)
{
    const kr_value *known = kr_get(&unit->known[part], load, 0);
    return known ? known->number : find_cost(model, unit, part, load, rare);
}

static double find_cost(kr_model *model, kr_unit *unit, int32_t part, int32_t load, bool rare)
{
    kr_spend(&model->work, KR_WORK_PER_OPTION_LOAD);
    double cost = unit->parts ? kr_solve_part(model, &unit->parts[part], load, 0, NULL) : 0;
    if (unit->parts && cost == -INFINITY) {
        if (!kr_is_partial(model, load))
            kr_give_up(&model->work, KR_PART_UNBOUNDED, unit->parts[part].culprit);
        cost = -1e200; /* a bound that says nothing, and can still be added to an infinite cost */
    }
    for (int32_t i = 0; i < unit->n_members; i++)
        cost += part_cost(model, unit->members[i], part, load, rare);
    if (!rare || !unit->parts || unit->known[part].count < KR_FEW_LOADS || !is_tiny(&unit->parts[part]))
        kr_put(&model->work, &unit->known[part], load, 0, (kr_value){cost});
    return cost;
}
// NOLINTEND(misc-no-recursion)

void kr_price(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t first, int32_t count,
              double *restrict costs)
{
    const kr_kind *kind = unit->kind;
    kr_spend(&model->work, KR_WORK_PER_PRICING +
                               (int64_t)count * (kind->n_settled + KR_WORK_PER_PRICED_PART * kind->n_parts));
    for (int32_t i = 0; i < count; i++)
        costs[i] = 0;
    for (int32_t j = 0; j < kind->n_settled; j++) {
        if (!moves->values[j])
            continue;
        const double *restrict values = moves->values[j] + first, cost = unit->cost[j];
        for (int32_t i = 0; i < count; i++)
            costs[i] += cost * values[i];
    }
    for (int32_t part = model->has_stock ? KR_GAUGES : 0; part < kind->n_parts; part++) {
        const int32_t *loads = moves->loads[part];
        double cost = 0;
        for (int32_t i = 0, last = -1; loads && i < count; i++) {
            if (loads[first + i] != last) {
                last = loads[first + i];
                cost = part_cost(model, unit, part, last, loads[0] == loads[moves->n - 1]);
            }
            costs[i] += cost;
        }
    }
}

void kr_write_move(kr_model *model, kr_node v, int32_t state, int32_t move, const double *gauges, double *x)
{
    kr_unit *unit = &model->units[v];
    const kr_kind *kind = unit->kind;
    const kr_moves *moves = kr_moves_from(model, unit->kind, state);
    kr_pile mark = model->work.scratch;
    double *values = KR_ZEROS(&model->work, double, kind->n_columns + KR_GAUGES + kind->n_given);
    settle(model, kind, state, moves->option[move], values);
    for (int32_t i = 0; i < kind->n_settled; i++)
        x[model->source.first_column[v] + kind->settled[i].index] = values[kind->settled[i].index];
    for (int32_t part = 0; part < kind->n_parts; part++)
        if (moves->loads[part])
            kr_solve_part(model, &unit->parts[part], moves->loads[part][move],
                          gauges && part < KR_GAUGES ? gauges[part] : 0, x);
    model->work.scratch = mark;
    kr_spend(&model->work, KR_WORK_PER_NODE_WRITTEN);
}
