"""The paper's families of instances, as recipes that are cheap to send to a worker."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from krevision import problems
from krevision._support.arguments import as_choice, as_count
from krevision.errors import DataError, OptionError
from krevision.flights import Flights
from krevision.io import read_flights
from krevision.model import Model
from krevision.tree import ScenarioTree

# The paper's T and its target number of nodes. T counts stages in a binary tree, and edges in a sparse one.
_SIZES: dict[str, list[tuple[int, int | None]]] = {
    "hypercube-binary": [(t, None) for t in range(3, 10)],
    "hypercube-sparse": [(t, 200) for t in range(3, 14, 2)],
    "lot-sizing": [(t, 3 * t * t) for t in range(6, 17, 2)],
    "capacity-planning": [(2, 7), (3, 15), (3, 20), (4, 25), (4, 31), (5, 36)],
}
# Not in the paper: its capacity planning with one setup in five so dear that a revision limit matters.
DEAR_SETUPS, _DEAR_SETUP_COSTS = "capacity-dear-setups", (60, 120, 180, 240, 100_000)
FAMILIES = (*_SIZES, "ground-holding", DEAR_SETUPS)
_SIZES[DEAR_SETUPS] = _SIZES["capacity-planning"]

# Arrivals per hour: estimates from github.com/asestes1/dhoffkin-tests (V and I at SFO and ORD), and
# otherwise half of the arrivals plus departures in the FAA's Airport Capacity Profiles.
_RATES = {
    "SFO": {"V": 55, "M": 47, "I": 29},
    "EWR": {"V": 48, "M": 40, "I": 34},
    "ORD": {"V": 126, "M": 105, "I": 89},
}
_SYNTHETIC_ARRIVALS = {"SFO": 500, "EWR": 450, "ORD": 1100}
_WINDOWS = [(7, 12), (17, 22), (7, 13), (17, 23), (7, 14), (17, 24), (7, 15)]
_PATTERNS = ("VIV", "IMV", "VSIV")


@dataclass(frozen=True)
class Case:
    """One instance. `build` returns its model, and must pickle if the case is to leave this process.

    Cases that share a `family` and a `name` are one row of a table. `data` tells them apart by what they were
    made from, such as a seed. A sweep resumes by these three, so they must change when the model does.
    """

    family: str
    name: str
    data: str
    build: Callable[[], Model]


def cases(
    family: str, *, seeds: int = 1, flights: str | os.PathLike[str] | None = None, date: str | None = None
) -> list[Case]:
    """The instances of one of `FAMILIES`, smallest first, with `seeds` synthetic ones of each size.

    "ground-holding" has 63 and takes no seeds. `flights` is a folder of BTS files (.csv or .zip) with the
    arrivals at SFO, EWR and ORD, and `date` picks the day if they hold several. Without a folder the
    schedules are synthetic, and the airports are called "synthetic-1" to "synthetic-3".
    """
    count = as_count(seeds, "seeds", least=1)
    if as_choice(family, "family", FAMILIES) == "ground-holding":
        return _ground_holding(flights, date)
    if flights is not None or date is not None:
        raise OptionError(f"flights= and date= are for 'ground-holding', not {family!r}. Leave them out.")
    return [
        Case(family, size_name(t, nodes), f"synthetic, seed {seed}", partial(_draw, family, t, nodes, seed))
        for t, nodes in _SIZES[family]
        for seed in range(count)
    ]


def size_name(t: int, nodes: int | None) -> str:
    return f"T={t}" if nodes is None else f"T={t}, {nodes} nodes"


def _draw(family: str, t: int, nodes: int | None, seed: int) -> Model:
    tree = ScenarioTree.binary(t) if nodes is None else ScenarioTree.sparse(t + 1, nodes, seed)
    if family == "capacity-planning":
        return problems.random_capacity_planning(tree, seed)
    if family == DEAR_SETUPS:
        return problems.random_capacity_planning(tree, seed, setup_costs=_DEAR_SETUP_COSTS)
    return (problems.random_lot_sizing if family == "lot-sizing" else problems.random_hypercube)(tree, seed)


def _ground_holding(folder: str | os.PathLike[str] | None, date: str | None) -> list[Case]:
    if folder is None and date is not None:
        raise OptionError(f"date={date!r} needs BTS files to pick a day from. Give their folder as flights=.")
    airports = []
    for i, (airport, rates) in enumerate(_RATES.items()):
        if folder is None:
            schedule = problems.synthetic_flights(_SYNTHETIC_ARRIVALS[airport], seed=i)
            airports.append((f"synthetic-{i + 1}", "synthetic", schedule, rates))
        else:
            schedule = _read(Path(folder), airport, date)
            digest = zlib.crc32(repr((schedule.arrival.tolist(), schedule.elapsed.tolist())).encode())
            airports.append((airport, f"BTS {schedule.date or 'undated'} #{digest:08x}", schedule, rates))
    return [
        Case(
            "ground-holding",
            f"{airport} {start:02}:00-{end:02}:00 {pattern}",
            data,
            partial(problems.ground_holding, schedule, f"{start:02}:00", f"{end:02}:00", pattern, rates),
        )
        for start, end in _WINDOWS
        for pattern in _PATTERNS
        for airport, data, schedule, rates in airports
    ]


def _read(folder: Path, airport: str, date: str | None) -> Flights:
    files = sorted(path for path in folder.glob("*") if path.suffix.lower() in (".csv", ".zip"))
    if not files:
        raise DataError(
            f"{str(folder)!r} is not a folder with .csv or .zip files in it. Give a folder of BTS on-time "
            "tables, or none for a synthetic schedule."
        )
    reasons = []
    for path in [path for path in files if airport in path.stem.upper()] or files:
        try:
            return read_flights(path, airport, date)
        except DataError as error:
            reasons.append(str(error))
    raise DataError(f"no file in {str(folder)!r} gives one day's arrivals at {airport}. {reasons[0]}")
