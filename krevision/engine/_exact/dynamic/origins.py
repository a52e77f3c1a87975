"""Translating and rescaling the variables, so that a large origin leaves no small difference to rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, with_entries
from krevision.engine import _parameters as tuned
from krevision.program._block import column_families
from krevision.program._groups import Group
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem


def near_zero(problem: Problem, groups: Sequence[Group]) -> tuple[Problem, Floats, Floats]:
    """The problem over `(x - origin) / unit`, the origins and the units. Nodes that were alike stay so."""
    base, family = problem.base, column_families(problem.variables.values())
    for group in groups:  # a plan compares these columns, so they need one origin
        nodes, components = np.nonzero(group.columns >= 0)
        family[group.columns[nodes, components]] = family.max(initial=0) + 1 + components
    origin = np.clip(0, *_ranges(base, family))[family]
    origin = np.where(base.integer, np.round(origin), origin)
    origin[(abs(origin) * np.maximum(problem.units, 1) < tuned.DP_FAR_ORIGIN) | np.isinf(origin)] = 0
    unit, is_large = np.ones(len(origin)), problem.units > 1
    if not (origin.any() or is_large.any()):
        return problem, origin, unit
    sides = np.stack([base.row_lower, base.row_upper]) - base.matrix @ origin
    sides[abs(sides) <= tuned.DP_ROUNDING * (base.rows.magnitudes @ abs(origin))] = 0
    # A large unit beside small numbers stems from an origin, which the bounds may not show.
    scale = base.rows.largest(abs(base.matrix.data) * is_large[base.matrix.indices])
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = (
            sides / scale,
            base.matrix.data / scale[entry_rows(base.matrix)],
            (base.upper - base.lower)[is_large],
        )
    if any(((each != 0) & (abs(each) < tuned.DP_SMALL_BESIDE_UNIT)).any() for each in sizes):
        unit = 1 / np.clip(problem.units, 1, tuned.DP_MOST_REFINEMENT)
    rows = Rows(with_entries(base.matrix, base.matrix.data * unit[base.matrix.indices]), *sides)
    lower, upper = (base.lower - origin) / unit, (base.upper - origin) / unit
    cost, offset = base.cost * unit, base.value(origin)
    base = replace(base, cost=cost, offset=offset, lower=lower, upper=upper, rows=rows)
    return replace(problem, base=base), origin, unit


def _ranges(base: Milp, family: Ints) -> tuple[Floats, Floats]:
    """By family, the loosest bounds of its columns."""
    lower, upper = base.stated_bounds()
    least, most = (np.full(family.max(initial=0) + 1, end) for end in (np.inf, -np.inf))
    np.minimum.at(least, family, lower)
    np.maximum.at(most, family, upper)
    return least, most
