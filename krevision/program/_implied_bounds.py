"""One round of bound propagation."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.matrices import entry_rows
from krevision.program._milp import Rows


def implied_bounds(rows: Rows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each column, the tightest bounds that one row and the bounds of its other columns imply."""
    matrix, row, count = rows.matrix, entry_rows(rows.matrix), len(rows.lower)
    least, most = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
    for weight, side in ((matrix.data, rows.upper), (-matrix.data, -rows.lower)):
        terms = weight * np.select([weight > 0, weight < 0], [lower[matrix.indices], upper[matrix.indices]])
        is_endless = np.isinf(terms)
        terms[is_endless] = 0
        room = side[row] - (np.bincount(row, terms, count)[row] - terms)
        room += 1e-15 * np.bincount(row, abs(terms), count)[row]
        room[np.bincount(row, is_endless, count)[row] > is_endless] = np.inf
        np.minimum.at(most, matrix.indices[weight > 0], room[weight > 0] / weight[weight > 0])
        np.maximum.at(least, matrix.indices[weight < 0], room[weight < 0] / weight[weight < 0])
    return least, most
