#include "search/search.h"

kr_error kr_settle_marks(kr_arena *arena, const kr_tree *tree, kr_sites sites, int32_t budget, kr_node top,
                         unsigned char *marks)
{
    /* By stage + 1, the revisions left on the current path. */
    int32_t *left = KR_NEW(arena, int32_t, tree->n_stages + 1);
    if (!left)
        return KR_NO_MEMORY;
    for (kr_node v = tree->parent[top]; v >= 0; v = tree->parent[v])
        budget -= marks[v];
    left[tree->stage[top]] = budget;
    for (kr_node v = top; v < top + tree->size[top]; v++) {
        int32_t before = left[tree->stage[v]];
        marks[v] = sites.is_site[v] && before > 0 && (marks[v] || before > sites.spare[v]);
        left[tree->stage[v] + 1] = before - marks[v];
    }
    return KR_OK;
}

kr_error kr_shift_marks(kr_arena *arena, const kr_tree *tree, kr_sites sites, kr_node site,
                        unsigned char *marks)
{
    /* By stage, whether the current path has yet to make up for the change at the site. */
    bool *owing = KR_NEW(arena, bool, tree->n_stages);
    if (!owing)
        return KR_NO_MEMORY;
    marks[site] = !marks[site];
    owing[tree->stage[site]] = true;
    for (kr_node v = site + 1; v < site + tree->size[site]; v++) {
        bool owes = owing[tree->stage[v] - 1];
        bool pays = owes && sites.is_site[v] && marks[v] == marks[site];
        if (pays)
            marks[v] = !marks[v];
        owing[tree->stage[v]] = owes && !pays;
    }
    return KR_OK;
}
