/* The fewest revisions in the worst scenario, each made as late as possible. */
#include "core/plans.h"

static kr_forced *forced_until_allowed(kr_arena *arena, const kr_tree *tree, const unsigned char *allowed)
{
    kr_forced *paths = KR_NEW(arena, kr_forced, tree->n);
    if (!paths)
        return NULL;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        paths[v].next = -1;
        KR_EACH_CHILD(tree, v, child)
            if (!allowed[child])
                kr_extend_forced(paths + v, paths, child);
    }
    return paths;
}

/* The child on the likeliest scenario through each node. */
static kr_node *likeliest_children(kr_arena *arena, const kr_tree *tree, const double *probability)
{
    kr_node *likeliest = KR_NEW(arena, kr_node, tree->n);
    double *chance = KR_NEW(arena, double, tree->n);
    if (arena->failed)
        return NULL;
    for (kr_node v = tree->n - 1; v >= 0; v--) {
        kr_node best = -1;
        KR_EACH_CHILD(tree, v, child)
            if (best < 0 || chance[child] > chance[best])
                best = child;
        likeliest[v] = best;
        chance[v] = best < 0 ? probability[v] : chance[best];
    }
    return likeliest;
}

/* The forced path, then the likeliest scenario, then the longest one if that ends early. */
static void write_plan(const kr_tree *tree, const kr_forced *paths, const kr_node *likeliest, kr_node v,
                       kr_node *source)
{
    kr_node guide = v;
    for (int32_t i = 0; i <= tree->height[v]; i++) {
        source[i] = guide >= 0 ? guide : v + i;
        if (guide >= 0)
            guide = i < paths[v].length ? paths[guide].next : likeliest[guide];
    }
}

static bool plan_covers(kr_policy policy, const kr_forced *paths, kr_node v, const kr_node *source)
{
    for (; v >= 0; v = paths[v].next)
        if (!kr_same_decision(policy, v, *source++))
            return false;
    return true;
}

kr_error kr_format1_plans(kr_arena *arena, const kr_tree *tree, kr_policy policy, const double *probability,
                          const unsigned char *allowed, kr_plans *plans)
{
    const kr_forced *paths =
        allowed ? forced_until_allowed(arena, tree, allowed) : kr_forced_paths(arena, tree, policy);
    const kr_node *likeliest = likeliest_children(arena, tree, probability);
    int64_t capacity = tree->n_stages;
    *plans = (kr_plans){.revised = KR_NEW(arena, unsigned char, tree->n),
                        .start = KR_NEW(arena, int64_t, tree->n),
                        .source = KR_NEW(arena, kr_node, capacity)};
    if (arena->failed)
        return KR_NO_MEMORY;
    for (kr_node v = 0; v < tree->n; v++) {
        if (v > 0) {
            plans->start[v] = plans->start[tree->parent[v]] + 1;
            const kr_node *in_force = plans->source + plans->start[v];
            bool keep = allowed ? !allowed[v] || plan_covers(policy, paths, v, in_force)
                                : kr_same_decision(policy, v, *in_force);
            if (keep)
                continue;
            plans->revised[v] = true;
        }
        int64_t length = tree->height[v] + 1;
        if (plans->n_sources + length > capacity) {
            capacity = 2 * (plans->n_sources + length);
            plans->source = kr_resize(arena, plans->source, (size_t)capacity, sizeof(kr_node));
            if (arena->failed)
                return KR_NO_MEMORY;
        }
        plans->start[v] = plans->n_sources;
        write_plan(tree, paths, likeliest, v, plans->source + plans->n_sources);
        plans->n_sources += length;
    }
    return KR_OK;
}
