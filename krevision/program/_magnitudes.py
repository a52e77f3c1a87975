"""How large a model's continuous variables are, judged from its data alone.

Each coefficient says that its term is about as large as its row, and each constant says how large that is. On
a logarithmic scale these claims are linear, so they are settled by a quantile regression, which a few wild
claims cannot move. A change of units shifts the answer by just that change.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, row_hashes, row_maxima, selection, with_entries
from krevision.program._milp import Milp, Rows

# What it costs for a number to lie a factor of 2 above the fitted size, and below it. Too small is worse,
# since that is where a solver's tolerance swallows it.
_TERM = 1.0, 0.5
_DEMAND = 0.75, 3.0  # a constant that 0 does not meet
_LIMIT = 0.05, 0.5  # one that it does, or an integer's coefficient: either may be far from binding
_EPSILON = 0.01, 0.01  # a demand so small that it may only stand for "more than"
_ROUNDS = 20


def magnitudes(program: Milp, family: Ints) -> tuple[Floats, Floats]:
    """By family of columns, base-2 logarithms: of its smaller values, or NaN; of the most asked of it."""
    count = int(family.max()) + 1
    terms, sizes, costs = _claims(program, family, count)
    asked = np.where(costs[:, 0] == _DEMAND[0], np.log2(sizes), -np.inf)[entry_rows(terms)] - terms.data
    most = np.full(count, -np.inf)
    np.maximum.at(most, terms.indices, asked)
    sizes = np.log2(_resolved(terms, sizes))
    constants = 4096 * (np.round(np.nan_to_num(sizes, nan=-2000)) + costs[:, 0])
    keys = _kinds(terms) + constants.astype(np.int64).view(np.uint64)
    _, first, repeats = np.unique(keys, return_index=True, return_counts=True)
    fitted = _fit(terms[first], sizes[first], costs[first], repeats)
    return np.where(np.bincount(terms.indices, minlength=count) > 0, fitted, np.nan), most


def _claims(program: Milp, family: Ints, count: int) -> tuple[Any, Floats, Floats]:
    """Rows and bounds alike as: log coefficients by family, the constant or NaN, and its costs."""
    free = np.flatnonzero(~program.integer & (program.lower < program.upper))
    bounded = free[(np.nan_to_num(abs(np.c_[program.lower, program.upper][free]), posinf=0) > 0).any(axis=1)]
    bounds = Rows(selection(bounded, program.n_columns), program.lower[bounded], program.upper[bounded])
    rows = Rows.stack([program.rows, bounds], program.n_columns)
    fixed = np.where(program.lower == program.upper, program.lower, 0)
    shift = rows.matrix @ fixed
    lower, upper = rows.lower - shift, rows.upper - shift

    terms = rows.magnitudes[:, free]
    largest = row_maxima(terms, terms.data)
    kept = largest > 0
    whole = rows.magnitudes[:, program.integer & (program.lower < program.upper)]
    steps = -row_maxima(whole, -whole.data, -np.inf)
    sides = abs(np.c_[lower, upper])
    limit = np.minimum(steps, np.where(sides > 0, sides, np.inf).min(axis=1))
    demand = np.maximum(np.maximum(lower, -upper), 0)
    terms, largest, limit, demand = terms[kept], largest[kept], limit[kept], demand[kept]

    logs = np.log2(terms.data / largest[entry_rows(terms)])
    terms = sparse.csr_array((logs, family[free][terms.indices], terms.indptr), shape=(len(largest), count))
    sizes = np.where(demand > 0, demand, limit) / largest
    faint = sizes < np.where((lower == upper)[kept], 1e-12, 1e-4)
    costs = np.array([_LIMIT, _DEMAND, _EPSILON])[(demand > 0) * (1 + faint)]
    return terms, np.where(np.isfinite(sizes), sizes, np.nan), costs


def _kinds(terms: Any) -> Any:
    """A number that like rows share."""
    return row_hashes(with_entries(terms, np.round(terms.data) + 0.0))


def _resolved(terms: Any, sizes: Floats) -> Floats:
    """Where like rows have constants such as 5,000,001 and 5,000,004, it is the differences that count."""
    known = np.flatnonzero(~np.isnan(sizes))
    kind = np.unique(_kinds(terms)[known], return_inverse=True)[1]
    order = np.lexsort((sizes[known], kind))
    values, kinds = sizes[known][order], kind[order]
    gaps = np.diff(values)
    apart = (kinds[1:] == kinds[:-1]) & (gaps > 1e-12 * values[1:])
    gaps, kinds = gaps[apart], kinds[1:][apart]
    counts = np.bincount(kinds, minlength=kind.max(initial=-1) + 1)
    middle = np.append(gaps[np.lexsort((gaps, kinds))], 0.0)[np.cumsum(counts) - counts + counts // 2]
    spread = np.where(counts >= 2, 4 * middle * counts, np.inf)
    resolved = sizes.copy()
    resolved[known] = np.clip(spread[kind], 2.0**-24 * sizes[known], sizes[known])
    return resolved


def _fit(terms: Any, sizes: Floats, costs: Floats, repeats: Ints) -> Floats:
    """Reweighted least squares. The unknowns are the families' sizes, then the rows'."""
    (height, count), row, known = terms.shape, entry_rows(terms), np.flatnonzero(~np.isnan(sizes))
    width = count + height
    # A claim's residual is positive where its number lies above the row's size.
    design = sparse.vstack(
        [selection(terms.indices, width) - selection(count + row, width), -selection(count + known, width)],
        format="csr",
    )
    numbers = np.concatenate([terms.data, sizes[known]])
    shares = np.tile(_TERM, (len(row), 1))
    above, below = (np.concatenate([shares, costs[known]]) * repeats[np.concatenate([row, known]), None]).T
    fitted, weight = np.zeros(width), above
    for _ in range(_ROUNDS):
        normal = design.T @ with_entries(design, design.data * weight[entry_rows(design)])
        # The small pull towards 0 settles variables that no constant reaches.
        diagonal = normal.diagonal()
        normal = normal + sparse.diags_array(1e-9 * diagonal + 1e-12)
        before, inverse = fitted, sparse.diags_array(1 / (diagonal + 1e-12))
        fitted = cg(normal, -design.T @ (weight * numbers), fitted, rtol=1e-7, maxiter=100, M=inverse)[0]
        residual = design @ fitted + numbers
        weight = np.where(residual > 0, above, below) / np.maximum(abs(residual), 0.5)
        if abs(fitted - before).max() < 0.1:
            break
    return np.asarray(fitted[:count])
