#include "core/revisability.h"

static bool paths_agree(kr_policy policy, const kr_forced *paths, kr_node a, kr_node b)
{
    for (; a >= 0 && b >= 0; a = paths[a].next, b = paths[b].next)
        if (!kr_same_decision(policy, a, b))
            return false;
    return true;
}

/* Only the neediest children bind the plan: the others can afford to revise at once. */
static kr_forced force_fewest(const kr_tree *tree, kr_policy policy, const kr_forced *paths, kr_node v)
{
    kr_forced path = {.next = -1};
    KR_EACH_CHILD(tree, v, child)
        path.need = kr_max(path.need, paths[child].need);
    KR_EACH_CHILD(tree, v, child) {
        if (paths[child].need < path.need)
            continue;
        if (!paths_agree(policy, paths, path.next, child))
            return (kr_forced){.need = path.need + 1, .next = -1};
        kr_extend_forced(&path, paths, child);
    }
    return path;
}

kr_forced *kr_forced_paths(kr_arena *arena, const kr_tree *tree, kr_policy policy)
{
    kr_forced *paths = KR_NEW(arena, kr_forced, tree->n);
    if (!paths)
        return NULL;
    for (kr_node v = tree->n - 1; v >= 0; v--)
        paths[v] = force_fewest(tree, policy, paths, v);
    return paths;
}

kr_error kr_min_revisions(kr_arena *arena, const kr_tree *tree, kr_policy policy, int32_t *revisions)
{
    const kr_forced *paths = kr_forced_paths(arena, tree, policy);
    if (!paths)
        return KR_NO_MEMORY;
    *revisions = paths[0].need;
    return KR_OK;
}
