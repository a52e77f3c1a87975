/* The exact search over plans. A model remembers all it finds, so that one budget speeds up the others. */
#ifndef KR_SEARCH_H
#define KR_SEARCH_H

#include "dp/model.h"

/* The least cost with this many revisions, which is infinite if there is no policy. If `x` is not NULL and
 * there is one, it takes the columns. Where a stock's columns are wide integers, they count as continuous.
 * A model starts from {0} with `source` and `work.most_bytes` set; release `work.arena` in the end. */
kr_halt kr_search_plans(kr_model *model, int32_t revisions, double seconds, kr_stop stop, double *value,
                        double *x);

/* The two searches behind it. */
double kr_search_states(kr_model *model, int32_t revisions, double *x);
double kr_search_levels(kr_model *model, int32_t revisions, double *x);

/* Whether a is less than b by more than rounding. */
static inline bool kr_beats(double a, double b)
{
    return a < b && b - a > 1e-13 * fabs(a);
}

#endif
