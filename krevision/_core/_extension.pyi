"""The C core. Arrays are flat and in the core's own node order, which `Tree.arrays` gives."""

from collections.abc import Callable
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int32]
_Flags: TypeAlias = NDArray[np.bool_]
# start, column, coefficient, lower, upper
_Rows: TypeAlias = tuple[_Ints, _Ints, _Floats, _Floats, _Floats]
# column lower, upper, integer; the rows as above; the counters of a plan formulation
_Block: TypeAlias = tuple[_Floats, _Floats, _Flags, _Ints, _Ints, _Floats, _Floats, _Floats, Any]
# sites, charge, given: see csrc/core/terms.h
_Terms: TypeAlias = tuple[_Flags, _Floats, _Floats]
# revised, start, source
_Plans: TypeAlias = tuple[_Flags, NDArray[np.int64], _Ints]

GLPK_IS_REENTRANT: bool

class Stopped(Exception): ...
class GlpkError(RuntimeError): ...

@final
class Stop:
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

@final
class Tree:
    def __new__(cls, parents: _Ints, /) -> Tree: ...
    def arrays(self) -> tuple[_Ints, _Ints, _Ints, _Ints, _Ints, _Ints]:
        """Original number, anchor, stage, height, forks above, forks below."""

    def accumulate(self, values: _Floats, multiply: bool, /) -> _Floats: ...
    def gather(self, values: _Floats, maximum: bool, /) -> _Floats: ...
    def ancestors(self, lag: int, /) -> _Ints: ...
    def nearest_marked(self, marked: _Flags, /) -> _Ints: ...

@final
class PlanSearch:
    """csrc/dp/model.h describes the arrays. A halt names a `kr_halt`; a culprit is a row or a column."""

    def __new__(
        cls,
        tree: Tree,
        slots: tuple[_Ints, _Floats, _Floats],  # the first of each stage, lower, upper
        first_column: _Ints,
        columns: tuple[_Floats, _Floats, _Floats, _Flags],  # cost, lower, upper, integer
        rows: _Rows,
        folded: _Floats,
        uses_monotonicity: bool,
        most_bytes: float,
        terms: _Terms | None = None,
        /,
    ) -> PlanSearch: ...
    def solve(
        self,
        revisions: int,
        is_heuristic: bool,
        wants_point: bool,
        work: float,
        pace: float,
        seconds: float,
        stop: Stop,
        /,
    ) -> tuple[str, int, float, _Floats, int, int]:
        """The halt and its culprit, the least cost, the point, and this call's prefixes of plans and work."""

@final
class Layout:
    """See csrc/search/search.h. ValueError if a row joins two subtrees."""

    def __new__(
        cls,
        tree: Tree,
        cost: _Floats,
        lower: _Floats,
        upper: _Floats,
        integer: _Flags,
        rows: _Rows,
        first_column: _Ints,
        first_row: _Ints,
        slot: _Ints,
        group: _Ints,
        n_groups: int,
        given: _Floats | None = None,
        /,
    ) -> Layout: ...
    def assemble(
        self,
        nodes: _Ints,
        weight: _Floats,
        marks: _Flags,
        x: _Floats,
        held: _Flags,
        cost: _Floats,
        row_cost: _Floats | None,
        /,
    ) -> (
        tuple[tuple[float, _Floats, _Floats, _Floats, _Flags, _Rows], int, _Ints, _Ints, _Ints, _Floats]
        | None
    ):
        """(Offset, cost, lower, upper, integer, rows), fingerprint, source, member, target, value."""

    def outer_entries(self, marks: _Flags, x: _Floats, top: int, /) -> _Floats: ...

def settle_indicators(
    tree: Tree, sites: _Flags, spare: _Ints, marks: _Flags, budget: int, top: int, shift: bool, /
) -> _Flags:
    """Settled under `top`. With `shift`, that site first hands its revision down, or takes one from below."""

def min_revisions(tree: Tree, x: _Floats, /) -> int: ...
def steadiest_plans(
    tree: Tree,
    x: _Floats,
    probability: _Floats,
    allowed: _Flags | None,
    budget: int,
    fits: _Flags | None = None,
    /,
) -> _Plans: ...
def format1_plans(tree: Tree, x: _Floats, probability: _Floats, allowed: _Flags | None, /) -> _Plans: ...
def separate(
    tree: Tree, x: _Floats, surcharge: _Floats | None, height: int, threshold: float, most: int, /
) -> tuple[_Ints, _Ints]: ...
def plan_rows(
    name: str,
    tree: Tree,
    revisions: int,
    slots: _Ints,
    x: _Ints,
    lower: _Floats,
    upper: _Floats,
    first_column: int,
    max_entries: int,
    stop: Stop,
    terms: _Terms | None = None,
    /,
) -> _Block: ...
def subtree_rows(
    name: str,
    tree: Tree,
    revisions: int,
    x: _Ints,
    revise: _Ints | None,
    first_column: int,
    max_entries: int,
    stop: Stop,
    /,
) -> _Block: ...
def hypercube_dp(
    tree: Tree, slots: _Ints, cost: _Floats, charge: _Floats, revisions: int, stop: Stop, /
) -> _Floats: ...
def lot_sizing_dp(
    tree: Tree,
    levels: _Floats,
    needed: _Ints,
    setup: _Floats,
    unit: _Floats,
    charge: _Floats,
    revisions: int,
    stop: Stop,
    /,
) -> tuple[_Flags, _Ints]: ...
def glpk_solve(
    cost: _Floats,
    lower: _Floats,
    upper: _Floats,
    integer: _Flags,
    rows: _Rows,
    offset: float,
    seconds: float,
    gap: float,
    integer_tolerance: float,
    basis: _Ints | None,
    stop: Stop,
    lazy: Callable[[_Floats], _Rows | None] | None,
    improved: Callable[[_Floats], object],
    progress: Callable[[float, int], _Floats | None],
    tuning: _Ints = ...,
    /,
) -> tuple[int, _Floats | None, float, int, _Floats, _Ints, int]:
    """Outcome, point, bound, nodes; and the relaxation's duals, basis (0 if none) and iterations."""
