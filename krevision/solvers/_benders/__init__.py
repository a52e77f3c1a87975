"""Benders' method for a linear program that falls into blocks once a few of its columns are fixed.

`partition` takes the program apart, a `block` answers each proposal of the `master` with a cut, and `rounds`
runs them. Cuts and bounds come from `duality`, never from a solver's word. `mixed` runs them for a
master with integer columns, whose bounds are those of its branch and bound. docs/large-programs.md has more.
"""
