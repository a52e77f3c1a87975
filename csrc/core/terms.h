/* Where revisions may be made, at what price, and the plan that is in force before the root. */
#ifndef KR_TERMS_H
#define KR_TERMS_H

#include "core/tree.h"

/* With all three NULL, every fork may revise for free, and the root's plan is no revision. */
typedef struct {
    const unsigned char *sites; /* by node; the root is one if it may revise the given plan */
    const double *charge;       /* by node */
    const double *given;        /* by slot; NaN leaves the root free */
} kr_terms;

static inline bool kr_is_site(const kr_tree *tree, kr_terms terms, kr_node v)
{
    return terms.sites ? terms.sites[v] : v > 0 && tree->anchor[v] == v;
}

#endif
