"""One stage of the lookahead policy: whether to revise, the new plan, and the other decisions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.process._dynamics import State
from krevision.simulation._position import Position, Stage
from krevision.simulation._sampled import parameters as tuned
from krevision.simulation._sampled.assembly import Dates
from krevision.simulation._sampled.futures import Fan
from krevision.simulation._sampled.lookahead import Lookahead, Optimum, value_of
from krevision.simulation._sampled.source import Reference
from krevision.solvers._clock import Clock


@dataclass(frozen=True, eq=False)
class Terms:
    """What is agreed for one group."""

    budget: int | None
    reviews: Sequence[int]  # the stages that may revise
    price: float
    plan: Floats  # in force at the start, by stage and component
    exists: Flags  # in the same shape
    resting: Floats  # in the same shape: the entry nearest to 0, for a stage that no lookahead could reach
    notice: Ints  # by component

    @property
    def horizon(self) -> int:
        """The first stage at which a revision could no longer change any entry."""
        stage, component = np.nonzero(self.exists)
        return int((stage - self.notice[component]).max(initial=-1)) + 1


class Comparison(NamedTuple):
    """Expected costs from this stage on, in the minimised form. Infinite where infeasible."""

    revised: float
    kept: float

    @property
    def gain(self) -> float:
        if math.isinf(self.revised) or math.isinf(self.kept):
            return -math.inf if math.isinf(self.revised) else math.inf
        return self.kept - self.revised - tuned.TIE * abs(self.revised)


class Moment:
    """One stage of one path, looking ahead as far as `last`."""

    def __init__(
        self,
        reference: Reference,
        terms: Mapping[str, Terms],
        position: Position,
        state: State,
        last: int,
        clock: Clock,
    ) -> None:
        self._reference, self._terms, self._state, self._last = reference, terms, state, last
        self._stage, self._stages, self._clock = state.stage, reference.source.stages, clock
        self._past = [stage.values for stage in position.stages]
        self._plans = position.stages[-1].plans if self._stage else {g: own.plan for g, own in terms.items()}
        self._left = {
            group: math.inf if own.budget is None else own.budget - position.used(group)
            for group, own in terms.items()
        }
        self._horizon = {group: min(own.horizon, last + 1) for group, own in terms.items()}
        self._later = {
            group: [each for each in own.reviews if self._stage < each < self._horizon[group]]
            for group, own in terms.items()
        }
        self._eligible = [
            group
            for group, own in terms.items()
            if self._left[group]
            and self._stage in own.reviews
            and not np.isnan(self._plans[group][self._changeable(group)]).all()
        ]
        self._worth: dict[str, float] = dict.fromkeys(terms, math.inf)  # later revisions, at their price
        self._lookaheads: dict[Fan, Lookahead] = {}
        self._optima: dict[tuple[object, ...], Optimum | None] = {}
        self._waiting: tuple[Lookahead, Optimum] | None = None  # the shortest wait, with no revision now

    def act(self) -> Stage | None:
        """None if no decision meets all the futures."""
        for group, own in self._terms.items():
            if own.price and self._later[group] and self._left[group]:
                self._worth[group] = self._revisions_worth_their_price(group)
        revising, comparisons = self._choose()
        planning = [
            group
            for group, plan in self._held(revising).items()
            if np.isnan(plan[self._stage :][self._terms[group].exists[self._stage :]]).any()
        ]
        if (
            self._waiting
            and not planning
            and (pattern := self._waiting[0].pattern).integer[pattern.is_entry].any()
        ):
            # Decisions that take an integer plan for final would leave nothing for a revision to gain.
            lookahead, found = self._waiting
        elif decided := self._decide(revising, planning):
            lookahead, found = self._lookahead(), decided
        else:
            return None
        plans = self._completed(found, revising, planning)
        revised = frozenset(group for group in revising if _differ(plans[group], self._plans[group]))
        ((values, cost),) = lookahead.decisions(found, [self._stage])
        sign = -1 if lookahead.numbers.goal.maximize else 1
        return Stage(
            self._stage,
            self._state.seen[-1],
            values,
            cost + sign * self._price(revised),
            plans,
            revised,
            self._last - self._stage if self._last < self._stages - 1 else None,
            {group: (sign * each.revised, sign * each.kept) for group, each in comparisons.items()},
        )

    def conflict(self) -> str:
        return self._lookahead().conflict(self._held(self._eligible))

    # Whether to revise.

    def _choose(self) -> tuple[list[str], dict[str, Comparison]]:
        """The groups that revise. They are tried together first, since one may be of no use alone."""
        revising = list(self._eligible)
        if not revising:
            return [], {}
        comparisons = dict.fromkeys(revising, together := self._compare(revising, revising))
        if len(revising) == 1:
            return revising if together.gain > 0 else [], comparisons
        # A group whose revisions cost nothing need not wait with the others.
        if together.gain <= 0:
            revising = [group for group in revising if self._has_spare(group)]
        for group in list(revising):
            comparisons[group] = self._compare([group], revising)
            if comparisons[group].gain <= 0:
                revising.remove(group)
        return revising, comparisons

    def _compare(self, tested: list[str], revising: list[str]) -> Comparison:
        """Revising now against the best of the ways for the tested groups not to."""
        others, price = [group for group in revising if group not in tested], self._price(tested)
        scarce = [group for group in tested if not self._has_spare(group)]
        found: list[Comparison] = []
        for place in tuned.WAITS:
            # A wait is pointless if it leaves more revisions than reviews.
            waiting = [
                group for group in scarce if len(self._later[group]) - place + 1 >= self._usable(group)
            ]
            if not waiting or any(each.gain <= 0 for each in found):
                break
            date = min(self._later[group][place - 1] for group in waiting)
            now, then = dict(self._dates(revising)), dict(self._dates(revising))
            for group in tested:
                review = [each for each in self._later[group] if each >= date][:1]
                after = [each for each in self._later[group] if review and each > review[0]]
                now[group] = tuple([each for each in after for end in now[group] if each >= end][:1])
                then[group] = (*review, *now[group])
            wait = date - self._stage
            revised, kept = self._solve(now, revising, wait), self._solve(then, others, wait)
            found.append(Comparison(value_of(revised) + price, value_of(kept) + price))
            if kept and not others and not self._waiting:
                self._waiting = self._lookahead(wait), kept
        if (price or not found) and all(each.gain > 0 for each in found):
            dates = self._dates(revising)
            revised, kept = self._solve(dates, revising, keeps_basis=True), None
            if revised is not None:
                kept = self._solve(dates, others, relaxation=revised)
            found.append(Comparison(value_of(revised) + price, value_of(kept)))
            if scarce and kept is not None and self._last < self._stages - 1:
                # A lookahead that is cut short cannot see what a revision would be worth later.
                return Comparison(math.inf, kept.value)
        return min(found, key=lambda each: each.gain)

    def _usable(self, group: str) -> float:
        """The revisions that the group may yet make and would, counting one now."""
        return min(self._left[group], self._worth[group] + 1)

    def _has_spare(self, group: str) -> bool:
        """Whether a revision now leaves one for every later review."""
        reviews = self._terms[group].reviews
        later = sum(self._stage < each < self._terms[group].horizon for each in reviews)
        return self._usable(group) > (len(self._later[group]) if self._worth[group] < math.inf else later)

    def _revisions_worth_their_price(self, group: str) -> int:
        """By the Silver-Meal rule: lengthen the interval between them while the cost per stage falls."""
        later, remaining = self._later[group], self._horizon[group] - self._stage
        ends = [later[2**i - 1] for i in range(len(later).bit_length())]
        best, least, shortest = later[0] - self._stage, math.inf, None
        for end in [*ends, None]:
            dates = {**self._dates(self._eligible), group: () if end is None else (end,)}
            value = value_of(self._solve(dates, [*self._eligible, group]))
            shortest = value if shortest is None else shortest
            length = remaining if end is None else end - self._stage
            if not (rate := (value - shortest + self._terms[group].price) / length) < least:
                break
            best, least = length, rate
        return min(len(later), math.ceil(remaining / best) - 1)

    # The plan and the decisions.

    def _decide(self, revising: list[str], planning: list[str]) -> Optimum | None:
        dates = self._dates(revising)
        kept = [group for group in dates if group not in planning]
        if not self._lookahead().pattern.integer.any():
            dates = {
                g: self._staggered(g, revising) or own if g in planning else own for g, own in dates.items()
            }
        is_solved = (None, *dates.values(), *revising) in self._optima
        # The program is smallest if a plan that is kept now is kept to the end.
        if not is_solved and (found := self._solve({**dates, **dict.fromkeys(kept, ())}, revising)):
            return found
        if found := self._solve(dates, revising):
            return found
        # No plan lasts that long in every future, so count on a revision at the next review.
        soonest = {g: tuple(self._later[g][:1]) if self._left[g] > (g in revising) else () for g in dates}
        return self._solve(soonest, revising)

    def _completed(self, found: Optimum, revising: list[str], planning: list[str]) -> dict[str, Floats]:
        """The plans in force. Entries after the stretch that the futures shared must be safe to keep too."""
        plans = self._held(revising)
        for group in planning:
            plans[group] = _filled(plans[group], found.shared_entries(group))
        dates, lasting = dict(self._dates(revising)), found
        for group in planning:
            is_sure = not self._terms[group].price and self._after(group, revising) >= len(self._later[group])
            dates[group] = dates[group] if is_sure else ()
        if any(dates[group] != self._dates(revising)[group] for group in planning):
            lasting = self._lookahead().solve(dates, plans) or found
        for group in planning:
            own = self._terms[group]
            plan = _filled(_filled(plans[group], lasting.mean_entries(group)), self._plans[group])
            plans[group] = np.where(own.exists, _filled(plan, own.resting), np.nan)
        for plan in plans.values():
            plan[: self._stage] = np.nan
        return plans

    def _after(self, group: str, revising: Sequence[str]) -> float:
        return min(self._left[group] - (group in revising), self._worth[group])

    def _dates(self, revising: Sequence[str]) -> Dates:
        """When each group's next revision is due, if those that are left come at even intervals."""
        dates: dict[str, tuple[int, ...]] = {}
        for group, later in self._later.items():
            count = int(min(self._after(group, revising), len(later)))
            due = self._stage + (self._horizon[group] - self._stage) / (count + 1)
            choices = later[: len(later) - count + 1]
            dates[group] = (min(choices, key=lambda each: abs(each - due)),) if count else ()
        return dates

    def _staggered(self, group: str, revising: Sequence[str]) -> frozenset[int]:
        """The next revision at different stages in different futures, around the date when it is due."""
        later, count = self._later[group], self._after(group, revising)
        if not 0 < count < len(later):
            return frozenset()
        futures, horizon = self._reference.source.futures, self._horizon[group]
        shares = 1 + tuned.SPREAD_OF_DATES * ((2 * np.arange(futures) + 1) / futures - 1)
        due = self._stage + shares * (horizon - self._stage) / (count + 1)
        choices = np.array(later[: len(later) - int(count) + 1])
        ends = choices[abs(due[:, None] - choices).argmin(axis=1)]
        return self._reference.straying(self._stage, tuple(ends.tolist()))

    def _changeable(self, group: str) -> Flags:
        own = self._terms[group]
        return np.asarray(own.exists & (np.arange(self._stages)[:, None] >= self._stage + own.notice))

    def _held(self, revising: Sequence[str]) -> dict[str, Floats]:
        return {
            group: np.where(self._changeable(group), np.nan, plan) if group in revising else plan.copy()
            for group, plan in self._plans.items()
        }

    def _price(self, groups: Sequence[str] | frozenset[str]) -> float:
        return math.fsum(self._terms[group].price for group in groups)

    def _solve(
        self,
        dates: Dates,
        revising: Sequence[str],
        wait: int | None = None,
        *,
        relaxation: Optimum | None = None,
        keeps_basis: bool = False,
    ) -> Optimum | None:
        key = wait, *dates.values(), *(group for group in self._terms if group in revising)
        if key not in self._optima:
            self._optima[key] = self._lookahead(wait).solve(
                dates, self._held(revising), relaxation=relaxation, keeps_basis=keeps_basis
            )
        return self._optima[key]

    def _lookahead(self, wait: int | None = None) -> Lookahead:
        sizes = self._stage, self._stages, self._reference.source.futures
        fan = Fan.plain(*sizes) if wait is None else Fan.crossed(*sizes, wait)
        if fan not in self._lookaheads:
            self._lookaheads[fan] = self._reference.lookahead(
                fan, self._state, self._past, self._last, self._clock
            )
        return self._lookaheads[fan]


def _filled(plan: Floats, entries: Floats) -> Floats:
    return np.where(np.isnan(plan), entries, plan)


def _differ(plan: Floats, before: Floats) -> bool:
    return bool((abs(plan - before) > 0).any())
