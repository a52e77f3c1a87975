#include "search/search.h"

kr_error kr_settle_indicators(kr_arena *arena, const kr_tree *tree, kr_eligible eligible, int32_t budget,
                              kr_node top, unsigned char *indicators)
{
    /* By stage + 1, the revisions left on the current path. */
    int32_t *left = KR_NEW(arena, int32_t, tree->n_stages + 1);
    if (!left)
        return KR_NO_MEMORY;
    for (kr_node v = tree->parent[top]; v >= 0; v = tree->parent[v])
        budget -= indicators[v];
    left[tree->stage[top]] = budget;
    for (kr_node v = top; v < top + tree->size[top]; v++) {
        int32_t before = left[tree->stage[v]];
        indicators[v] =
            eligible.is_eligible[v] && before > 0 && (indicators[v] || before > eligible.spare[v]);
        left[tree->stage[v] + 1] = before - indicators[v];
    }
    return KR_OK;
}

kr_error kr_shift_revision(kr_arena *arena, const kr_tree *tree, kr_eligible eligible, kr_node top,
                           unsigned char *indicators)
{
    /* By stage, whether the current path has yet to make up for the change at the top. */
    bool *owing = KR_NEW(arena, bool, tree->n_stages);
    if (!owing)
        return KR_NO_MEMORY;
    indicators[top] = !indicators[top];
    owing[tree->stage[top]] = true;
    for (kr_node v = top + 1; v < top + tree->size[top]; v++) {
        bool owes = owing[tree->stage[v] - 1];
        bool pays = owes && eligible.is_eligible[v] && indicators[v] == indicators[top];
        if (pays)
            indicators[v] = !indicators[v];
        owing[tree->stage[v]] = owes && !pays;
    }
    return KR_OK;
}
