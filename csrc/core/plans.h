/* The plans to publish for given decisions. */
#ifndef KR_PLANS_H
#define KR_PLANS_H

#include "core/revisability.h"

/* The plan in force at v gives stage(v) + i the decision of node source[start[v] + i], i <= height[v].
 * A source of -1 plans nothing. */
typedef struct {
    unsigned char *revised;
    int64_t *start;
    kr_node *source;
    int64_t n_sources;
} kr_plans;

/* Plans with the fewest expected revisions among those with at most `budget` in each scenario, or with as
 * few as the decisions need if that is more; a negative budget is no limit. Each plan is the decisions of one
 * scenario. Unless `allowed` is NULL, only those nodes revise, provided that the policy has such plans.
 * Unless `fits` is NULL, the root's plan follows only those nodes; if none can, there are no sources. */
kr_error kr_steadiest_plans(kr_arena *arena, const kr_tree *tree, kr_policy policy, const double *probability,
                            const unsigned char *allowed, const unsigned char *fits, int32_t budget,
                            kr_plans *plans);

/* The plans that a file of format 1 stands for. It stores none, so this rule must never change. */
kr_error kr_format1_plans(kr_arena *arena, const kr_tree *tree, kr_policy policy, const double *probability,
                          const unsigned char *allowed, kr_plans *plans);

#endif
