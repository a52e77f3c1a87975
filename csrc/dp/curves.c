#include "dp/curves.h"

#include <string.h>

static const kr_knot ZERO = {-INFINITY, INFINITY, 0, 0}, GAP = {-INFINITY, INFINITY, 0, INFINITY};
const kr_curve kr_zero = {&ZERO, 1}, kr_nowhere = {&GAP, 1};

static inline double on_line(const kr_knot *line, double x)
{
    return line->slope * x + line->intercept;
}

static inline double rounding(const kr_knot *line, double x)
{
    return KR_SAME_COST * (fabs(line->slope * x) + fabs(line->intercept));
}

static inline double add_slopes(double a, double b)
{
    return fabs(a + b) > KR_SAME_PIVOTED * fabs(a) ? a + b : 0;
}

static bool is_constant(kr_curve f, double value)
{
    return f.n == 1 && f.knots->slope == 0 && f.knots->intercept == value;
}

/* Levels and slopes can grow by a factor at each stage. What is not a number must not get into a curve. */
static void require_moderate(kr_work *work, double x, double slope, double intercept)
{
    if (!(fabs(x) < 1e100 && fabs(slope) < 1e100 && (fabs(intercept) < 1e200 || intercept == INFINITY)))
        kr_give_up(work, KR_BLOCK_TOO_HARD, -1);
}

/* A curve being written from left to right, at the top of the scratch memory. */
typedef struct {
    kr_knot *first, *last;
} pen;

static pen begin(kr_work *work, size_t room, double slope, double intercept)
{
    kr_spend(work, KR_WORK_PER_CURVE + KR_WORK_PER_KNOT * (int64_t)room);
    kr_knot *knots = KR_SCRATCH(work, kr_knot, room);
    *knots = (kr_knot){-INFINITY, INFINITY, intercept < INFINITY ? slope : 0, intercept};
    return (pen){knots, knots};
}

/* Whether the line to the right starts higher than the knot, by more than its slope explains over `width`.
 * Over a negligible width it does not matter. */
static inline bool jumps_up(const kr_knot *knot, double width)
{
    if (!(width > KR_NEGLIGIBLE_ERROR))
        return false;
    if (knot->intercept == INFINITY)
        return knot->at < INFINITY;
    return on_line(knot, knot->x) - knot->at > rounding(knot, knot->x) + fabs(knot->slope) * width;
}

static inline void draw(pen *p, double x, double at, double slope, double intercept)
{
    kr_knot knot = {x, at, intercept < INFINITY ? slope : 0, intercept}, *last = p->last;
    if (x == -INFINITY || x - last->x <= kr_tolerance(x)) {
        knot.at = x == -INFINITY ? INFINITY : kr_lesser(at, last->at);
        /* Close knots become one, on the left. But a jump up stays where it is: to move it left would cut off
         * levels, by a little more at every stage. */
        if (jumps_up(&knot, x - last->x))
            *++p->last = knot;
        else
            *last = (kr_knot){last->x, knot.at, knot.slope, intercept};
        return;
    }
    if (last->intercept == INFINITY) {
        if (at == INFINITY && intercept == INFINITY)
            return;
    } else if (fabs(knot.slope - last->slope) <= KR_SAME_PIVOTED * fabs(last->slope)) {
        double before = on_line(last, x), noise = rounding(last, x);
        if (fabs(on_line(&knot, x) - before) <= noise && at >= before - noise)
            return;
    }
    *++p->last = knot;
}

static kr_curve finish(kr_work *work, pen p)
{
    kr_shorten(&work->scratch, p.last + 1);
    return (kr_curve){p.first, (int32_t)(p.last - p.first) + 1};
}

kr_curve kr_segment_curve(kr_work *work, kr_segment segment)
{
    kr_knot line = {0, 0, segment.slope, segment.intercept};
    require_moderate(work, segment.from == -INFINITY ? 0 : segment.from, line.slope, line.intercept);
    require_moderate(work, segment.to == INFINITY ? 0 : segment.to, 0, 0);
    pen p = begin(work, 3, 0, INFINITY);
    draw(&p, segment.from, on_line(&line, segment.from), line.slope, line.intercept);
    if (segment.to < INFINITY)
        draw(&p, segment.to, on_line(&line, segment.to), 0, INFINITY);
    return finish(work, p);
}

kr_curve kr_copy_curve(kr_work *work, kr_pile *pile, kr_curve f)
{
    kr_knot *knots = kr_take(work, pile, (size_t)f.n, sizeof(kr_knot));
    return (kr_curve){memmove(knots, f.knots, (size_t)f.n * sizeof(kr_knot)), f.n};
}

kr_curve kr_keep_only(kr_work *work, kr_pile mark, kr_curve f)
{
    work->scratch = mark;
    return kr_copy_curve(work, &work->scratch, f);
}

/* Walks along the knots of two curves. f and g are the lines to the right of x. */
typedef struct {
    const kr_knot *f, *g, *last_f, *last_g;
    double x, at_f, at_g;
    double width; /* from x to the other curve's knot, where two that are close count as one */
} walk;

static inline walk start(kr_curve f, kr_curve g)
{
    return (walk){f.knots, g.knots, f.knots + f.n - 1, g.knots + g.n - 1, -INFINITY, INFINITY, INFINITY, 0};
}

static inline double next_x(const walk *w)
{
    return kr_lesser(w->f < w->last_f ? w->f[1].x : INFINITY, w->g < w->last_g ? w->g[1].x : INFINITY);
}

static inline void step_to(walk *w, double x)
{
    double reach = x + kr_tolerance(x);
    bool on_f = w->f < w->last_f && w->f[1].x <= reach, on_g = w->g < w->last_g && w->g[1].x <= reach;
    w->f += on_f;
    w->g += on_g;
    w->x = x;
    w->width = on_f && on_g ? fabs(w->f->x - w->g->x) : 0;
    w->at_f = on_f ? w->f->at : on_line(w->f, x);
    w->at_g = on_g ? w->g->at : on_line(w->g, x);
}

/* Draw the knot at which a walk stands. Its value holds across the walk's width. */
static inline void draw_here(pen *p, const walk *w, double at, double slope, double intercept)
{
    kr_knot right = {w->x + w->width, at, slope, intercept};
    if (jumps_up(&right, w->width)) {
        draw(p, w->x, at, 0, at);
        draw(p, right.x, at, slope, intercept);
    } else {
        draw(p, w->x, at, slope, intercept);
    }
}

kr_curve kr_sum(kr_work *work, kr_curve f, kr_curve g)
{
    if (is_constant(f, 0) || is_constant(g, INFINITY))
        return g;
    if (is_constant(g, 0) || is_constant(f, INFINITY))
        return f;
    walk w = start(f, g);
    pen p = begin(work, (size_t)f.n + (size_t)g.n, add_slopes(w.f->slope, w.g->slope),
                  w.f->intercept + w.g->intercept);
    while (w.f < w.last_f || w.g < w.last_g) {
        step_to(&w, next_x(&w));
        draw_here(&p, &w, w.at_f + w.at_g, add_slopes(w.f->slope, w.g->slope),
                  w.f->intercept + w.g->intercept);
    }
    return finish(work, p);
}

/* The lower of two lines just after `from`. `crossing` is where the other takes over, or infinite. */
static inline const kr_knot *lower_line(const kr_knot *f, const kr_knot *g, double from, double *crossing)
{
    *crossing = INFINITY;
    double steeper = add_slopes(f->slope, -g->slope);
    if (steeper == 0 || f->intercept == INFINITY || g->intercept == INFINITY)
        return f->intercept <= g->intercept ? f : g;
    double x = (g->intercept - f->intercept) / steeper;
    bool ahead = x - from > kr_tolerance(x);
    *crossing = ahead ? x : INFINITY;
    return (steeper > 0) == ahead ? f : g;
}

kr_curve kr_lower_envelope(kr_work *work, kr_curve f, kr_curve g)
{
    if (is_constant(f, INFINITY) || is_constant(g, INFINITY))
        return is_constant(f, INFINITY) ? g : f;
    walk w = start(f, g);
    pen p = begin(work, 2 * ((size_t)f.n + (size_t)g.n), 0, INFINITY);
    for (;;) {
        double crossing = 0, end = next_x(&w);
        const kr_knot *line = lower_line(w.f, w.g, w.x, &crossing);
        draw_here(&p, &w, kr_lesser(w.at_f, w.at_g), line->slope, line->intercept);
        if (end - crossing > kr_tolerance(crossing)) {
            line = line == w.f ? w.g : w.f;
            draw(&p, crossing, on_line(line, crossing), line->slope, line->intercept);
        }
        if (end == INFINITY)
            return finish(work, p);
        step_to(&w, end);
    }
}

kr_curve kr_transformed(kr_work *work, kr_curve f, double gain, double shift, double rise)
{
    if (gain == 1 && shift == 0 && rise == 0)
        return f;
    if (rise == INFINITY)
        return kr_nowhere;
    kr_knot *knots = KR_SCRATCH(work, kr_knot, f.n);
    for (int32_t i = 0; i < f.n; i++) {
        const kr_knot *line = &f.knots[gain > 0 ? i : f.n - 1 - i],
                      *point = gain > 0 || i == 0 ? line : line + 1;
        knots[i] = (kr_knot){(point->x - shift) / gain, point->at + rise, line->slope * gain,
                             on_line(line, shift) + rise};
        require_moderate(work, i ? knots[i].x : 0, knots[i].slope, knots[i].intercept);
    }
    knots[0].x = -INFINITY;
    knots[0].at = INFINITY;
    return (kr_curve){knots, f.n};
}

/* The last knot at or before x, give or take. */
static int32_t knot_before(kr_curve f, double x)
{
    int32_t low = 0, high = f.n - 1;
    for (x += isinf(x) ? 0 : kr_tolerance(x); low < high;) {
        int32_t middle = (low + high + 1) / 2;
        if (f.knots[middle].x <= x)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

double kr_value_at(kr_curve f, double x)
{
    const kr_knot *knot = &f.knots[knot_before(f, x)];
    return x - knot->x <= kr_tolerance(x) ? knot->at : on_line(knot, x);
}

kr_curve kr_within(kr_work *work, kr_curve f, kr_range range)
{
    if (kr_is_empty(range))
        return kr_nowhere;
    kr_range own = kr_domain(f);
    if (own.lower >= range.lower && own.upper <= range.upper)
        return f;
    int32_t first = knot_before(f, range.lower), last = knot_before(f, range.upper);
    pen p = begin(work, (size_t)(last - first) + 3, 0, INFINITY);
    draw(&p, range.lower, kr_value_at(f, range.lower), f.knots[first].slope, f.knots[first].intercept);
    memcpy(p.last + 1, f.knots + first + 1, (size_t)(last - first) * sizeof(kr_knot));
    p.last += last - first;
    if (range.upper < INFINITY)
        draw(&p, range.upper, kr_value_at(f, range.upper), 0, INFINITY);
    return finish(work, p);
}

/* The knots at which f(u) + slope * u cannot be lowered by a small move, with that value. */
static int32_t find_local_minima(kr_curve f, double slope, kr_knot *minima)
{
    int32_t count = 0;
    for (const kr_knot *right = f.knots + 1; right < f.knots + f.n; right++) {
        const kr_knot *left = right - 1;
        double x = right->x, at = right->at;
        bool falls_left = add_slopes(left->slope, slope) > 0 && on_line(left, x) - at < rounding(left, x);
        bool falls_right = add_slopes(right->slope, slope) < 0 && on_line(right, x) - at < rounding(right, x);
        if (at < INFINITY && !falls_left && !falls_right)
            minima[count++] = (kr_knot){.x = x, .at = at + slope * x};
    }
    return count;
}

/* The best steps along one line that end at a dip: a minimum over a sliding window. */
static kr_curve steps_to_minima(kr_work *work, kr_curve f, kr_segment line)
{
    kr_knot *minima = KR_SCRATCH(work, kr_knot, f.n);
    int32_t count = find_local_minima(f, line.slope, minima), head = 0, tail = 0;
    pen p = begin(work, 2 * (size_t)count + 1, 0, INFINITY);
    for (int32_t next = 0; next < count || (head < tail && line.from > -INFINITY);) {
        double enters = next < count ? minima[next].x - line.to : INFINITY;
        double leaves = head < tail ? minima[head].x - line.from : INFINITY, x = kr_lesser(enters, leaves);
        if (enters <= leaves) {
            while (head < tail && minima[tail - 1].at >= minima[next].at)
                tail--;
            minima[tail++] = minima[next++];
        }
        double at = minima[head].at + line.intercept - line.slope * x;
        head += enters > leaves;
        draw(&p, x, at, -line.slope, head < tail ? minima[head].at + line.intercept : INFINITY);
    }
    return finish(work, p);
}

static bool falls_for_ever(kr_curve f, kr_segment line)
{
    const kr_knot *first = f.knots, *last = f.knots + f.n - 1;
    return (line.to == INFINITY && last->intercept < INFINITY && add_slopes(last->slope, line.slope) < 0) ||
           (line.from == -INFINITY && first->intercept < INFINITY &&
            add_slopes(first->slope, line.slope) > 0);
}

/* The best step ends at a knot of the step's curve, or at one of f. */
kr_curve kr_convolve(kr_work *work, kr_curve f, kr_curve step, int32_t culprit)
{
    kr_curve best = step.n == 1 ? kr_transformed(work, f, 1, 0, step.knots->intercept) : kr_nowhere;
    for (int32_t i = 0; i < step.n; i++) {
        const kr_knot *knot = &step.knots[i];
        kr_segment line = {knot->x, i + 1 < step.n ? knot[1].x : INFINITY, knot->slope, knot->intercept};
        if (i > 0)
            best = kr_lower_envelope(work, best, kr_transformed(work, f, 1, knot->x, knot->at));
        if (line.intercept == INFINITY)
            continue;
        if (falls_for_ever(f, line))
            kr_give_up(work, KR_BLOCK_UNBOUNDED, culprit);
        best = kr_lower_envelope(work, best, steps_to_minima(work, f, line));
    }
    return best;
}

kr_knot kr_lowest(kr_curve f)
{
    kr_knot lowest = {.at = f.n == 1 ? f.knots->intercept : INFINITY};
    for (int32_t i = 1; i < f.n; i++)
        if (lowest.at - f.knots[i].at > KR_SAME_COST * fabs(f.knots[i].at))
            lowest = f.knots[i];
    return lowest;
}

static inline bool is_below(const kr_knot *f, const kr_knot *g, double x)
{
    if (!isinf(x))
        return on_line(g, x) - on_line(f, x) > 10 * rounding(f, x);
    double steeper = add_slopes(f->slope, -g->slope);
    return steeper != 0 ? steeper * x < 0 : g->intercept - f->intercept > 10 * rounding(f, 0);
}

kr_range kr_undercut(kr_curve f, kr_curve g)
{
    kr_range range = KR_NO_LEVELS;
    for (walk w = start(f, g);;) {
        double from = w.x, to = next_x(&w);
        if (w.at_g - w.at_f >
            10 * (KR_SAME_COST * fabs(w.at_f) + (w.f->intercept < INFINITY ? rounding(w.f, from) : 0)))
            range = (kr_range){kr_lesser(range.lower, from), from + w.width};
        if (w.f->intercept < INFINITY &&
            (w.g->intercept == INFINITY || is_below(w.f, w.g, from) || is_below(w.f, w.g, to)))
            range = (kr_range){kr_lesser(range.lower, from), to};
        if (to == INFINITY)
            return range;
        step_to(&w, to);
    }
}

kr_range kr_domain(kr_curve f)
{
    const kr_knot *last = f.knots + f.n - 1;
    return (kr_range){f.knots->intercept < INFINITY ? -INFINITY
                      : f.n > 1                     ? f.knots[1].x
                                                    : INFINITY,
                      last->intercept < INFINITY ? INFINITY : last->x};
}
