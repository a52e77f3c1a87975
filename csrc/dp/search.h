/* The exact search over plans. A model remembers all it finds, so that one budget speeds up the others. */
#ifndef KR_SEARCH_H
#define KR_SEARCH_H

#include "dp/model.h"

typedef struct {
    double work;
    double pace; /* the work for the whole tree, of which no subtree may use more than its share */
    double seconds;
    kr_stop stop;
} kr_allowance;

typedef struct {
    int32_t revisions;
    /* Take the first plan at the root that the values with no limit suggest. That is quick, and no optimum.
     */
    bool is_heuristic;
    double *x; /* for the columns of the policy, or NULL */
} kr_question;

/* The least cost with this many revisions, which is infinite if there is no policy. A stock's
 * integer columns count as continuous if they have many values.
 * A model starts from {0} with `source` and `work.most_bytes` set; release `work.arena` in the end. */
kr_halt kr_search_plans(kr_model *model, kr_question question, kr_allowance allowance, double *value);

/* Lower `subtree_limit` to this subtree's share of the pace, and return the old one. Small subtrees are
 * searched first, so a search that could never end gives up early. */
double kr_keep_pace(kr_model *model, const kr_unit *unit);

/* The two searches behind it. */
double kr_search_states(kr_model *model, kr_question question);
double kr_search_levels(kr_model *model, kr_question question);

static inline int32_t kr_usable(int32_t k, const kr_unit *unit)
{
    return k >= unit->unbound ? unit->unbound : kr_min(k, unit->useful);
}

/* Whether a plan was given that the root cannot change for free. A budget with no bound ignores it. */
bool kr_has_given_plan(const kr_model *model, int32_t revisions);

/* Whether an action agrees with the given plan. */
bool kr_is_as_given(const kr_model *model, const kr_unit *unit, int32_t action);

/* Whether a is less than b by more than rounding. */
static inline bool kr_beats(double a, double b)
{
    return a < b && b - a > KR_SAME_COST * fabs(a);
}

#endif
