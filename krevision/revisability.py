"""How many revisions a policy needs, and the subtrees that prove it. These names live in `policy`."""

from krevision.policy._revisability import Subtree, min_revisions, separate, separate_facet

__all__ = ["Subtree", "min_revisions", "separate", "separate_facet"]
