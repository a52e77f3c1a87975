/* How often a policy must be revised, in O(n width). */
#ifndef KR_REVISABILITY_H
#define KR_REVISABILITY_H

#include "core/tree.h"

/* `width` decisions at each node. They are compared exactly. */
typedef struct {
    const double *x;
    size_t width;
} kr_policy;

static inline bool kr_same_decision(kr_policy policy, kr_node a, kr_node b)
{
    const double *first = policy.x + (size_t)a * policy.width, *second = policy.x + (size_t)b * policy.width;
    for (size_t j = 0; j < policy.width; j++)
        if (first[j] != second[j])
            return false;
    return true;
}

/* A plan that reaches v with only `need` revisions left must agree with the decisions along the path
 * v, next, next of next, ..., which has `length` nodes below v. */
typedef struct {
    int32_t need, length;
    kr_node next;
} kr_forced;

static inline void kr_extend_forced(kr_forced *path, const kr_forced *paths, kr_node child)
{
    if (paths[child].length + 1 > path->length) {
        path->length = paths[child].length + 1;
        path->next = child;
    }
}

/* One for each node, or NULL if memory runs out. */
kr_forced *kr_forced_paths(kr_arena *arena, const kr_tree *tree, kr_policy policy);

kr_error kr_min_revisions(kr_arena *arena, const kr_tree *tree, kr_policy policy, int32_t *revisions);

#endif
