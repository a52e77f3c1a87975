/* Piecewise linear functions of a stock's level, with jumps and gaps. Results are in scratch memory, or are
 * the argument itself. Levels within kr_tolerance of each other count as one, with the lower of their values,
 * and a curve never loses a level by that.
 */
#ifndef KR_CURVES_H
#define KR_CURVES_H

#include "dp/simplex.h"

/* The value at x, which is no more than the limit from either side, and the line from there to the next knot.
 * A gap has an infinite intercept and no slope. */
typedef struct {
    double x, at, slope, intercept;
} kr_knot;

/* The first knot is at minus infinity. */
typedef struct {
    const kr_knot *knots;
    int32_t n;
} kr_curve;

/* Empty if lower > upper. */
typedef struct {
    double lower, upper;
} kr_range;

#define KR_ALL_LEVELS ((kr_range){-INFINITY, INFINITY})
#define KR_NO_LEVELS ((kr_range){INFINITY, -INFINITY})

extern const kr_curve kr_zero, kr_nowhere;

kr_curve kr_segment_curve(kr_work *work, kr_segment segment);
kr_curve kr_copy_curve(kr_work *work, kr_pile *pile, kr_curve f);

/* Release the scratch memory taken since the mark, but for this curve. */
kr_curve kr_keep_only(kr_work *work, kr_pile mark, kr_curve f);

kr_curve kr_sum(kr_work *work, kr_curve f, kr_curve g);
kr_curve kr_lower_envelope(kr_work *work, kr_curve f, kr_curve g);
/* x -> f(gain * x + shift) + rise */
kr_curve kr_transformed(kr_work *work, kr_curve f, double gain, double shift, double rise);
/* Infinite outside the range. */
kr_curve kr_within(kr_work *work, kr_curve f, kr_range range);
/* The infimal convolution: x -> the least of step(z) + f(x + z). Gives up, blaming the column, if there is no
 * least. */
kr_curve kr_convolve(kr_work *work, kr_curve f, kr_curve step, int32_t culprit);

double kr_value_at(kr_curve f, double x);
/* The first lowest knot, or else the point 0. */
kr_knot kr_lowest(kr_curve f);
/* The least range that holds all levels at which f is below g by more than rounding. */
kr_range kr_undercut(kr_curve f, kr_curve g);
kr_range kr_domain(kr_curve f);

static inline bool kr_is_empty(kr_range range)
{
    return !(range.lower <= range.upper);
}

#endif
