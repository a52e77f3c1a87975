"""Branch and bound on where a plan is revised, for one budget of K = 1. It needs no revision rows.

A search node says of some forks that the published plan is kept there, and of others that it has been revised
by then. Decisions that must agree are merged, which leaves a small LP. Subtrees that are still open hardly
affect each other, so branching on them together would multiply their cases. Instead the LP's duals split the
cost among them, each is searched alone, and their gains add up to a bound.
"""
