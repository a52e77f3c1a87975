"""A bound from `mark_strategic` is no part of the model, so a policy that ends at one may not be the best."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.cards import listed
from krevision._support.text_tables import number
from krevision._support.warning import warn
from krevision.program._implied_bounds import implied_bounds
from krevision.program._problem import Problem


def warn_at_supplied_bounds(problem: Problem, x: Floats) -> None:
    supplied = problem.supplied_bounds
    if not supplied.any():
        return
    count = supplied.shape[1]
    bounds = np.stack([problem.base.lower, problem.base.upper])[:, :count]
    reached = supplied & np.isclose(x[:count], bounds, rtol=1e-9, atol=1e-6)
    sides, columns = np.nonzero(reached & ~_implied(problem) if reached.any() else reached)
    if not columns.size:
        return
    side, column = ("lower", "upper")[sides[0]], int(columns[0])
    value = number(bounds[sides[0], column] * problem.units[column])
    names = [repr(variable.name) for variable in problem.variables_of(columns)]
    every = f" Variables at such bounds: {listed(names)}." if len(names) > 1 else ""
    warn(
        f"{problem.name_of(column)!r} ends at the {side} bound that mark_strategic gave it, {value}, at "
        f"{problem.tree.describe(int(problem.column_nodes[column]))}.{every} The model has no such bound, so "
        f"a better policy may lie beyond it. Build the model again with a wider {side}=, or state a true "
        "limit as a constraint."
    )


def _implied(problem: Problem) -> Flags:
    """The bounds that follow from one row and the model's own bounds on its other variables."""
    base, supplied = problem.base, problem.supplied_bounds
    count = supplied.shape[1]
    own = np.stack([base.lower, base.upper])
    own[:, :count] = np.where(supplied, [[-np.inf], [np.inf]], own[:, :count])
    least, most = implied_bounds(base.rows, *own)
    # The next value that the variable could take beyond its bound must break the row.
    step = np.where(base.integer, 1 - 1e-6, 1e-6)
    return np.stack([least > base.lower - step, most < base.upper + step])[:, :count]
