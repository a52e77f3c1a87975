"""MPS and LP files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from krevision._support.files import write_atomically
from krevision.errors import OptionError
from krevision.program._milp import Milp

# Readers disagree on the sign of an objective constant, so it is the cost of a column fixed at 1.
_CONSTANT = "constant"


def write(program: Milp, path: str | os.PathLike[str]) -> None:
    writers = {".mps": _mps_lines, ".lp": _lp_lines}
    ending = Path(path).suffix.lower()
    if ending not in writers:
        raise OptionError(f"cannot tell the format of '{path}'. End the name with .mps or .lp.")
    if program.lazy:
        raise OptionError(
            "method 'st' adds its rows during the solve, so a file would lack the revision limit. Build with "
            "method='stdp-compact', which has the same LP bound."
        )
    with write_atomically(path) as file:
        file.writelines(f"{line}\n".encode("ascii") for line in writers[ending](program, *_names(program)))


def _names(program: Milp) -> tuple[list[str], list[str]]:
    """Of the columns and the rows: unique, short, and free of whatever either format could misread."""
    columns, rows = (
        [re.sub(r"[^A-Za-z0-9]+", "_", name)[:200].strip("_") for name in given]
        for given in (program.name_columns(), program.name_rows())
    )
    columns += ["revision"] * (program.n_columns - len(columns))
    rows += [""] * (program.n_rows - len(rows))
    return [f"x{j}_{name}" for j, name in enumerate(columns)], [
        f"r{i}_{name}".rstrip("_") for i, name in enumerate(rows)
    ]


def _bounded_rows(program: Milp) -> Iterator[tuple[int, float, float]]:
    for i, (lower, upper) in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        if lower > -np.inf or upper < np.inf:
            yield i, lower, upper


def _mps_lines(program: Milp, names: list[str], titles: list[str]) -> Iterator[str]:
    rows = {i: (lower, upper) for i, lower, upper in _bounded_rows(program)}
    if program.maximize:
        yield "* The model maximises. Not all readers take OBJSENSE, so this file minimises the negative."
    yield from ("NAME krevision", "ROWS", " N objective")
    for i, (lower, upper) in rows.items():
        yield f" {'E' if lower == upper else 'G' if lower > -np.inf else 'L'} {titles[i]}"
    yield "COLUMNS"
    by_column = program.matrix.tocsc()
    starts, row_numbers, values = (
        by_column.indptr.tolist(),
        by_column.indices.tolist(),
        by_column.data.tolist(),
    )
    in_integers = False
    for j, (name, cost, integer) in enumerate(
        zip(names, program.cost.tolist(), program.integer, strict=True)
    ):
        if integer != in_integers:
            yield f" marker{j} 'MARKER' '{'INTORG' if integer else 'INTEND'}'"
            in_integers = integer
        yield f" {name} objective {cost!r}"
        for k in range(starts[j], starts[j + 1]):
            if row_numbers[k] in rows:
                yield f" {name} {titles[row_numbers[k]]} {values[k]!r}"
    if in_integers:
        yield " marker 'MARKER' 'INTEND'"
    yield from (f" {_CONSTANT} objective {program.offset!r}", "RHS")
    for i, (lower, upper) in rows.items():
        yield f" rhs {titles[i]} {lower if lower > -np.inf else upper!r}"
    yield "RANGES"
    for i, (lower, upper) in rows.items():
        if 0 < upper - lower < np.inf:
            yield f" range {titles[i]} {upper - lower!r}"
    yield "BOUNDS"
    for name, lower, upper in zip(names, program.lower.tolist(), program.upper.tolist(), strict=True):
        yield f" LO bound {name} {lower!r}" if lower > -np.inf else f" MI bound {name}"
        yield f" UP bound {name} {upper!r}" if upper < np.inf else f" PL bound {name}"
    yield from (f" FX bound {_CONSTANT} 1", "ENDATA")


def _terms(coefficients: list[float], names: list[str]) -> Iterator[str]:
    for coefficient, name in zip(coefficients, names, strict=True):
        yield f"  {'-' if coefficient < 0 else '+'} {abs(coefficient)!r} {name}"


def _lp_lines(program: Milp, names: list[str], titles: list[str]) -> Iterator[str]:
    sign = -1 if program.maximize else 1
    yield from ("Maximize" if program.maximize else "Minimize", " objective:")
    yield from _terms([*(sign * program.cost).tolist(), sign * program.offset], [*names, _CONSTANT])
    yield from ("Subject To", f" one: {_CONSTANT} = 1")
    matrix = program.matrix
    for i, lower, upper in _bounded_rows(program):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        terms = list(_terms(matrix.data[entries].tolist(), [names[j] for j in matrix.indices[entries]]))
        sides = [("", "=", lower)] if lower == upper else [("_lower", ">=", lower), ("_upper", "<=", upper)]
        for suffix, sense, bound in sides:
            if np.isfinite(bound):
                yield from (
                    f" {titles[i]}{suffix}:",
                    *(terms or [f"  0 {_CONSTANT}"]),
                    f"  {sense} {bound!r}",
                )
    yield "Bounds"
    for name, lower, upper in zip(names, program.lower.tolist(), program.upper.tolist(), strict=True):
        yield f" {lower:+} <= {name} <= {upper:+}"
    if program.integer.any():
        yield "Generals"
        yield from (f" {names[j]}" for j in np.flatnonzero(program.integer))
    yield "End"
