#include "search/search.h"

#include <math.h>

kr_error kr_layout_finish(kr_arena *arena, kr_layout *layout, bool *nested)
{
    const kr_tree *tree = layout->tree;
    const kr_sparse_rows *rows = &layout->program.rows;
    kr_node *path = KR_NEW(arena, kr_node, tree->n_stages);
    layout->column_stage = KR_NEW(arena, int32_t, layout->program.n_columns);
    if (arena->failed)
        return KR_NO_MEMORY;
    for (kr_node v = 0; v < tree->n; v++)
        for (int32_t j = layout->first_column[v]; j < layout->first_column[v + 1]; j++)
            layout->column_stage[j] = tree->stage[v];
    *nested = true;
    for (kr_node v = 0; v < tree->n && *nested; v++) {
        path[tree->stage[v]] = v;
        for (int32_t e = rows->start[layout->first_row[v]]; e < rows->start[layout->first_row[v + 1]]; e++) {
            int32_t j = rows->column[e];
            kr_node above = path[kr_min(layout->column_stage[j], tree->stage[v])];
            *nested &= layout->first_column[above] <= j && j < layout->first_column[above + 1];
        }
    }
    return KR_OK;
}

bool kr_is_region(const kr_tree *tree, const kr_node *nodes, int32_t n_nodes, kr_node *path)
{
    if (n_nodes == 0)
        return false;
    path[tree->stage[nodes[0]]] = nodes[0];
    for (int32_t i = 1; i < n_nodes; i++) {
        kr_node v = nodes[i];
        if (v <= nodes[i - 1] || v >= nodes[0] + tree->size[nodes[0]] ||
            path[tree->stage[v] - 1] != tree->parent[v])
            return false;
        path[tree->stage[v]] = v;
    }
    return true;
}

void kr_outer_entries(const kr_layout *layout, const unsigned char *indicators, const double *x, kr_node top,
                      double *entries)
{
    const kr_tree *tree = layout->tree;
    for (int32_t s = 0; s < layout->n_slots; s++)
        entries[s] = NAN;
    for (int32_t g = 0; g < layout->n_groups; g++, indicators += tree->n) {
        kr_node owner = top;
        while (owner > 0 && !indicators[owner])
            owner = tree->parent[owner];
        for (kr_node v = owner; v < owner + tree->size[owner];) {
            if (v == top || (v != owner && indicators[v])) {
                v += tree->size[v];
                continue;
            }
            for (int32_t j = layout->first_column[v]; j < layout->first_column[v + 1]; j++)
                if (layout->slot[j] >= 0 && layout->group[layout->slot[j]] == g)
                    entries[layout->slot[j]] = x[j];
            v++;
        }
        for (int32_t s = 0; layout->given && !indicators[owner] && s < layout->n_slots; s++)
            if (layout->group[s] == g && !isnan(layout->given[s]))
                entries[s] = layout->given[s];
    }
}
