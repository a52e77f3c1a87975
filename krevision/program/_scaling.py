"""Restating a model in units in which the solvers' absolute tolerances, and ours, mean the same for all.

Every factor is a power of two, so nothing is rounded on the way in or out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, row_maxima, with_entries
from krevision.program._implied_bounds import implied_bounds
from krevision.program._magnitudes import magnitudes
from krevision.program._milp import FAR_FROM_ZERO, Milp, Rows

# As powers of two: the sizes that are left alone, and the size that any other is given.
_USUAL_VALUES, _NEW_VALUES = (-1, 10), 5
# Values that span too much for that must clear the tolerances first, and rounding errors second.
_WIDEST_VALUES = -7, 24
_USUAL_COEFFICIENTS = -1, 7
_LARGEST_WHOLE_COEFFICIENT = 17


def column_units(program: Milp, family: Ints) -> Floats:
    """The unit of each column: one for a whole family, and 1 for integers."""
    if program.integer.all() or _is_plain(program):
        return np.ones(program.n_columns)
    origin = _likely_origins(program, family)
    size, most = magnitudes(program.translated(origin), family)
    if origin.any():
        # An origin's rounding error reaches every column in its rows, and must stay below their tolerances.
        matrix = program.rows.magnitudes
        felt = (matrix @ abs(origin))[entry_rows(matrix)] / np.maximum(matrix.data, 1e-300)
        np.maximum.at(most, family[matrix.indices], np.log2(np.maximum(felt, 1e-300)))
    unusual = (size < _USUAL_VALUES[0]) | (size > _USUAL_VALUES[1])
    unit = np.maximum(size - _NEW_VALUES, np.minimum(most - _WIDEST_VALUES[1], size - _WIDEST_VALUES[0]))
    return np.asarray(2.0 ** np.where(unusual, np.round(unit), 0))[family]


def rescaled(program: Milp, units: Floats) -> Milp:
    """The program over `x / units`, with its rows scaled to match."""
    rows = program.rows
    if (units != 1).any():
        matrix = with_entries(rows.matrix, rows.matrix.data * units[rows.matrix.indices])
        rows = Rows(matrix, rows.lower, rows.upper)
        program = replace(
            program, cost=program.cost * units, lower=program.lower / units, upper=program.upper / units
        )
    factors = _row_factors(program, rows)
    return replace(program, rows=rows.scaled(factors) if (factors != 1).any() else rows)


def _likely_origins(program: Milp, family: Ints) -> Floats:
    """A row can pin one column far from 0, as an opening stock does. Its family then lies near there."""
    least, most = implied_bounds(program.rows, program.lower, program.upper)
    with np.errstate(invalid="ignore"):
        is_pinned = (abs(least) > FAR_FROM_ZERO) & (FAR_FROM_ZERO * abs(most - least) < abs(least))
    by_family = np.zeros(family.max() + 1)
    by_family[family[is_pinned]] = least[is_pinned]
    return np.where(
        program.origin != 0,
        program.origin,
        np.clip(by_family[family], program.lower, program.upper) * (by_family[family] != 0),
    )


def _is_plain(program: Milp) -> bool:
    """Whether every number is so near 1 that there is nothing to gain from a closer look."""
    matrix, continuous = program.matrix, ~program.integer
    beside = continuous[matrix.indices]
    constants = program.row_lower, program.row_upper, program.lower[continuous], program.upper[continuous]
    return _lie_within(matrix.data[beside], -5, 7) and all(
        _lie_within(values, -2, 12) for values in (matrix.data[~beside], *constants)
    )


def _lie_within(values: Floats, least: int, most: int) -> bool:
    sizes = abs(values)
    return bool((((sizes >= 2.0**least) & (sizes <= 2.0**most)) | (sizes == 0) | (sizes == np.inf)).all())


def _row_factors(program: Milp, rows: Rows) -> Floats:
    """A row is measured by its continuous terms. With none it has no noise, so it stays strict."""
    matrix, sizes = rows.matrix, abs(rows.matrix.data)
    varies = (~program.integer & (program.lower < program.upper))[matrix.indices]
    continuous, largest = row_maxima(matrix, sizes * varies), row_maxima(matrix, sizes)
    sides = np.nan_to_num(abs(np.stack([rows.lower, rows.upper])), posinf=0).max(axis=0)
    size = np.log2(np.select([continuous > 0, largest > 0, sides > 0], [continuous, largest, sides], 1))
    low, high = _USUAL_COEFFICIENTS
    strict = np.where(size < 0, np.floor(size), np.maximum(np.ceil(size) - _LARGEST_WHOLE_COEFFICIENT, 0))
    return np.asarray(
        2.0 ** -np.where(continuous > 0, np.round(size) * ((size < low) | (size > high)), strict)
    )
