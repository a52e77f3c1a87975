/* The distinct sequences of decisions from the root on, as a tree of their own. */
#ifndef KR_TRIE_H
#define KR_TRIE_H

#include "core/revisability.h"

/* Two nodes have the same `prefix` exactly when the same decisions were made on the way to both. */
typedef struct {
    kr_tree tree;
    kr_node *prefix;
} kr_trie;

kr_error kr_trie_build(kr_arena *arena, const kr_tree *tree, kr_policy policy, kr_trie *trie);

/* Whether the decisions on the way to v begin with all of those on the way to u. */
static inline bool kr_trie_extends(const kr_trie *trie, kr_node v, kr_node u)
{
    kr_node longer = trie->prefix[v], shorter = trie->prefix[u];
    return shorter <= longer && longer - shorter < trie->tree.size[shorter];
}

#endif
