"""Where lookaheads come from: a user's `build`, a process, and what is kept from one path to the next.

Whatever is kept is a function of the model, the seed and a reference path that is drawn from the process,
so no result depends on which paths came before.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.errors import KrevisionError, ModelError, OptionError
from krevision.model._draft import Draft
from krevision.model._model import draft_of
from krevision.process._dynamics import Dynamics, State
from krevision.simulation._containers import bare
from krevision.simulation._lookahead import Build, built
from krevision.simulation._quick import Quick, Start
from krevision.simulation._remainder import on_first_nodes
from krevision.simulation._sampled import parameters as tuned
from krevision.simulation._sampled.arrays import Pattern, signature
from krevision.simulation._sampled.assembly import Assembly, Dates, Entries
from krevision.simulation._sampled.futures import Fan, pool_size, representatives, strata_of, straying
from krevision.simulation._sampled.lookahead import Lookahead
from krevision.simulation._setup import outline_of
from krevision.simulation._stepper import Options
from krevision.solvers._clock import Clock
from krevision.tree import ScenarioTree

_Kept = TypeVar("_Kept")
# Independent streams of one seed.
_FUTURES, _REFERENCE, PATHS = range(3)


@dataclass(eq=False)
class Source:
    """Several threads may use one."""

    build: Build
    dynamics: Dynamics
    stages: int
    futures: int
    options: Options
    # The variables' shapes and the groups' members, once a model has been built.
    outline: tuple[dict[str, tuple[int, ...]], dict[str, list[str]]] | None = None
    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _columns_kept: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}, "_columns_kept": 0}

    def kept(self, key: Hashable, make: Callable[[], _Kept], columns: int = 0) -> _Kept:
        """What `make` gives, from memory if it is there. `columns` is a measure of its size."""
        if (found := self._kept.get(key, self)) is not self:
            return cast(_Kept, found)
        made = make()
        if columns <= tuned.MOST_COLUMNS_TO_KEEP and self._columns_kept + columns <= tuned.COLUMNS_IN_MEMORY:
            self._kept[key] = made
            self._columns_kept += columns
        return made

    def reference(self, first: Floats) -> Reference:
        """For a path that begins so. That only matters if the process has no first observation of its own."""
        first = first if self.first is None else self.first
        found: Reference | None = self._kept.get("reference")
        if found is None or not np.array_equal(found.first, first):
            found = Reference(self, first)
            self._kept, self._columns_kept = {"reference": found}, 0
        return found

    @cached_property
    def first(self) -> Floats | None:
        """A typical observation of stage 0, if the process knows any."""
        try:
            starts = self.dynamics.first(pool_size(1), [self.options.seed, _REFERENCE])
        except OptionError:
            return None
        return cast(Floats, starts[_most_central(starts[:, None])])

    def draft(self, fan: Fan, values: Floats) -> Draft:
        tree = shown = self.kept(("tree", fan), fan.tree)
        shapes = self.outline[0].values() if self.outline else ()
        sizes = {size for shape in shapes for size in (*shape, int(np.prod(shape)))}
        # With as many nodes as a variable has components, a flat array could be meant for either.
        while len(shown) in sizes and len(tree) > 1:
            chance = np.append(shown.conditional_probability, 0.0)
            shown = ScenarioTree(np.append(shown.parent, tree.parent[-1]), chance)
            values = np.vstack([values, values[-1]])
        try:
            draft = draft_of(built(self.build, shown, self._as_given(values)))
        except (KrevisionError, ValueError, IndexError) as error:
            error.add_note(
                f"This happened in build, at stage {fan.stage}, on a tree of {len(values):,} nodes for the "
                "stages so far and some sampled futures. build must take all data by node from its two "
                "arguments."
            )
            raise
        if self.outline and (found := outline_of(draft)) != self.outline:
            raise ModelError(
                f"at stage {fan.stage}, build gives the variables {found[0]} and the groups {found[1]}, but "
                f"before it gave {self.outline[0]} and {self.outline[1]}. It must declare the same on every "
                "tree."
            )
        return draft if shown is tree else on_first_nodes(draft, tree)

    def _as_given(self, values: Floats) -> Any:
        names = self.dynamics.names or ()
        is_flat = values.shape[1] == 1 and self.dynamics.is_scalar is not False
        if not self.kept("has dates", lambda: self.dynamics.dates(1) is not None):
            return bare("flat" if is_flat else "array", names, values)
        import pandas  # slow to import

        if is_flat:
            return pandas.Series(values[:, 0], name=names[0] if names else None, copy=True)
        return pandas.DataFrame(values, columns=list(names) or None, copy=True)


class Reference:
    """A typical path. The choice of futures, the scaling and the starting bases are all made on it."""

    def __init__(self, source: Source, first: Floats) -> None:
        self.source, self.first = source, first
        self._states = {0: source.dynamics.begin(first)}
        self._picks: dict[Fan, tuple[Ints, Ints]] = {}

    def lookahead(
        self, fan: Fan, state: State, past: Sequence[Mapping[str, Floats]], last: int, clock: Clock
    ) -> Lookahead:
        draft, memory = self._draft(fan, state), _Memory(self, fan, last == fan.stages - 1)
        return Lookahead(draft, past, last, memory, self._scaling, self.source.options, clock)

    def hindsight(self, path: Floats, clock: Clock) -> Lookahead:
        """The model on one path that is known from the start."""
        fan = Fan.plain(0, len(path), 1)
        draft, memory = self.source.draft(fan, path), _Memory(self, fan, False)
        options = replace(self.source.options, gap=min(self.source.options.gap, Options().gap))
        return Lookahead(draft, (), len(path) - 1, memory, self._scaling, options, clock)

    def straying(self, stage: int, ends: tuple[int, ...]) -> frozenset[int]:
        """The nodes of this stage's plain fan at which its futures revise, at these stages."""

        def find() -> frozenset[int]:
            fan = Fan.plain(stage, self.source.stages, self.source.futures)
            futures = self._futures(fan, self._state(stage))[:, 0]
            return frozenset(
                stage + node for node in straying(futures, fan.strata, [end - stage for end in ends])
            )

        return self.source.kept((self, stage, ends), find)

    def first_draft(self) -> Draft:
        return self._draft(self._first_fan, self._states[0])

    def start(self, fan: Fan, dates: Dates, held: Entries, clock: Clock) -> Start | None:
        """The basis of the same lookahead on this path."""
        if not (course := self.source.kept((self, "course"), lambda: self._course(clock))):
            return None
        past, plans = course
        own = {group: np.where(np.isnan(held[group]), np.nan, plan) for group, plan in plans.items()}
        draft, memory = self._draft(fan, self._state(fan.stage)), _Memory(self, fan, False)
        options = self.source.options
        lookahead = Lookahead(draft, past[: fan.stage], fan.stages - 1, memory, self._scaling, options, clock)
        return lookahead.basis(dates, own)

    def _course(self, clock: Clock) -> tuple[list[dict[str, Floats]], dict[str, Floats]] | None:
        """Its decisions, and a plan that is never revised. None where a basis would not help."""
        draft, fan = self.first_draft(), self._first_fan
        if draft.n_rows >= tuned.LEAST_ROWS_FOR_INTERIOR_POINT or any(
            each.any() for each in draft.integers.values()
        ):
            return None
        memory = _Memory(self, fan, False)
        lookahead = Lookahead(draft, (), fan.stages - 1, memory, self._scaling, self.source.options, clock)
        free = {
            group: np.full((fan.stages, len(own)), np.nan) for group, own in lookahead.pattern.notice.items()
        }
        if (found := lookahead.solve(dict.fromkeys(free, ()), free)) is None:
            return None
        nodes = [0, *(1 + self._path[0] + fan.outcomes * np.arange(fan.stages - 1)).tolist()]
        past = [values for values, _ in lookahead.decisions(found, nodes)]
        return past, {group: found.shared_entries(group) for group in free}

    @cached_property
    def _first_fan(self) -> Fan:
        return Fan.plain(0, self.source.stages, self.source.futures)

    @cached_property
    def _scaling(self) -> Quick:
        solver = self.source.options.solver
        return Quick.of(self.first_draft(), "highs" if solver == "auto" else solver)

    @cached_property
    def _path(self) -> tuple[int, Floats]:
        """Which of the first stage's futures it is, and its values."""
        futures = self._futures(self._first_fan, self._states[0])[:, 0]
        central = _most_central(futures.cumsum(axis=1))
        return central, futures[central]

    def _state(self, stage: int) -> State:
        for each in range(len(self._states), stage + 1):
            self._states[each] = self.source.dynamics.advance(self._states[each - 1], self._path[1][each - 1])
        return self._states[stage]

    def _draft(self, fan: Fan, state: State) -> Draft:
        return self.source.draft(fan, fan.values(state.seen, self._futures(fan, state)))

    def _futures(self, fan: Fan, state: State) -> Floats:
        if not fan.wait:
            return np.zeros((1, 1, 0, state.seen.shape[1]))
        if fan not in self._picks:
            self._picks[fan] = self._choose(fan)
        return self._drawn(fan, state, *self._picks[fan])

    def _choose(self, fan: Fan) -> tuple[Ints, Ints]:
        state, one = self._state(fan.stage), np.zeros(1, dtype=np.int64)
        outcomes = representatives(self._drawn(fan, state, None, one)[:, 0, : fan.wait], fan.strata)
        if not fan.later:
            return outcomes, one
        later = self._drawn(fan, state, outcomes[[len(outcomes) // 2]], None)[0, :, fan.wait :]
        return outcomes, representatives(later, strata_of(fan.continuations))

    def _drawn(self, fan: Fan, state: State, outcomes: Ints | None, continuations: Ints | None) -> Floats:
        dynamics, seed = self.source.dynamics, [self.source.options.seed, _FUTURES, fan.stage]
        if not fan.later or outcomes is None:
            return dynamics.draw(state, fan.wait, pool_size(fan.outcomes), seed, outcomes)[:, None]
        sizes = fan.wait, pool_size(fan.outcomes), fan.later, pool_size(fan.continuations)
        return dynamics.draw_crossed(state, *sizes, seed, outcomes, continuations)


def _most_central(paths: Floats) -> int:
    deviations = paths - paths.mean(axis=0)
    return int((deviations**2 / (deviations.var(axis=0) + 1e-300)).sum(axis=(1, 2)).argmin())


@dataclass(frozen=True)
class _Memory:
    reference: Reference
    fan: Fan
    has_starts: bool

    def pattern(self, draft: Draft) -> Pattern:
        key = self.fan, signature(draft)
        return self.reference.source.kept(key, lambda: Pattern(draft, self.fan.stage), draft.n_columns)

    def assembly(self, pattern: Pattern, shared: Flags, dates: Dates, last: int) -> Assembly:
        key = self.fan, pattern.signature, shared.tobytes(), *dates.values(), last
        size = len(pattern.family)
        return self.reference.source.kept(key, lambda: Assembly(pattern, shared, dates, last), size)

    def start(self, dates: Dates, held: Entries, clock: Clock) -> Start | None:
        if not self.has_starts:
            return None
        open_entries = (np.isnan(plan[self.fan.stage :]).tobytes() for plan in held.values())
        key = self.reference, self.fan, *dates.values(), *open_entries
        return self.reference.source.kept(key, lambda: self.reference.start(self.fan, dates, held, clock))
