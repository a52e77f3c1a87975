"""Methods that find policies and prove nothing. docs/subtree-search.md has the reasoning."""
