"""Brazil's hydro-thermal system, written with the public API alone. The plan is each region's thermal output.

The data is not shipped. It is the folder doc/source/examples/hydro_thermal/data of Lingquan Ding's msppy
(github.com/lingquant/msppy, BSD licence).
"""

from __future__ import annotations

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, as_count, as_floats
from krevision._support.text_tables import brief
from krevision.errors import DataError, ModelError
from krevision.model import Model
from krevision.tree import ScenarioTree

REGIONS, MONTHS = 4, 12

_DISCOUNT, _SPILL_COST = 0.9906, 0.001
_SOURCE = "doc/source/examples/hydro_thermal/data in github.com/lingquant/msppy"


@dataclass(frozen=True, eq=False)
class HydroThermal:
    """Four regions with a reservoir each, and a fifth place that passes energy on. A stage is a month."""

    history: Floats  # inflows, (years, months, regions), of the years that are complete
    first_inflows: Floats  # these four are by region
    first_levels: Floats
    reservoir_sizes: Floats
    most_hydro: Floats
    plants: list[Floats]  # for each region, rows of the least output, the most, and the unit cost
    demand: Floats  # (months, regions)
    deficit_steps: Floats  # rows of the unit cost and the share of demand
    line_limits: Floats  # these two are (from, to)
    line_costs: Floats
    # The first month's inflows in the run that msppy's introduction prints. Its data folder has others.
    published_first_inflows = (39717.5640, 6632.5141, 15897.1830, 2525.2938)

    def every_year(
        self, stages: int = 3, first_inflows: ArrayLike | None = None, years: int | None = None
    ) -> tuple[ScenarioTree, Floats]:
        """A tree from January on, and its inflows: each later month is as in any of the first `years`."""
        history = self.history if years is None else self.history[: as_count(years, "years", least=1)]
        tree = ScenarioTree.from_branching([len(history)] * (as_count(stages, "stages", least=1) - 1))
        year = np.empty(len(tree), dtype=np.int64)
        year[np.argsort(tree.parent, kind="stable")] = (np.arange(len(tree)) - 1) % len(history)
        inflows = history[year, tree.stage % MONTHS]
        inflows[tree.root] = self.first_inflows if first_inflows is None else first_inflows
        return tree, inflows

    def build(self, tree: ScenarioTree, inflows: ArrayLike, first_month: int = 0) -> Model:
        """`inflows` has a row for each node and a column for each region. Month 0 is January."""
        model = Model(tree)
        water = as_floats(inflows, "inflows", ModelError)
        if water.shape != (len(tree), REGIONS):
            raise ModelError(
                f"inflows has shape {water.shape}. Give {(len(tree), REGIONS)}: a row for each node and a "
                "column for each region."
            )
        demand = self.demand[(as_count(first_month, "first_month") + tree.stage) % MONTHS]
        least, most, fuel_cost = np.concatenate(self.plants).T
        sited = np.repeat(np.eye(REGIONS), [len(each) for each in self.plants], axis=0)
        step_cost, share = np.tile(self.deficit_steps, (REGIONS, 1)).T
        unserved = np.repeat(np.eye(REGIONS), len(self.deficit_steps), axis=0)
        lines = np.nonzero(self.line_limits)
        arriving = np.eye(REGIONS + 1)[lines[1]] - np.eye(REGIONS + 1)[lines[0]]

        thermal = model.add_variables(
            "thermal", size=REGIONS, lower=[least @ sited], upper=[most @ sited], strategic=True
        )
        plant = model.add_variables("plant", size=len(sited), lower=[least], upper=[most])
        level = model.add_variables("level", size=REGIONS, upper=[self.reservoir_sizes])
        hydro = model.add_variables("hydro", size=REGIONS, upper=[self.most_hydro])
        spill = model.add_variables("spill", size=REGIONS)
        deficit = model.add_variables("deficit", size=len(share), upper=demand @ unserved.T * share)
        flow = model.add_variables("flow", size=len(arriving), upper=[self.line_limits[lines]])

        at_first = np.outer(tree.stage == 0, self.first_levels)
        model.add_constraints(level.parent() + at_first + water - hydro - spill == level)
        model.add_constraints(plant @ sited == thermal)
        model.add_constraints(hydro + thermal + deficit @ unserved + flow @ arriving[:, :REGIONS] == demand)
        model.add_constraints(flow @ arriving[:, REGIONS] == 0)
        cost = plant @ fuel_cost + deficit @ step_cost + flow @ self.line_costs[lines]
        model.minimize(_DISCOUNT**tree.stage * (cost + _SPILL_COST * spill.sum()))
        return model


def read_brazil(folder: str | os.PathLike[str]) -> HydroThermal:
    """Read a copy of msppy's data folder."""
    place, regions = Path(folder), range(REGIONS)
    inflows = [_table(place / f"hist_{region}.csv", None, MONTHS, gaps=True) for region in regions]
    if len({len(each) for each in inflows}) > 1:
        raise DataError(
            f"the files hist_*.csv in '{place}' have {[len(each) for each in inflows]} years. Give each "
            "the same years, with NA where a value is missing."
        )
    history = np.stack(inflows, axis=2)
    most, first = _table(place / "hydro.csv", 3 * REGIONS, 2).T.reshape(2, 3, REGIONS)
    return HydroThermal(
        history=history[np.isfinite(history).all(axis=(1, 2))],
        first_inflows=first[1],
        first_levels=first[0],
        reservoir_sizes=most[0],
        most_hydro=most[2],
        plants=[_table(place / f"thermal_{region}.csv", None, 3) for region in regions],
        demand=_table(place / "demand.csv", MONTHS, REGIONS),
        deficit_steps=_table(place / "deficit.csv", None, 2),
        line_limits=_table(place / "exchange.csv", REGIONS + 1, REGIONS + 1),
        line_costs=_table(place / "exchange_cost.csv", REGIONS + 1, REGIONS + 1),
    )


def synthetic_hydro(years: int = 82, seed: int = 0) -> HydroThermal:
    """A made-up system of the same form, with a wet season and dry spells that last."""
    random, size = np.random.default_rng(seed), np.array([40.0, 12, 10, 6]) * 1000
    spells = np.zeros((years, MONTHS, REGIONS))
    news = 0.8 * random.normal(size=(years, MONTHS, 1)) + 0.6 * random.normal(size=spells.shape)
    for month in range(1, MONTHS):
        spells[:, month] = 0.8 * spells[:, month - 1] + 0.2 * news[:, month]
    season = 1 + 0.5 * np.cos(2 * np.pi * (np.arange(MONTHS)[:, None] - 1) / MONTHS)
    history, hub = 0.65 * size * season * np.exp(spells), np.eye(REGIONS + 1)[REGIONS]
    lines = np.add.outer(hub, hub) == 1
    return HydroThermal(
        history=history,
        first_inflows=history[0, 0],
        first_levels=size,
        reservoir_sizes=4 * size,
        most_hydro=size,
        plants=[np.array([[0, 0.12 * each, cost] for cost in (40, 150, 500)]) for each in size],
        demand=np.tile(size, (MONTHS, 1)),
        deficit_steps=np.array([[1200, 0.05], [5000, 0.95]]),
        line_limits=4000.0 * lines,
        line_costs=0.001 * lines,
    )


def _table(path: Path, height: int | None, width: int, *, gaps: bool = False) -> Floats:
    """The numbers below the header and beside the first column. With `gaps`, NA is read as NaN."""
    remedy = f"Use an unchanged copy of {_SOURCE}."
    if not path.is_file():
        raise FileNotFoundError(f"there is no file '{path}'. {remedy}")
    lines = path.read_text("utf-8-sig", errors="replace").splitlines() or [""]
    rows = []
    for number, cells in enumerate(csv.reader(lines[1:], delimiter=";" if ";" in lines[0] else ","), 2):
        if not cells:
            continue
        try:
            row = [np.nan if gaps and cell == "NA" else float(cell) for cell in cells[1:]]
        except ValueError:
            row = []
        if len(row) != width or not (gaps or np.isfinite(row).all()):
            raise DataError(
                f"line {number} of '{path}' is {brief(lines[number - 1])}, not a label and {width} numbers. "
                f"{remedy}"
            )
        rows.append(row)
    if not rows or height not in (None, len(rows)):
        raise DataError(f"'{path}' has {len(rows)} rows of numbers, not {height or 'one or more'}. {remedy}")
    return np.array(rows)
