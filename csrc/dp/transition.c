/* The stock's transition through one node. Parametric linear programming gives the cost of each stock or flow
 * variable as a piecewise linear function. Sums and infimal convolutions with those then take the cost below
 * the node to the cost on entering it. */
#include "dp/transition.h"

typedef struct {
    int32_t column, count;
    double lower;
} choice;

/* Integer columns with few values are enumerated. The others are relaxed, which gives a bound. */
static int32_t list_choices(const kr_model *model, const kr_node_block *block, choice *choices,
                            int32_t *combinations)
{
    const kr_simplex *lp = block->simplex;
    int32_t n = 0;
    *combinations = 1;
    for (int32_t j = 0; j < block->n_columns - 1; j++) {
        double count = lp->upper[j] - lp->lower[j] + 1;
        if (model->source.integer[block->columns[j]] && count <= KR_MOST_VALUES &&
            count * *combinations <= KR_MOST_COMBINATIONS) {
            choices[n++] = (choice){j, (int32_t)count, lp->lower[j]};
            *combinations *= (int32_t)count;
        }
    }
    return n;
}

static kr_curve parametric_cost(kr_model *model, const kr_node_block *block, int32_t rhs, bool partial)
{
    kr_work *work = &model->work;
    if (!kr_bound_block(model, block, model->right_sides.vectors[rhs].values, true))
        return kr_nowhere;
    kr_simplex *lp = block->simplex;
    kr_segment *segments = KR_SCRATCH(work, kr_segment, KR_MOST_SEGMENTS);
    choice *choices = KR_SCRATCH(work, choice, block->n_columns);
    int32_t combinations = 1, n = list_choices(model, block, choices, &combinations);
    kr_curve curve = kr_nowhere;
    for (int32_t combination = 0; combination < combinations; combination++) {
        for (int32_t i = 0, rest = combination; i < n; rest /= choices[i++].count)
            lp->lower[choices[i].column] = lp->upper[choices[i].column] =
                choices[i].lower + rest % choices[i].count;
        int32_t count = KR_MOST_SEGMENTS;
        kr_lp_outcome outcome = kr_sweep(lp, segments, &count);
        if (outcome == KR_LP_UNBOUNDED && partial)
            return kr_zero;
        if (outcome == KR_LP_UNBOUNDED || outcome == KR_LP_FAILED)
            kr_give_up(work, outcome == KR_LP_FAILED ? KR_BLOCK_TOO_HARD : KR_BLOCK_UNBOUNDED,
                       block->culprit);
        for (int32_t i = 0; i < count; i++) {
            segments[i].slope *= block->weight;
            segments[i].intercept *= block->weight;
            curve = kr_lower_envelope(work, curve, kr_segment_curve(work, segments[i]));
        }
    }
    return curve;
}

static const kr_curve *cost_curve(kr_model *model, kr_unit *unit, int32_t stock_variable, int32_t rhs)
{
    const kr_node_block *block = &unit->blocks[stock_variable];
    if (block->n_rows == 0)
        return &kr_zero;
    const kr_value *known = kr_get(&unit->known[stock_variable], rhs, 0);
    if (known)
        return known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    kr_curve traced = parametric_cost(model, block, rhs, kr_is_partial(model, rhs)),
             *curve = KR_KEEP(work, kr_curve, 1);
    *curve = kr_copy_curve(work, &work->kept, traced);
    kr_put(work, &unit->known[stock_variable], rhs, 0, (kr_value){.pointer = curve});
    work->scratch = mark;
    return curve;
}

kr_transition kr_transition_of(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t move)
{
    kr_transition transition = {
        .gain = model->lines[unit - model->units].gain, .next = moves->next[move], .culprit = -1};
    kr_price(model, unit, moves, move, 1, &transition.cost);
    for (int32_t stock_variable = 0; stock_variable < KR_STOCK_VARIABLES; stock_variable++) {
        transition.stock_variables[stock_variable] =
            cost_curve(model, unit, stock_variable, moves->rhs[stock_variable][move]);
        transition.culprit = kr_max(transition.culprit, unit->blocks[stock_variable].culprit);
    }
    return transition;
}

static kr_range cut(kr_range range, const kr_curve *stock_variable)
{
    kr_range own = kr_domain(*stock_variable),
             both = {kr_greater(range.lower, own.lower), kr_lesser(range.upper, own.upper)};
    if (both.lower > both.upper && both.lower - both.upper < 2 * kr_tolerance(both.lower))
        return (kr_range){both.upper, both.lower};
    return both;
}

/* a + b, moved one way by as much of their tolerance as a smaller sum might not get. */
static double outwards(double a, double b, double direction)
{
    double size = kr_lesser(fabs(a), fabs(b));
    return a + b +
           (a * b < 0 && size < INFINITY
                ? direction * kr_greater(0, kr_relative_tolerance(size) - KR_LEAST_TOLERANCE)
                : 0);
}

static kr_range moved(kr_range range, const kr_curve *stock_variable)
{
    kr_range step = kr_domain(*stock_variable);
    return kr_is_empty(range) || kr_is_empty(step)
               ? KR_NO_LEVELS
               : (kr_range){outwards(range.lower, step.lower, -1), outwards(range.upper, step.upper, 1)};
}

static kr_range scaled(kr_range range, double gain)
{
    return gain > 0 ? (kr_range){gain * range.lower, gain * range.upper}
                    : (kr_range){gain * range.upper, gain * range.lower};
}

kr_range kr_leaving_range(const kr_transition *transition, kr_range entering)
{
    const kr_curve *const *stock_variables = transition->stock_variables;
    kr_range held = scaled(moved(cut(entering, stock_variables[KR_ENTERING]), stock_variables[KR_INFLOW]),
                           transition->gain[0]);
    kr_range leaving =
        moved(scaled(cut(held, stock_variables[KR_HELD]), transition->gain[1]), stock_variables[KR_ADDED]);
    return transition->cost < INFINITY ? cut(leaving, stock_variables[KR_LEAVING]) : KR_NO_LEVELS;
}

/* The least cost after the inflow, by the level that it leads to. */
static kr_curve after_inflow(kr_work *work, const kr_transition *transition, kr_curve leaving)
{
    kr_curve added = kr_convolve(work, leaving, *transition->stock_variables[KR_ADDED], transition->culprit);
    kr_curve held = kr_sum(work, kr_transformed(work, added, transition->gain[1], 0, 0),
                           *transition->stock_variables[KR_HELD]);
    return kr_transformed(work, held, transition->gain[0], 0, transition->cost);
}

kr_curve kr_pass_back(kr_work *work, const kr_transition *transition, kr_curve below, kr_range entering)
{
    below = kr_within(work, below, kr_leaving_range(transition, entering));
    kr_curve after =
        after_inflow(work, transition, kr_sum(work, below, *transition->stock_variables[KR_LEAVING]));
    kr_curve before = kr_convolve(work, after, *transition->stock_variables[KR_INFLOW], transition->culprit);
    return kr_sum(work, kr_within(work, before, entering), *transition->stock_variables[KR_ENTERING]);
}

/* Fill `flow` with the best step from a level, and return the level that it leads to. Each is read from its
 * own curve, since their sum could miss a knot by the rounding error of large terms. */
static double best_step(kr_work *work, const kr_curve *step, kr_curve after, double level, double *flow)
{
    /* The curves meet as functions of the new level. As functions of the step, a large level would cancel,
     * and leave its rounding error beside a small tolerance. */
    double next = kr_lowest(kr_sum(work, kr_transformed(work, *step, 1, -level, 0), after)).x;
    double exact = next - level, nearest = INFINITY;
    for (int32_t i = 1; i < step->n; i++)
        if (fabs(step->knots[i].x - exact) < fabs(nearest - exact))
            nearest = step->knots[i].x;
    *flow = fabs(nearest - exact) <= kr_tolerance(level) ? nearest : exact;
    return next;
}

void kr_pass_forward(kr_work *work, const kr_transition *transition, kr_curve below, double *values)
{
    kr_pile mark = work->scratch;
    const kr_curve *const *costs = transition->stock_variables;
    kr_curve leaving = kr_sum(work, below, *costs[KR_LEAVING]),
             after = after_inflow(work, transition, leaving);
    values[KR_HELD] = transition->gain[0] *
                      best_step(work, costs[KR_INFLOW], after, values[KR_ENTERING], &values[KR_INFLOW]);
    values[KR_LEAVING] =
        best_step(work, costs[KR_ADDED], leaving, transition->gain[1] * values[KR_HELD], &values[KR_ADDED]);
    work->scratch = mark;
}
