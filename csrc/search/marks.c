#include "search/search.h"

kr_error kr_settle_marks(kr_arena *arena, const kr_tree *tree, int32_t budget, kr_node top,
                         unsigned char *marks)
{
    /* By stage + 1, the revisions left on the current path. */
    int32_t *left = KR_NEW(arena, int32_t, tree->n_stages + 1);
    if (!left)
        return KR_NO_MEMORY;
    for (kr_node v = tree->parent[top]; v > 0; v = tree->parent[v])
        budget -= marks[v];
    left[tree->stage[top]] = budget;
    for (kr_node v = top; v < top + tree->size[top]; v++) {
        int32_t before = left[tree->stage[v]];
        bool is_fork = v > 0 && tree->anchor[v] == v;
        marks[v] = is_fork && before > 0 && (marks[v] || before > tree->forks_below[v]);
        left[tree->stage[v] + 1] = before - marks[v];
    }
    return KR_OK;
}

kr_error kr_shift_marks(kr_arena *arena, const kr_tree *tree, kr_node fork, unsigned char *marks)
{
    /* By stage, whether the current path has yet to make up for the change at the fork. */
    bool *owing = KR_NEW(arena, bool, tree->n_stages);
    if (!owing)
        return KR_NO_MEMORY;
    marks[fork] = !marks[fork];
    owing[tree->stage[fork]] = true;
    for (kr_node v = fork + 1; v < fork + tree->size[fork]; v++) {
        bool owes = owing[tree->stage[v] - 1];
        bool pays = owes && tree->anchor[v] == v && marks[v] == marks[fork];
        if (pays)
            marks[v] = !marks[v];
        owing[tree->stage[v]] = owes && !pays;
    }
    return KR_OK;
}
