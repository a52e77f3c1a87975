"""A program with its fixed columns taken out, and the others counted from their origins."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.matrices import row_maxima, selection
from krevision.program._milp import Milp, Rows


class Reduction:
    """`units` measures continuous columns in larger units, and the rows that hold them likewise."""

    def __init__(self, original: Milp, units: Floats | None, origin: Floats | None = None) -> None:
        lower, upper = original.lower, original.upper
        self._original = original
        self._kept = lower < upper
        self._constant = np.where(self._kept, original.origin if origin is None else origin, lower)
        target = np.where(self._kept, np.cumsum(self._kept) - 1, -1)
        self._map = selection(target, int(self._kept.sum()))
        self._units = 1.0 if units is None else units[self._kept]
        if units is not None:
            self._map = self._map @ sparse.diags_array(self._units).tocsr()

        is_same = self._kept.all() and units is None and not self._constant.any()
        rows = original.rows if is_same else self._substituted(original.rows)
        if units is not None and rows.matrix.nnz:
            rows = rows.scaled(
                1 / np.maximum(row_maxima(rows.matrix, units[self._kept][rows.matrix.indices]), 1)
            )
        empty = np.diff(rows.matrix.indptr) == 0
        self.is_infeasible = bool(
            (lower > upper).any()
            or (rows.lower > rows.upper).any()
            or (empty.any() and original.rows.violated(self._constant, 1e-7)[empty].any())
        )
        useful = ~empty & (np.isfinite(rows.lower) | np.isfinite(rows.upper))
        self.program = replace(
            original,
            cost=self._map.T @ original.cost,
            offset=original.value(self._constant),
            lower=(lower - self._constant)[self._kept] / self._units,
            upper=(upper - self._constant)[self._kept] / self._units,
            integer=original.integer[self._kept],
            rows=rows if useful.all() else rows.chosen(useful),
            lazy=self._lazy_rows if original.lazy else None,
        )

    def expand(self, x: Floats) -> Floats:
        return np.asarray(self._map @ x + self._constant)

    def project(self, x: Floats | None) -> Floats | None:
        return None if x is None else (x - self._constant)[self._kept] / self._units

    def _substituted(self, rows: Rows) -> Rows:
        matrix, shift = rows.matrix @ self._map, rows.matrix @ self._constant
        matrix.eliminate_zeros()
        return Rows(matrix, rows.lower - shift, rows.upper - shift)

    def _lazy_rows(self, x: Floats) -> Rows | None:
        assert self._original.lazy
        violated = self._original.lazy(self.expand(x))
        return None if violated is None else self._substituted(violated)
