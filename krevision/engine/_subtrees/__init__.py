"""Good policies and bounds for any model, one subtree at a time. docs/subtree-search.md has the reasoning.

Nodes are in the core's depth-first order here, and columns and rows are sorted by node.
"""
