"""The layouts of a table of paths: one to a row, one to a column, or a row for each path and stage."""

from __future__ import annotations

from collections import Counter

import numpy as np

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import listed, shown
from krevision.io.tables._calendar import Grain
from krevision.io.tables._columns import Cells, Columns, places_by
from krevision.io.tables._forms import numbered
from krevision.io.tables._headings import PATH_WORD, PROBABILITY, QUANTITY, SHORT_PATH_WORD, is_summary
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import readings
from krevision.io.tables._paths import Paths, refuse_sparse_paths
from krevision.io.tables._roles import Roles
from krevision.io.tables._stages import NUMBER, Stage, in_order, stages_in_headings
from krevision.io.tables._table import Table, key

_NOW = ("now", "today", "current", "present", "root")


def arrange(table: Table, decimal: str | None, missing: Missing | None = None) -> Paths:
    """Find a table's layout. Histories come with their marks of a `missing` value, and trees have none."""
    roles = Roles(table, decimal, missing)
    times, namer = roles.times, roles.namer
    if namer is not None and times:
        if not roles.staged or (roles.repeats([namer]) and (roles.counters or not roles.heading_grain)):
            # A stage's number needs no date beside it, but a time of day does.
            counter = roles.counters[:1]
            if counter and counter != times:
                own, whole = (len(set(roles.keys([namer, *some]))) for some in (counter, times))
                times = counter if own == whole else times
            return _long(roles, [namer], times)
    elif len(times) > 1 and _has_years_of_months(roles):
        return _long(roles, times[:-1], times[-1:])
    if (column := _unknown_namer(roles)) is not None:
        warn(
            f"{table.name}: the column {shown(roles.header[column])} was read as the scenario. Rename it so."
        )
        roles.namer = column
        return _long(roles, [column], times)
    if _has_paths_in_columns(roles):
        return _by_columns(roles)
    if times and not roles.staged and roles.probability is not None:
        raise DataError(f"{table.name} has stages in rows and no column 'scenario'. Add one.")
    return _by_rows(roles)


def _has_years_of_months(roles: Roles) -> bool:
    """Or days of hours, and so on: each row has a long span of time and a short one, and both recur."""
    *outer, inner = roles.times
    if (
        roles.heading_grain
        or roles.headings_name_paths
        or not (roles.repeats(outer) and roles.repeats([inner]))
    ):
        return False
    if len(roles.staged) > 1 and inner not in roles.counters:
        warn(
            f"{roles.table.name}: the column {shown(roles.header[inner])} was read as the stage, and the "
            "numbered columns as quantities. Call it 'stage' if so, or else call them stage_1, stage_2, ..."
        )
    return True


def _unknown_namer(roles: Roles) -> int | None:
    """The first column, if it is what tells the rows of one stage apart and does not name quantities."""
    first = roles.columns.named[0]
    if roles.namer is not None or not roles.times or roles.heading_grain or roles.headings_name_paths:
        return None
    if first not in roles.values or first in roles.staged or roles.table.keys[first] in QUANTITY:
        return None
    tells = roles.repeats(roles.times) and roles.repeats([first]) and not roles.repeats([first, *roles.times])
    return first if tells and (roles.counters or not roles.staged) else None


def _has_paths_in_columns(roles: Roles) -> bool:
    if roles.probability is not None or not roles.values:
        return False
    if roles.headings_name_paths or _probability_row(roles) is not None:
        return True
    if not roles.times:
        if roles.staged and (roles.namer is not None or roles.heading_grain != Grain.YEAR):
            return False
        stubs = list(map(str, roles.keys(roles.stubs)))
        found = [stage for stage in stages_in_headings(stubs) if stage] if len(stubs) > 1 else []
        if not roles.staged:
            return len(found) > 1 and not roles.repeats(roles.stubs)
        finer = [stage for stage in found if stage.grain and stage.grain > Grain.YEAR]
        return len(finer) > 1
    if roles.namer is not None:
        return False
    if roles.heading_grain:
        return roles.grains[roles.times[-1]] > roles.heading_grain
    if not roles.staged:
        return True
    # The side on which all agree is the root.
    row_alike, column_alike = (
        roles.alike(list(roles.staged)),
        len(set(roles.columns.column(min(roles.staged)))) == 1,
    )
    return row_alike if row_alike != column_alike else roles.times[-1] in roles.counters


def _probability_row(roles: Roles) -> int | None:
    for column in roles.stubs:
        found = roles.columns.where(lambda cell: key(cell) in PROBABILITY, roles.columns.of(column))
        if found.any():
            return int(found.argmax())
    return None


def _rows_by(groups: list[str]) -> dict[str, Cells]:
    if not any(groups):
        return {"": np.arange(len(groups))} if groups else {}
    return {str(groups[rows[0]]): rows for rows in places_by(numbered(groups)[0])}


def _named(quantity: str, group: str) -> str:
    return f"{quantity} {group}".strip() or "value"


def _in_rows(roles: Roles, path: Cells, keys: list[str], stages: list[Stage], ranks: list[int]) -> Paths:
    """Paths with their names and probabilities, and no values yet. Row i lies on `path[i]`."""
    firsts = np.unique(path, return_index=True)[1].tolist()
    names = [str(keys[row]) for row in firsts] if keys else None
    paths = Paths(roles.columns, list(map(roles.columns.place, firsts)), names, stages, ranks)
    paths.historical = bool(roles.times) and roles.namer is None
    if roles.probability is not None:
        paths.put_probabilities(roles.header[roles.probability], roles.columns.of(roles.probability), path)
    return paths


def _no_values(roles: Roles) -> DataError:
    return DataError(f"{roles.table.name} has only the columns {roles.table.headings()}. Add the values.")


def _by_rows(roles: Roles) -> Paths:
    _check_stage_headings(roles)
    columns, stages = roles.columns, list(roles.staged.values())
    ranks = in_order(stages, roles.table.name)
    by_number = NUMBER in stages[0].readings
    namers = roles.times if roles.namer is None else [roles.namer]
    loose = [column for column in columns.named if column not in roles.staged and column != roles.probability]
    keys = roles.keys(namers)
    groups, grouping = roles.groups(keys, [column for column in loose if column not in namers])
    fault = _first_unnamed(keys, groups)
    labelled = bool(namers) and (fault is None or roles.scenario is not None or not by_number)
    if labelled and fault is not None:
        remedy = "Give each scenario one row and its own name, or add a column 'stage'."
        raise columns.bad_cell(columns.of(namers[0])[fault], remedy)
    if not labelled:
        keys, groups, grouping = roles.keys(roles.stubs), [""] * len(roles.rows), []
    path = numbered(keys if labelled else roles.rows)[0]
    paths = _in_rows(roles, path, keys, stages, ranks)
    paths.labelled = labelled
    # Beside numbered columns, a year is data as well as a name.
    spent = [roles.scenario, *grouping, *(namers if grouping or not by_number else ())]
    for group, rows in _rows_by(groups).items():
        for (column, stage), rank in zip(roles.staged.items(), ranks, strict=True):
            paths.put(_named(stage.quantity, group), columns.of(column)[rows], path[rows], rank)
        for column in loose:
            if column not in spent:
                paths.put_extra(_named(roles.header[column], group), columns.of(column)[rows], path[rows])
    _warn_if_turned(roles)
    if by_number:
        _warn_of_lone_numbers(roles)
    return paths


def _first_unnamed(keys: list[str], groups: list[str]) -> int | None:
    """The first row with no name, or with that of a row above."""
    if all(keys) and len(set(keys)) == len(keys):
        return None
    firsts = set(numbered(list(zip(keys, groups, strict=True)))[1])
    return next((row for row, name in enumerate(keys) if not name or row not in firsts), None)


def _check_stage_headings(roles: Roles) -> None:
    table, stages = roles.table, roles.staged
    bare = roles.scenario is None and roles.probability is None
    headings = [roles.header[column] for column in roles.values]
    if not roles.is_for_tree:
        layouts, series = (
            "",
            " A series needs a column of dates: name it with time=, and see date_format= and header_line=.",
        )
    elif roles.times and bare:
        layouts, series = "", " If it is a series, use fit_tree or io.read_series."
    else:
        layouts, series = "node, parent and probability; or ", ""
    # In a file with no header, the first scenario's values would pass for the numbers of the stages.
    if bare and roles.namer is None and not roles.times and any(map(readings, headings)):
        steps = np.diff([stage.readings.get(NUMBER, np.nan) for stage in stages.values()])
        if not all(heading.isdecimal() for heading in headings) or (steps != 1).any():
            raise DataError(
                f"{table.name} begins with {table.headings()}, which is not a header. Add a line that names "
                f"the columns: {layouts}demand_0, demand_1, ...{series}"
            )
    if len({stage.text for stage in stages.values()}) < 1 + bare:
        raise DataError(
            f"{table.name} has the header {table.headings()}. Give it the columns {layouts}scenario and "
            "stage; or, with one row per scenario, columns named by stage: demand_0, demand_1, ... or Jan, "
            f"Feb, ...{series}"
        )
    dated = all(not stage.quantity and NUMBER not in stage.readings for stage in stages.values())
    for column, heading in zip(roles.values, headings, strict=True):
        if column not in stages and not is_summary(heading) and (dated or key(heading) in _NOW):
            if dated and min(stages) < column < max(stages):
                raise DataError(
                    f"{table.name} has the column {shown(heading)} among its stages, and it names none. "
                    "Correct its heading, or delete it."
                )
            if not any(map(roles.columns.is_text, roles.columns.samples[column])):
                warn(
                    f"{table.name}: the column {shown(heading)} names no stage, so it holds a value for each "
                    "whole scenario. If it is a stage, name it as the others are."
                )


def _warn_if_turned(roles: Roles) -> None:
    """With numbered headings and nothing that names the rows, either side could be the stages."""
    if roles.namer is not None or roles.probability is not None or roles.heading_grain:
        return
    if len(set(roles.columns.column(min(roles.staged)))) == 1:
        return
    finer = roles.times and roles.grains[roles.times[-1]] > Grain.YEAR
    if finer or (len(roles.staged) > 2 and roles.alike(list(roles.staged))):
        warn(
            f"{roles.table.name}: each row was read as a scenario, and the numbered columns as its stages. "
            "To say which the rows are, give them a column 'scenario' or 'stage'."
            + " If it is a series, cut it with period=."
            * (not roles.is_for_tree)
        )


def _warn_of_lone_numbers(roles: Roles) -> None:
    """A number far from the stages of the other quantities may be part of a name, as in PM2.5."""
    counts = Counter(stage.quantity.casefold() for stage in roles.staged.values())
    if 2 < len(counts) == len({stage.text for stage in roles.staged.values()}) == len(roles.staged):
        warn(
            f"{roles.table.name}: each stage was read as having a quantity of its own: "
            f"{listed(list(map(shown, counts)), 4)}. If they are one, give them one name."
        )
    shared = np.unique(
        [s.readings[NUMBER] for s in roles.staged.values() if counts[s.quantity.casefold()] > 1]
    )
    for column, stage in roles.staged.items() if len(shared) > 1 else ():
        if np.abs(shared - stage.readings[NUMBER]).min() > np.diff(shared).max():
            warn(
                f"{roles.table.name}: the column {shown(roles.header[column])} was read as stage "
                f"{stage.text}, which no other has. If the number belongs to its name, rename the column."
            )


def _long(roles: Roles, namers: list[int], times: list[int]) -> Paths:
    columns, keys = roles.columns, roles.keys(namers, fill=True)
    path, firsts = numbered(keys)
    rest = [column for column in columns.named if column not in (*namers, *times, roles.probability)]
    if not roles.is_for_tree:  # before the stages are read, of which each row may have its own
        shape = len(firsts), len(set(roles.keys(times[-1:]))), max(len(rest), 1)
        refuse_sparse_paths(roles.table.name, len(keys) * shape[2], shape)
    stages, ranks = roles.row_stages(times, roles.rows, path)
    paths, rank = _in_rows(roles, path, keys, stages, ranks), np.array(ranks)
    groups, grouping = roles.groups((path * len(paths.stages) + rank).tolist(), rest)
    if not (rest := [column for column in rest if column not in grouping]):
        raise _no_values(roles)
    for group, rows in _rows_by(groups).items():
        for column in rest:
            name = group if group and len(rest) == 1 else _named(roles.header[column], group)
            cells = columns.of(column)[rows]
            # A remark on each scenario must not keep them from sharing nodes.
            if len(rest) > 1 and _is_remark(columns, cells, path[rows]):
                given = columns.where(bool, cells)
                paths.put_extra(name, cells[given], path[rows][given])
            else:
                paths.put(name, cells, path[rows], rank[rows])
    if not paths.cells:
        raise _no_values(roles)
    return paths


def _is_remark(columns: Columns, cells: Cells, path: Cells) -> bool:
    """Whether cells hold words, and the same ones all along each path."""
    if not columns.where(columns.is_text, cells).any():
        return False
    texts = columns.texts(cells).tolist()
    pairs = {(at, text) for at, text in set(zip(path.tolist(), texts, strict=True)) if text}
    return len(dict(pairs)) == len(pairs) < len(cells) and len(set(texts)) > 1


def _by_columns(roles: Roles) -> Paths:
    columns, stubs, chance = roles.columns, roles.stubs, _probability_row(roles)
    labels = list(map(str, roles.keys(stubs[-1:]))) or [str(row + 1) for row in roles.rows]
    rows = [row for row in roles.rows if row != chance]
    values = [column for column in roles.values if column not in stubs]
    if not rows:
        raise DataError(f"{roles.table.name} has probabilities and no stages. Add a row for each stage.")
    found, loose = stages_in_headings([labels[row] for row in rows]), []
    counts = Counter(stage.quantity.casefold() for stage in found if stage)
    several = sum(count > bool(roles.times) for count in counts.values()) > 1
    if stubs and (len(stubs) > 1 or not several) and (roles.times or all(found) or not any(found)):
        stages, ranks = roles.row_stages(stubs, rows, np.zeros(len(rows), dtype=np.int64))
        groups, grouping = roles.groups(roles.keys(stubs), [at for at in values if at not in roles.staged])
        values = [column for column in values if column not in grouping]
        own = ["" if stage.grain else stage.quantity for stage in stages]
        groups = [groups[row] or quantity for row, quantity in zip(rows, own, strict=True)]
    else:  # rows such as demand_0, price_0 and cost
        loose = [row for row, stage in zip(rows, found, strict=True) if not stage]
        rows, stages = [row for row in rows if row not in loose], list(filter(None, found))
        groups, ranks = [stage.quantity for stage in stages], in_order(stages, roles.table.name)
    if not (values := _without_remarks(roles, values, rows)):
        raise _no_values(roles)
    names, quantities = _column_paths(roles, values)
    path, firsts = numbered(names)
    places = [f"{roles.table.name}, column {shown(roles.header[values[at]])}" for at in firsts]
    paths = Paths(columns, places, [names[at] for at in firsts], stages, ranks)
    paths.historical = roles.heading_grain is not None
    for group, some in _rows_by(groups).items():
        own_rows, own_ranks = np.array(rows)[some], np.array(ranks)[some]
        for column, at, quantity in zip(values, path.tolist(), quantities, strict=True):
            paths.put(_named(quantity, group), columns.of(column)[own_rows], at, own_ranks)
    for row in loose:
        paths.put_extra(labels[row], row * columns.width + np.array(values)[firsts], path[firsts])
    if chance is not None:
        paths.put_probabilities(labels[chance], chance * columns.width + np.array(values), path)
    elif len(firsts) > 1 and not (
        paths.historical or roles.headings_name_paths or roles.alike(values, rows[ranks.index(0)])
    ):
        warn(
            f"{roles.table.name}: each column from {shown(roles.header[values[0]])} on was read as a "
            "scenario. Add a row 'probability' if so. If they are quantities, add a column 'scenario'."
        )
    return paths


def _without_remarks(roles: Roles, values: list[int], rows: list[int]) -> list[int]:
    """Beside scenarios of numbers, a column of words is none."""
    columns = roles.columns
    numeric = [
        column
        for column in values
        if any(readings(columns.text(row * columns.width + column)) for row in rows)
    ]
    remarks = [
        column for column in values if numeric and column not in numeric and column not in roles.staged
    ]
    remarks = [column for column in remarks if any(map(columns.is_text, columns.samples[column]))]
    if remarks:
        warn(f"{roles.table.name}: the column {shown(roles.header[remarks[0]])} is text, so it was left out.")
    return [column for column in values if column not in remarks]


def _column_paths(roles: Roles, values: list[int]) -> tuple[list[str], list[str]]:
    """The path and the quantity of each column, as in demand_s1, price_s1, demand_s2."""
    headings = [roles.header[column] for column in values]
    if len(values) == 1:
        return headings, headings
    stages = [roles.staged[column] for column in values if column in roles.staged]
    own = [SHORT_PATH_WORD.sub("", PATH_WORD.sub("", stage.quantity)).strip(" _-.#") for stage in stages]
    if len(stages) < len(values) or len(set(Counter(own).values())) > 1 or len(set(own)) == len(own):
        return headings, [""] * len(values)
    return (headings if len(set(own)) == 1 else [stage.text for stage in stages]), own
