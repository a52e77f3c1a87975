"""Benders' decomposition, with one cut for each block (the multi-cut L-shaped method).

It relies on a program that falls into linear blocks once a few linking variables are fixed. A `master`
problem proposes their values, and each `block` answers with a cut on its cost. `driver` holds what any run
needs; `continuous` keeps an LP's proposals in a trust region, and `mixed_integer` branches on the master.
Cuts and bounds are worked out from duals, never taken from a solver's word. docs/large-programs.md has more.
"""
