#include "dp/passage.h"

typedef struct {
    int32_t column, count;
    double lower;
} choice;

/* Integer columns with few values are enumerated. The others are relaxed, which gives a bound. */
static int32_t list_choices(const kr_model *model, const kr_part *part, choice *choices,
                            int32_t *combinations)
{
    const kr_simplex *lp = part->simplex;
    int32_t n = 0;
    *combinations = 1;
    for (int32_t j = 0; j < part->n_columns - 1; j++) {
        double count = lp->upper[j] - lp->lower[j] + 1;
        if (model->source.integer[part->columns[j]] && count <= KR_MOST_VALUES &&
            count * *combinations <= KR_MOST_COMBINATIONS) {
            choices[n++] = (choice){j, (int32_t)count, lp->lower[j]};
            *combinations *= (int32_t)count;
        }
    }
    return n;
}

static kr_curve trace_gauge(kr_model *model, const kr_part *part, int32_t load, bool partial)
{
    kr_work *work = &model->work;
    if (!kr_bound_part(model, part, model->loads.vectors[load].values, true))
        return kr_nowhere;
    kr_simplex *lp = part->simplex;
    kr_segment *segments = KR_SCRATCH(work, kr_segment, KR_MOST_SEGMENTS);
    choice *choices = KR_SCRATCH(work, choice, part->n_columns);
    int32_t combinations = 1, n = list_choices(model, part, choices, &combinations);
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
            kr_give_up(work, outcome == KR_LP_FAILED ? KR_PART_TOO_HARD : KR_PART_UNBOUNDED, part->culprit);
        for (int32_t i = 0; i < count; i++) {
            segments[i].slope *= part->weight;
            segments[i].intercept *= part->weight;
            curve = kr_lower_envelope(work, curve, kr_segment_curve(work, segments[i]));
        }
    }
    return curve;
}

static const kr_curve *gauge_curve(kr_model *model, kr_unit *unit, int32_t gauge, int32_t load)
{
    const kr_part *part = &unit->parts[gauge];
    if (part->n_rows == 0)
        return &kr_zero;
    const kr_value *known = kr_get(&unit->known[gauge], load, 0);
    if (known)
        return known->pointer;
    kr_work *work = &model->work;
    kr_pile mark = work->scratch;
    kr_curve traced = trace_gauge(model, part, load, kr_is_partial(model, load)),
             *curve = KR_KEEP(work, kr_curve, 1);
    *curve = kr_copy_curve(work, &work->kept, traced);
    kr_put(work, &unit->known[gauge], load, 0, (kr_value){.pointer = curve});
    work->scratch = mark;
    return curve;
}

kr_passage kr_passage_of(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t move)
{
    kr_passage passage = {
        .gain = model->lines[unit - model->units].gain, .next = moves->next[move], .culprit = -1};
    kr_price(model, unit, moves, move, 1, &passage.cost);
    for (int32_t gauge = 0; gauge < KR_GAUGES; gauge++) {
        passage.gauges[gauge] = gauge_curve(model, unit, gauge, moves->loads[gauge][move]);
        passage.culprit = kr_max(passage.culprit, unit->parts[gauge].culprit);
    }
    return passage;
}

static kr_range cut(kr_range range, const kr_curve *gauge)
{
    kr_range own = kr_domain(*gauge),
             both = {kr_greater(range.lower, own.lower), kr_lesser(range.upper, own.upper)};
    if (both.lower > both.upper && both.lower - both.upper < 2 * kr_leeway(both.lower))
        return (kr_range){both.upper, both.lower};
    return both;
}

static kr_range moved(kr_range range, const kr_curve *gauge)
{
    kr_range step = kr_domain(*gauge);
    return kr_is_empty(range) || kr_is_empty(step)
               ? KR_NO_LEVELS
               : (kr_range){range.lower + step.lower, range.upper + step.upper};
}

static kr_range scaled(kr_range range, double gain)
{
    return gain > 0 ? (kr_range){gain * range.lower, gain * range.upper}
                    : (kr_range){gain * range.upper, gain * range.lower};
}

kr_range kr_leaving_range(const kr_passage *passage, kr_range entering)
{
    const kr_curve *const *gauges = passage->gauges;
    kr_range held = scaled(moved(cut(entering, gauges[KR_ENTERING]), gauges[KR_INFLOW]), passage->gain[0]);
    kr_range leaving = moved(scaled(cut(held, gauges[KR_HELD]), passage->gain[1]), gauges[KR_ADDED]);
    return passage->cost < INFINITY ? cut(leaving, gauges[KR_LEAVING]) : KR_NO_LEVELS;
}

/* The least cost after the inflow, by the level that it leads to. */
static kr_curve after_inflow(kr_work *work, const kr_passage *passage, kr_curve leaving)
{
    kr_curve added = kr_after_step(work, leaving, *passage->gauges[KR_ADDED], passage->culprit);
    kr_curve held =
        kr_sum(work, kr_transformed(work, added, passage->gain[1], 0, 0), *passage->gauges[KR_HELD]);
    return kr_transformed(work, held, passage->gain[0], 0, passage->cost);
}

kr_curve kr_pass_back(kr_work *work, const kr_passage *passage, kr_curve below, kr_range entering)
{
    below = kr_within(work, below, kr_leaving_range(passage, entering));
    kr_curve after = after_inflow(work, passage, kr_sum(work, below, *passage->gauges[KR_LEAVING]));
    kr_curve before = kr_after_step(work, after, *passage->gauges[KR_INFLOW], passage->culprit);
    return kr_sum(work, kr_within(work, before, entering), *passage->gauges[KR_ENTERING]);
}

static double best_step(kr_work *work, const kr_curve *step, kr_curve after, double level)
{
    return kr_lowest(kr_sum(work, *step, kr_transformed(work, after, 1, level, 0))).x;
}

void kr_pass_forward(kr_work *work, const kr_passage *passage, kr_curve below, double *gauges)
{
    kr_pile mark = work->scratch;
    kr_curve leaving = kr_sum(work, below, *passage->gauges[KR_LEAVING]);
    gauges[KR_INFLOW] = best_step(work, passage->gauges[KR_INFLOW], after_inflow(work, passage, leaving),
                                  gauges[KR_ENTERING]);
    gauges[KR_HELD] = passage->gain[0] * (gauges[KR_ENTERING] + gauges[KR_INFLOW]);
    gauges[KR_ADDED] =
        best_step(work, passage->gauges[KR_ADDED], leaving, passage->gain[1] * gauges[KR_HELD]);
    gauges[KR_LEAVING] = passage->gain[1] * gauges[KR_HELD] + gauges[KR_ADDED];
    work->scratch = mark;
}
