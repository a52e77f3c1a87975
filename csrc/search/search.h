/* The bookkeeping of the search by subtrees: where plans are revised, and the program that this leaves. */
#ifndef KR_SEARCH_H
#define KR_SEARCH_H

#include "core/program.h"
#include "core/tree.h"

/* Where one group may revise. An eligible root revises a plan that was given. */
typedef struct {
    const unsigned char *is_eligible;
    const int32_t *spare; /* by node: one with more revisions left than this might as well use one */
} kr_eligible;

/* Revision indicators say which nodes revise. They are settled if only eligible nodes have one, no path has
 * more than `budget`, and none is spare. Drops the deepest, and adds what is free. */
kr_error kr_settle_indicators(kr_arena *arena, const kr_tree *tree, kr_eligible eligible, int32_t budget,
                              kr_node top, unsigned char *indicators);

/* A reviser hands its revision to the next eligible keeper on each path below it. Any other takes the next
 * revision from each path. The indicators may need settling afterwards. */
kr_error kr_shift_revision(kr_arena *arena, const kr_tree *tree, kr_eligible eligible, kr_node top,
                           unsigned char *indicators);

/* A program sorted by node. A row belongs to a node, and holds only columns of that node and its ancestors.
 * Columns with the same slot, at nodes with the same last revision of the slot's group, are one plan entry.
 */
typedef struct {
    const kr_tree *tree;
    kr_program program;
    int32_t n_groups, n_slots;
    const int32_t *first_column, *first_row; /* by node, and one past the last */
    const int32_t *slot;                     /* by column; -1 if it is under no limit */
    const int32_t *group;                    /* by slot */
    const double *given; /* NULL, or by slot: the root's entry unless it revises, or NaN */
    int32_t *column_stage;
} kr_layout;

/* Fills `column_stage`. Sets `nested` to whether the rows keep to their nodes' paths. */
kr_error kr_layout_finish(kr_arena *arena, kr_layout *layout, bool *nested);

/* Part of the tree. Whatever lies outside the subtree of nodes[0] keeps its value in `x`. */
typedef struct {
    int32_t n_nodes;
    const kr_node *nodes;            /* rising; each but the first comes after its parent */
    const double *weight;            /* for each of these, a factor on its costs */
    const unsigned char *indicators; /* by group and node */
    const double *x, *cost;          /* by column of the layout */
    const double *row_cost;          /* NULL, or by row of the layout, a cost on its activity */
    const unsigned char *held;       /* by column of the layout, whether it keeps its value too */
} kr_region;

/* The program of a region, with each plan entry as one column, and with no fixed column and no twin rows. */
typedef struct {
    bool infeasible;
    uint64_t fingerprint; /* the same for subprograms that differ by rounding alone */
    kr_program program;
    int32_t *source; /* by column of that program, the first column of the layout that it stands for */
    /* The layout's columns in the region: each has the value of a target, or its own if that is -1. */
    int32_t n_members;
    int32_t *member, *target;
    double *value;
} kr_subprogram;

bool kr_is_region(const kr_tree *tree, const kr_node *nodes, int32_t n_nodes, kr_node *path);

kr_error kr_assemble(kr_arena *arena, const kr_layout *layout, const kr_region *region, kr_subprogram *part);

/* By slot, the entries of the plans in force at `top` that are given, or that a node outside its subtree
 * uses; else NaN. */
void kr_outer_entries(const kr_layout *layout, const unsigned char *indicators, const double *x, kr_node top,
                      double *entries);

#endif
