"""What each column of a table of scenarios or histories is for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from krevision.io.tables._calendar import Grain
from krevision.io.tables._columns import Cells, Columns
from krevision.io.tables._forms import numbered
from krevision.io.tables._headings import (
    PATH,
    PATH_WORD,
    PROBABILITY,
    QUANTITY,
    SCENARIO,
    SHORT_PATH_WORD,
    is_summary,
)
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import readings
from krevision.io.tables._stages import GRAINS, WRITTEN, Stage, in_order, stages_in, stages_in_headings
from krevision.io.tables._table import Table


def _time_columns(table: Table) -> dict[int, Grain]:
    """q and h are more often quantities, and so is a lead time where another column gives the time."""
    names = {column: name for column, name in enumerate(table.keys) if name in GRAINS and len(name) > 1}
    if "t" in table.keys and not any("+" in heading for heading in table.header):  # as in t, t+1
        names[table.keys.index("t")] = "t"
    sure = {column: name for column, name in names.items() if not name.startswith(("lead", "horizon"))}
    return {column: GRAINS[name] for column, name in (sure or names).items()}


class Roles:
    """The columns that name paths, give times, or hold values."""

    def __init__(self, table: Table, decimal: str | None, missing: Missing | None) -> None:
        self.is_for_tree = missing is None
        self.table, self.header = table, table.header
        self.probability, self.scenario = table.find(*PROBABILITY), table.find(*SCENARIO)
        self.namer = self.scenario  # or a column such as path or run
        if self.namer is None:
            self.namer = next((column for column, name in enumerate(table.keys) if name in PATH), None)
        grains = _time_columns(table)
        self.columns = Columns(table, [self.namer, *grains], decimal, missing)
        self.rows = range(len(self.columns.lines))
        self.grains = {column: self._grain_of(column, grain) for column, grain in grains.items()}
        self.times = sorted(self.grains, key=self.grains.__getitem__)  # the longest span first
        self.counters = [column for column in self.times if grains[column] == Grain.STAGE]
        self.counters.sort(key=lambda column: list(GRAINS).index(table.keys[column]))  # stage before time
        self.values = [column for column in self.columns.others if column != self.probability]
        found = stages_in_headings([self.header[column] for column in self.values])
        self.staged = {column: stage for column, stage in zip(self.values, found, strict=True) if stage}
        told = [stage.grain for stage in self.staged.values() if stage.grain]
        # The span of time that the headings name, if they say.
        self.heading_grain = max(told) if len(told) > 1 and 2 * len(told) > len(self.staged) else None

    def _grain_of(self, column: int, named: Grain) -> Grain:
        """A column called period may hold years, and one called date may hold months."""
        found = stages_in(list(dict.fromkeys(self.columns.column(column)[:50])))
        grains = Counter(stage.grain for stage in found if stage and stage.grain)
        return grains.most_common(1)[0][0] if grains and named in (Grain.STAGE, Grain.DAY) else named

    @property
    def stubs(self) -> list[int]:
        """The columns that say what a row is: its times, an index with no heading, or the first."""
        first = self.columns.named[0]
        if self.times:
            return self.times
        if first and any(self.columns.samples[first - 1]) and first != self.namer:
            return [first - 1]
        return [first] if first not in (*self.staged, self.probability) else []

    @property
    def headings_name_paths(self) -> bool:
        """Whether most headings are such as scenario_1. s1 could be a stage, unless the rows are."""
        words = (PATH_WORD, SHORT_PATH_WORD) if self.times else (PATH_WORD,)
        count = sum(any(word.search(stage.quantity) for word in words) for stage in self.staged.values())
        return count > 1 and 2 * count > len(self.staged) and not self.heading_grain

    def keys(self, columns: Sequence[int], *, fill: bool = False) -> list[str]:
        """Each row's cells in `columns`. With `fill`, an empty cell repeats the one above, as if merged."""
        parts = [self._filled(column) if fill else self.columns.column(column) for column in columns]
        if len(parts) == 1:
            return parts[0]
        rows = zip(*parts, strict=True)
        return list(map(" ".join, rows if all(map(all, parts)) else (filter(None, row) for row in rows)))

    def _filled(self, column: int) -> list[str]:
        cells = self.columns.column(column)
        if not cells[0]:
            raise self.columns.bad_cell(column, "Fill in the cell, or delete the row.")
        if all(self.columns.samples[column]):
            return cells
        rows = np.where(self.columns.where(bool, self.columns.of(column)), np.arange(len(cells)), 0)
        return list(map(cells.__getitem__, np.maximum.accumulate(rows).tolist()))

    def repeats(self, columns: Sequence[int]) -> bool:
        """Whether `columns` fail to give each row a name of its own."""
        keys = self.keys(columns)
        return len(set(filter(None, keys))) < len(keys)

    def alike(self, columns: Sequence[int], row: int = 0) -> bool:
        """Whether several columns agree in a row, as scenarios do at the root."""
        texts = {self.columns.text(row * self.columns.width + column) for column in columns}
        return len(columns) > 1 and len(texts) == 1

    def groups(self, keys: Sequence[Hashable], candidates: list[int]) -> tuple[list[str], list[int]]:
        """What each row's values are of, where rows share a key, and the columns that say so."""
        if (n_keys := len(set(keys))) < len(keys):
            known = [column for column in candidates if self.table.keys[column] in QUANTITY]
            texts = [
                column
                for column in candidates
                if column not in known and all(map(self.columns.is_text, self.columns.samples[column]))
            ]
            for columns in (*([column] for column in known + texts), known, known + texts):
                groups = self.keys(columns)
                # Most pairs are present, or the column only happens to tell two copies of a row apart.
                dense = 1.5 * len(keys) > n_keys * len(set(groups))
                if columns and dense and len(set(zip(keys, groups, strict=True))) == len(keys):
                    return groups, columns
        return [""] * len(keys), []

    def row_stages(self, times: list[int], rows: Sequence[int], path: Cells) -> tuple[list[Stage], list[int]]:
        """The stage that each of `rows`, which lie on `path`, has in the columns `times`, and its rank."""
        levels = [self._level(column, times, rows, path) for column in times]
        stages, own, ranks = levels[0]
        for inner, codes, inner_ranks in levels[1:]:
            ranks = np.unique(ranks * len(inner) + inner_ranks, return_inverse=True)[1]
            pairs, own = np.unique(own * len(inner) + codes, return_inverse=True)
            parts = (divmod(pair, len(inner)) for pair in pairs.tolist())
            stages = [Stage("", f"{stages[one].text} {inner[two].text}", {}, None) for one, two in parts]
        return list(map(stages.__getitem__, own.tolist())), ranks.tolist()

    def _level(
        self, column: int, times: list[int], rows: Sequence[int], path: Cells
    ) -> tuple[list[Stage], Cells, Cells]:
        """The distinct stages in a column, which of them each row has, and its rank."""
        labels, cells = self.keys([column], fill=column != times[-1]), self.columns.of(column)
        # A record that starts in October does not make the years start there: the fullest path tells.
        order = np.argsort(-np.bincount(path)[path], kind="stable")
        ordered = np.fromiter(rows, np.int64)[order]
        number, firsts = numbered(np.array(labels, object)[ordered].tolist())
        distinct = [str(labels[ordered[at]]) for at in firsts]
        for label, at in zip(distinct, firsts, strict=True):
            if not label or is_summary(label):
                raise self.columns.bad_cell(cells[ordered[at]], "Name the stage, or delete the row.")
        found = stages_in(distinct)
        figures = [bool(readings(label)) for label in distinct]
        if any(figures) and not all(figures):
            remedy = (
                f"Other stages are numbers, such as {distinct[figures.index(True)]}. Give this one its own."
            )
            raise self.columns.bad_cell(cells[ordered[firsts[figures.index(False)]]], remedy)
        kinds = {stage and WRITTEN not in stage.readings and (stage.quantity.casefold(),) for stage in found}
        if len(kinds) == 1 and all(kinds):
            stages = [
                stage._replace(text=label, grain=stage.grain or self.grains.get(column))
                for stage, label in zip(filter(None, found), distinct, strict=True)
            ]
            if column != times[0] and len(stages[0].readings) == 1:  # below its year, January comes first
                ranks = np.unique([min(stage.readings.values()) for stage in stages], return_inverse=True)[1]
            else:
                ranks = np.array(in_order(stages, self.table.name))
        else:
            stages, ranks = [Stage("", label, {}, None) for label in distinct], np.arange(len(distinct))
            if len(times) == 1:
                self._check_one_order(cells[ordered], path[order], number)
        own = np.empty_like(number)
        own[order] = number
        return stages, own, ranks[own]

    def _check_one_order(self, cells: Cells, path: Cells, ranks: Cells) -> None:
        firsts = np.unique(path * len(ranks) + ranks, return_index=True)[1]
        firsts = firsts[np.lexsort((firsts, path[firsts]))]
        goes_back = (np.diff(path[firsts]) == 0) & (np.diff(ranks[firsts]) < 0)
        if goes_back.any():
            remedy = "Stages with such names follow the rows. List them in one order, or number them."
            raise self.columns.bad_cell(cells[firsts[1:][goes_back].min()], remedy)
