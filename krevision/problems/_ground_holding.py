"""Single-airport ground holding, in which the departure times are the published plan."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from krevision._support.arguments import Floats, Ints, as_amount, as_count, as_instance
from krevision.errors import ModelError
from krevision.flights import Flights
from krevision.model import Model
from krevision.policy._policy import plans_of
from krevision.policy._published import publishers
from krevision.program._milp import require_room
from krevision.solution import Solution
from krevision.tree import ScenarioTree, _shapes
from krevision.tree._topology import Topology

_STAGE_MINUTES = 15
_DAY_MINUTES = 24 * 60
_DEFAULT_RATES = MappingProxyType({"V": 55, "M": 47, "I": 29})


@dataclass(frozen=True, eq=False, repr=False)
class DeparturePlan:
    """The departure stage of every flight that can be held, as published at `node`.

    A revision can be announced at `announced_stage`, when the weather that leads to `node` is known, which is
    `notice` stages before its first change. Stage 0 begins `start` minutes after midnight; all clock times
    are those of the arrival airport.
    """

    node: int
    stage: int
    probability: float
    weather: str
    start: int
    flights: tuple[str, ...]
    earliest: Ints
    departure: Ints
    notice: int = 0
    _early: int = 0

    @property
    def announced_stage(self) -> int:
        return self.stage - self._early

    @property
    def notice_minutes(self) -> int:
        return _STAGE_MINUTES * self.notice

    @property
    def delay_minutes(self) -> Ints:
        return _STAGE_MINUTES * (self.departure - self.earliest)

    def clock(self, stage: int) -> str:
        """The time at which a stage begins."""
        hours, minutes = divmod((self.start + _STAGE_MINUTES * int(stage)) % _DAY_MINUTES, 60)
        return f"{hours:02}:{minutes:02}"

    def __repr__(self) -> str:
        held = [i for i in np.argsort(self.earliest, kind="stable") if self.delay_minutes[i]]
        notice = f", {self.notice_minutes} minutes of notice" if self.stage else ""
        heading = (
            f"Plan at {self.clock(self.announced_stage)} (node {self.node}, weather {self.weather}, "
            f"probability {self.probability:.1%}{notice}): {len(held)} of {len(self.flights)} flights held, "
            f"{self.delay_minutes.sum()} minutes in all"
        )
        lines = (
            f"  {self.flights[i]:<8} {self.clock(self.earliest[i])} -> {self.clock(self.departure[i])}"
            for i in held
        )
        return "\n".join([heading, *lines])


@dataclass(frozen=True, eq=False)
class _Schedule:
    """The flights of one window. Those that can be held are sorted by pool, first come first."""

    start: int
    exempt: Floats  # arrivals by stage
    names: tuple[str, ...]
    earliest: Ints
    pool: Ints
    pool_duration: Ints
    pool_labels: list[str]


class GroundHolding(Model):
    """The model that `ground_holding` returns. `n_flights` counts all arrivals in its window."""

    def __init__(self, tree: ScenarioTree, schedule: _Schedule) -> None:
        super().__init__(tree)
        self._schedule = schedule
        self.n_flights = len(schedule.names) + int(schedule.exempt.sum())

    def departure_plans(self, solution: Solution) -> list[DeparturePlan]:
        """The plan at the root, then the plan after each revision, by stage."""
        tree, schedule = self.tree, self._schedule
        held = as_instance(solution, "solution", Solution)["held"]
        if solution.tree != tree or held.shape[1] != len(schedule.pool_duration):
            raise ModelError("this solution belongs to another model. Give one from this model's solve.")
        published = plans_of(solution.policies[self._draft.groups["held"]])
        ready = _ready(schedule, tree.n_stages).cumsum(axis=0)
        place_in_pool = np.arange(len(schedule.pool)) - np.searchsorted(schedule.pool, schedule.pool)
        plans = []
        for node in sorted(
            publishers(published.tree, published.revised).tolist(), key=lambda v: tree.stage[v]
        ):
            # "held" was declared first, so it comes first in its group.
            planned = published.values(node)[:, : held.shape[1]]
            gone = ready - np.vstack([held[tree.path(node)[:-1]], planned])
            departure = (gone[:, schedule.pool] <= place_in_pool).sum(axis=0)
            where = node, int(tree.stage[node]), float(tree.probability[node]), str((tree.labels or ())[node])
            announced, notice = published.announced_at[node], int(published.notice[node])
            flights = schedule.start, schedule.names, schedule.earliest.copy(), departure
            plans.append(
                DeparturePlan(*where, *flights, notice, int(tree.stage[node] - tree.stage[announced]))
            )
        return plans


def ground_holding(
    flights: Flights,
    start: str = "07:00",
    end: str = "12:00",
    pattern: str = "VIV",
    rates: Mapping[str, float] = _DEFAULT_RATES,
    *,
    pooled: bool = True,
    ground_cost: float = 1,
    air_cost: float = 3,
    diversion_cost: float = 300,
    air_capacity: int | None = None,
) -> GroundHolding:
    """Hold flights that arrive from `start` to `end` on the ground, against weather that follows `pattern`.

    `rates` gives the arrivals per hour for each letter; "S", a ground stop, is 0 unless given. Costs are per
    flight and 15-minute stage, or per diversion. The variables are "held" (strategic: flights still on the
    ground, for each duration, or for each flight with `pooled=False`), "landed", "queue" and "diverted".
    The air queue holds `air_capacity` flights, by default (V rate - I rate) / 4, rounded up.
    """
    first, stages = _window(start, end)
    schedule = _schedule(as_instance(flights, "flights", Flights), first, stages, pooled)
    rates = dict(rates)
    hourly = _hourly_rates(pattern, rates)
    tree, phase = _weather_tree(pattern, stages, len(schedule.pool_duration))
    if air_capacity is None:
        spread = (
            rates["V"] - rates["I"] if {"V", "I"} <= set(rates) else max(rates.values()) - min(rates.values())
        )
        air_capacity = max(0, int(np.ceil(spread / 4)))
    capacity = np.floor(hourly[phase] * (tree.stage + 1) / 4) - np.floor(hourly[phase] * tree.stage / 4)

    ready = _ready(schedule, stages)
    waiting = ready.cumsum(axis=0)
    # A flight leaves at the latest so that it lands just past the horizon.
    can_wait = (waiting > 0) & (np.arange(stages)[:, None] + schedule.pool_duration < stages)
    model = GroundHolding(tree, schedule)
    held = model.add_variables(
        "held",
        kind="integer" if pooled else "binary",
        strategic=True,
        labels=schedule.pool_labels,
        stages=can_wait,
        upper=waiting[tree.stage],
    )
    landed = model.add_variables("landed", upper=capacity)
    queue = model.add_variables("queue", upper=as_count(air_capacity, "air_capacity"))
    diverted = model.add_variables("diverted")
    departures = held.parent() + ready[tree.stage] - held
    arrivals = departures.parent(schedule.pool_duration).sum() + schedule.exempt[tree.stage]
    model.add_constraints(departures >= 0)
    model.add_constraints(arrivals + queue.parent() == landed + queue + diverted)
    model.minimize(
        as_amount(ground_cost, "ground_cost") * held.sum()
        + as_amount(air_cost, "air_cost") * queue
        + as_amount(diversion_cost, "diversion_cost") * diverted
    )
    return model


def synthetic_flights(count: int = 500, seed: int = 0) -> Flights:
    """A synthetic day of arrivals with a morning and an evening peak. It describes no real airport."""
    random = np.random.default_rng(as_count(seed, "seed"))
    count = as_count(count, "count", least=1)
    require_room(count, "this schedule")
    peak = random.choice(3, count, p=[0.3, 0.3, 0.4])
    hour = np.where(peak < 2, random.normal(np.where(peak == 0, 10, 19.5), 1.6), random.uniform(6, 24, count))
    arrival = np.sort((60 * hour).astype(np.int64) % _DAY_MINUTES)
    elapsed = np.clip(random.lognormal(np.log(120), 0.5, count), 40, 400).astype(np.int64)
    return Flights(arrival, elapsed, [f"SYN{i + 1}" for i in range(count)], airport="synthetic")


def _minutes(time: str, name: str) -> int:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)", as_instance(time, name, str).strip())
    if not match or 60 * int(match[1]) + int(match[2]) > _DAY_MINUTES:
        raise ModelError(f"{name}={time!r} is no time of day. Write it from '00:00' to '24:00'.")
    return 60 * int(match[1]) + int(match[2])


def _window(start: str, end: str) -> tuple[int, int]:
    first, last = _minutes(start, "start"), _minutes(end, "end")
    if last <= first or (last - first) % _STAGE_MINUTES:
        raise ModelError(
            f"the window {start} to {end} must end later, by a whole number of 15-minute stages."
        )
    return first, (last - first) // _STAGE_MINUTES


def _hourly_rates(pattern: str, rates: Mapping[str, float]) -> Floats:
    known = {
        "S": 0,
        **{letter: as_amount(rate, f"rates[{letter!r}]") for letter, rate in dict(rates).items()},
    }
    if not as_instance(pattern, "pattern", str) or not rates or set(pattern) - set(known):
        raise ModelError(
            f"pattern={pattern!r} must be made of the letters that have a rate: {sorted(known)}."
        )
    if not np.isfinite(list(known.values())).all():
        raise ModelError(f"rates={dict(rates)} must be finite. Give a large number for no limit.")
    return np.array([known[letter] for letter in pattern], dtype=np.float64)


def _weather_size(pattern: str, stages: int) -> int:
    """After m chances to move on, there is a node for each way to take fewer than the pattern has letters."""
    return sum(
        math.comb((stage + 1) // 2, moves)
        for stage in range(stages)
        for moves in range(min(len(pattern), stages))
    )


def _weather_tree(pattern: str, stages: int, pools: int) -> tuple[ScenarioTree, Ints]:
    """Below every even stage the weather stays or moves on. Returns each node's place in the pattern too."""
    nodes = _weather_size(pattern, stages)
    _shapes.require_size(nodes, f"the weather tree for {pattern!r} over {stages} stages")
    require_room(nodes * pools, "the variable 'held'")
    phases, counts = [np.zeros(1, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for stage in range(stages - 1):
        counts.append(1 + ((stage % 2 == 0) & (phases[-1] < len(pattern) - 1)))
        moves_on = np.ones(counts[-1].sum(), dtype=np.int64)
        moves_on[np.cumsum(counts[-1]) - counts[-1]] = 0
        phases.append(np.repeat(phases[-1], counts[-1]) + moves_on)
    phase = np.concatenate(phases)
    shape = Topology(_shapes.from_child_counts(np.concatenate(counts)))
    chance = shape.conditional_given(1.0 * (shape.height == 0))
    return ScenarioTree(shape.parent, chance, np.array(list(pattern))[phase]), phase


def _schedule(flights: Flights, start: int, stages: int, pooled: bool) -> _Schedule:
    due = (flights.arrival - start) // _STAGE_MINUTES
    duration = np.maximum(1, (2 * flights.elapsed + _STAGE_MINUTES) // (2 * _STAGE_MINUTES))
    inside = (due >= 0) & (due < stages)
    exempt = np.bincount(due[inside & (due < duration)], minlength=stages).astype(np.float64)
    chosen = np.flatnonzero(inside & (due >= duration))
    if not chosen.size:
        raise ModelError(
            f"none of the {inside.sum()} flights that arrive in the window also departs in it, so none "
            "can be held. Choose a longer or a busier window."
        )
    chosen = chosen[np.lexsort((flights.arrival[chosen], duration[chosen]))]
    names = tuple(flights.names[i] for i in chosen)
    if pooled:
        durations, pool = np.unique(duration[chosen], return_inverse=True)
        labels = [f"{_STAGE_MINUTES * each} min" for each in durations]
    else:
        durations, pool, labels = duration[chosen], np.arange(len(chosen)), list(names)
    return _Schedule(start, exempt, names, (due - duration)[chosen], pool, durations, labels)


def _ready(schedule: _Schedule, stages: int) -> Floats:
    """By stage and pool, the flights whose earliest departure it is."""
    ready = np.zeros((stages, len(schedule.pool_duration)))
    np.add.at(ready, (schedule.earliest, schedule.pool), 1)
    return ready
