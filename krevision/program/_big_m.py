"""Coefficient tightening of big-M rows.

`y >= 0.1 - M * (1 - on)` is stored with the constant 0.1 - M, which has lost the last digits of 0.1. Where M
is large, that error reaches a solver's tolerance, and its presolve can then cut off `on = 1` and prove a
wrong optimum. So such a row is given the benefit of its rounding error, and M is cut down to what the bounds
need. The integer points stay the same, apart from that error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.matrices import entry_rows, row_maxima, with_entries
from krevision.program._implied_bounds import implied_bounds
from krevision.program._milp import Milp, Rows
from krevision.program._scaling import rescaled

# An integer's coefficient is a big-M from this multiple of the smallest in its row.
_BIG = 1e4
# Each round carries a bound one row further. A bound that is not found only leaves its M as it is.
_PROPAGATION_ROUNDS = 4
# A constant whose last ten bits are 0 has very likely not been rounded.
_EXACT_BITS = 2.0**10


def _big_m_entries(program: Milp) -> Flags:
    """By entry of the matrix."""
    matrix, sizes = program.matrix, abs(program.matrix.data)
    if not program.integer.any() or sizes.max(initial=0) < _BIG * sizes.min(initial=np.inf):
        return np.zeros(len(sizes), dtype=bool)
    smallest = -row_maxima(matrix, np.where(sizes > 0, -sizes, -np.inf), -np.inf)
    return np.asarray(program.integer[matrix.indices] & (sizes >= _BIG * smallest[entry_rows(matrix)]))


def tightened(program: Milp) -> Milp:
    """The program itself if it has no big-M. Equations and ranges stay as they are."""
    if not (is_big := _big_m_entries(program)).any():
        return program
    matrix, row, count = program.matrix, entry_rows(program.matrix), program.n_rows
    has_big_m = np.bincount(row, is_big, count) > 0
    lower, upper = _propagated_bounds(program, program.rows.chosen(~has_big_m))

    # Each row is read as `weight @ x <= side`, and each column at the bound where the row is hardest to meet.
    sign = np.where(np.isfinite(program.row_upper), 1.0, -1.0)
    side, weight = np.where(sign > 0, program.row_upper, -program.row_lower), sign[row] * matrix.data
    hardest = np.select([weight > 0, weight < 0], [upper[matrix.indices], lower[matrix.indices]])
    is_one_sided = np.isfinite(program.row_lower) != np.isfinite(program.row_upper)
    is_big &= is_one_sided[row] & np.isfinite(hardest)
    big_terms = np.where(is_big, weight * hardest, 0)
    rest = np.bincount(row, np.where(is_big, 0, weight * hardest), count)
    side = np.where(is_one_sided, side, 0)
    in_force = side - np.bincount(row, big_terms, count)

    last_digit = np.spacing(np.maximum(abs(side), np.bincount(row, abs(big_terms), count)))
    error = 2 * last_digit * (np.fmod(in_force, _EXACT_BITS * last_digit) != 0)
    # One step of any such integer away from that bound frees the row, if its coefficient is at least this.
    smallest = -row_maxima(matrix, np.where(weight != 0, -abs(weight), -np.inf), -1.0)
    enough = 2.0 ** np.ceil(np.log2(np.maximum(rest - in_force, 0) + smallest))
    weight = np.where(is_big, np.sign(weight) * np.minimum(abs(weight), enough[row]), weight)
    side = in_force + error + np.bincount(row, np.where(is_big, weight * hardest, 0), count)

    changes = np.bincount(row, is_big, count) > 0
    rows = Rows(
        with_entries(matrix, sign[row] * weight),
        np.where(changes & (sign < 0), -side, program.row_lower),
        np.where(changes & (sign > 0), side, program.row_upper),
    )
    return rescaled(replace(program, rows=rows), np.ones(program.n_columns))


def _propagated_bounds(program: Milp, rows: Rows) -> tuple[Floats, Floats]:
    """`rows` must be rows that stay as they are, or a row could lose a bound that it is cut down by."""
    lower, upper = program.lower, program.upper
    for _ in range(_PROPAGATION_ROUNDS):
        least, most = implied_bounds(rows, lower, upper)
        lower = np.maximum(lower, np.where(program.integer, np.ceil(least - 1e-6), least))
        upper = np.minimum(upper, np.where(program.integer, np.floor(most + 1e-6), most))
    return lower, upper
