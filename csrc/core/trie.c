#include "core/trie.h"

/* The finaliser of SplitMix64: whole numbers differ only in a double's high bits. */
static uint64_t mixed(uint64_t bits)
{
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

static uint64_t hash_of(kr_policy policy, kr_node before, kr_node v)
{
    uint64_t hash = mixed((uint64_t)before);
    for (size_t j = 0; j < policy.width; j++) {
        /* Adding 0 turns -0 into 0. */
        union {
            double value;
            uint64_t bits;
        } decision = {policy.x[(size_t)v * policy.width + j] + 0.0};
        hash = mixed(hash ^ decision.bits);
    }
    return hash;
}

kr_error kr_trie_build(kr_arena *arena, const kr_tree *tree, kr_policy policy, kr_trie *trie)
{
    size_t slots = 2;
    while (slots < 2 * (size_t)tree->n)
        slots *= 2;
    /* The first node with each prefix. The root is not entered, so 0 marks an empty slot. */
    kr_node *first = KR_NEW(arena, kr_node, slots);
    kr_node *parents = KR_NEW(arena, kr_node, tree->n), *prefix = KR_NEW(arena, kr_node, tree->n);
    if (arena->failed)
        return KR_NO_MEMORY;
    kr_node count = 1;
    parents[0] = -1;
    for (kr_node v = 1; v < tree->n; v++) {
        kr_node before = prefix[tree->parent[v]];
        size_t slot = hash_of(policy, before, v) & (slots - 1);
        while (first[slot] &&
               !(parents[prefix[first[slot]]] == before && kr_same_decision(policy, first[slot], v)))
            slot = (slot + 1) & (slots - 1);
        if (!first[slot]) {
            first[slot] = v;
            parents[count] = before;
            prefix[v] = count++;
        }
        prefix[v] = prefix[first[slot]];
    }
    kr_error error = kr_tree_build(arena, parents, count, &trie->tree);
    if (error)
        return error;
    kr_node *position = parents;
    for (kr_node i = 0; i < count; i++)
        position[trie->tree.original[i]] = i;
    for (kr_node v = 0; v < tree->n; v++)
        prefix[v] = position[prefix[v]];
    trie->prefix = prefix;
    return KR_OK;
}
