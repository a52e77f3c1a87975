"""Matching pandas and xarray data by label. Plain arrays need neither package to be imported."""

from __future__ import annotations

import inspect
import itertools
import numbers
import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from krevision._support.arguments import Ints
from krevision._support.date_labels import respelled
from krevision._support.text_tables import shortened
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, KrevisionError, ModelError

_BY_POSITION = "To read it in the order given, pass its .to_numpy()."


@dataclass(frozen=True, eq=False)
class Axis:
    """What one dimension of some data runs over. Without labels, its entries go by their numbers."""

    what: str  # one entry, such as "node"
    size: int
    labels: Sequence[Hashable] | None = None
    # Labels that came with data, or that are left of an x[:, ...], need not be the user's names for these.
    origin: Literal["declared", "picked", "data"] = "declared"
    stage: Ints | None = None  # of nodes, since `series[tree.stage]` has this for its index
    # The order in which each set of foreign labels was first read.
    _orders: dict[frozenset[Hashable], list[Hashable]] = field(default_factory=dict)

    @property
    def names(self) -> list[Hashable]:
        return list(range(self.size) if self.labels is None else self.labels)

    def picked(self, entries: Ints) -> Axis:
        names = self.names
        return Axis(self.what, len(entries), [names[i] for i in entries.tolist()], "picked")

    def as_first_seen(self, labels: list[Hashable]) -> list[Hashable]:
        """Foreign dates, in the type that earlier data had for them."""
        return respelled(labels, [label for order in self._orders.values() for label in order])

    def first_order_of(self, labels: list[Hashable]) -> list[Hashable]:
        return self._orders.setdefault(frozenset(labels), labels)


class Index(NamedTuple):
    """The labels along one dimension of the data, and the name of that dimension."""

    labels: list[Hashable]
    name: Hashable = None

    @property
    def is_default(self) -> bool:
        return self.labels == list(range(len(self.labels)))


class _Fit(IntEnum):
    NONE = 0
    GUESS = 1  # by position, although there are labels
    POSITION = 2
    LABEL = 3


class _Match(NamedTuple):
    fit: _Fit
    take: Ints | None = None  # None keeps the order
    problem: str = ""


def as_pandas(data: Any) -> Any:
    """A table or a column of polars, Arrow, Dask and the like, with its names. Anything else as it is."""
    package = type(data).__module__.partition(".")[0]
    if package in ("builtins", "numpy", "pandas", "xarray"):
        return data
    polars = sys.modules.get("polars")
    if polars and isinstance(data, polars.LazyFrame):
        data = data.collect()
    if polars and isinstance(data, polars.Series | polars.DataFrame):
        import pandas

        # The to_pandas of polars needs pyarrow, and NumPy has no time zones.
        def column(series: Any) -> Any:
            is_plain = series.dtype.is_integer() or series.dtype.is_float()
            return pandas.Series(
                series.to_numpy() if is_plain else series.to_list(), name=series.name or None
            )

        if isinstance(data, polars.Series):
            return column(data)
        return pandas.DataFrame({series.name: column(series) for series in data.get_columns()})
    if _own_indexes(data) is not None:
        return data
    if package == "dask" and hasattr(type(data), "index"):
        return data.compute()
    for method in ("to_pandas", "_to_pandas", "toPandas"):
        if hasattr(type(data), method):
            return getattr(data, method)()
    if any(hasattr(type(data), mark) for mark in ("__dataframe__", "__arrow_c_stream__")) and hasattr(
        data, "columns"
    ):
        raise ArgumentTypeError(
            f"a {type(data).__name__} of {package} would be read without its names. Convert it to pandas."
        )
    return data


def as_labelled(data: Any) -> Any:
    """`as_pandas`, without the labels that a library made up: a column with no index is a plain array."""
    converted = as_pandas(data)
    if converted is data or not (indexes := _own_indexes(converted)):
        return converted
    if len(indexes) == 1:
        return converted.to_numpy() if indexes[0].is_default and indexes[0].name is None else converted
    numbers = range(len(indexes[1].labels))
    is_unnamed = indexes[1].labels == [f"column_{j}" for j in numbers]
    return converted.set_axis(numbers, axis=1) if is_unnamed else converted


def indexes_of(data: Any) -> list[Index] | None:
    """One for each dimension, or None for data that carries no labels."""
    return _own_indexes(as_labelled(data))


def is_named(index: Index, what: str) -> bool:
    return str(index.name).lower() in (what, f"{what}s")


def _own_indexes(data: Any) -> list[Index] | None:
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(data, pandas.Series | pandas.DataFrame):
        return [Index(index.tolist(), index.name) for index in data.axes]
    if xarray and isinstance(data, xarray.DataArray):
        return [Index(data.get_index(dim).tolist(), dim) for dim in data.dims]
    return None


def refuse_if_labels_are_lost(*, only_in: str | None = None) -> None:
    """xarray's operators, and some methods of pandas, never defer: they pass on their bare values."""
    frame = inspect.currentframe()
    while frame:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in ("pandas", "xarray") and only_in in (None, frame.f_code.co_name):
            raise ArgumentTypeError(
                f"{package} would drop the labels of its data here. Write the expression first: "
                "x * data, x <= data or x @ data."
            )
        frame = frame.f_back if package == "krevision" else None


def axis_of(data: object, dimension: int, what: str, size: int) -> Axis:
    """The axis that the data itself brings."""
    indexes = indexes_of(data)
    if not indexes or indexes[dimension].is_default:
        return Axis(what, size)
    return Axis(what, size, indexes[dimension].labels, "data")


def shared_axis(what: str, size: int, indexes: Iterable[Index], names: Sequence[Hashable] | None) -> Axis:
    """For arguments that need only agree: `names` if they use these, else the first labels among them."""
    labelled = [respelled(index.labels, names or ()) for index in indexes if not index.is_default]
    if names is not None and any(_overlap(labels, names) for labels in labelled if not _whole(labels)):
        return Axis(what, size, names, "data")
    if names is not None and any(set(labels) == set(names) for labels in labelled):
        return Axis(what, size, names, "data")
    return Axis(what, size, next((labels for labels in labelled if len(labels) == size), None), "data")


def first_indexes(*data: object) -> list[Index]:
    return [indexes[0] for indexes in map(indexes_of, data) if indexes]


def aligned(
    data: Any,
    axes: Sequence[Axis | None],
    name: str,
    error: type[KrevisionError] = ModelError,
    *,
    broadcast: bool = False,
) -> Any:
    """Labelled data as an array in the order of `axes`, of which None takes anything. Other data as it is.

    With `broadcast`, the data may lack axes or have one entry along them, and the result has length 1 there.
    A shape that does not fit is left for the caller to refuse.
    """
    indexes = indexes_of(data := as_labelled(data))
    if indexes is None:
        return data
    values = np.asarray(data)
    if not indexes or len(indexes) > len(axes) or (len(indexes) < len(axes) and not broadcast):
        return values
    matches = [[_match(index, axis, broadcast) for axis in axes] for index in indexes]
    best = _best_places(indexes, axes, matches)
    chosen = [row[place] for row, place in zip(matches, best[0], strict=True)]
    for match in chosen:
        if match.fit == _Fit.NONE and match.problem:
            raise error(f"{name} {match.problem}")
    if len(best) > 1 or any(match.fit == _Fit.NONE for match in chosen):
        if len(best) > 1 and any(matches[0][places[0]].take is not None for places in best):
            raise error(
                f"the labels of {name} fit more than one axis. Name its index 'node' or 'component', or "
                "give a table with both."
            )
        return values
    for dimension, (index, place, match) in enumerate(zip(indexes, best[0], chosen, strict=True)):
        _announce(index, axes[place], match, name, error)
        values = values if match.take is None else values.take(match.take, axis=dimension)
    lacking = tuple(place for place in range(len(axes)) if place not in best[0])
    return np.expand_dims(values.transpose(np.argsort(best[0])), lacking)


def refuse_missing(data: Any, name: str) -> None:
    """A gap, as a merge or a pivot leaves it, is named by its labels."""
    indexes = indexes_of(data := as_labelled(data))
    if indexes and (gaps := np.argwhere(np.asarray(data.isnull()))).size:
        place = ", ".join(repr(index.labels[i]) for index, i in zip(indexes, gaps[0].tolist(), strict=True))
        raise ModelError(f"{name} is NaN at [{place}]. Give a number there, as with .fillna(0).")


def order_of(index: Index, axis: Axis, name: str) -> Ints | None:
    """For each entry of an axis, its place in the index. None if that is their order."""
    match = _match(index, axis, False)
    if match.fit == _Fit.NONE:
        problem = (
            match.problem
            or f"has {len(index.labels):,} entries for {axis.size:,} {axis.what}s. Give one each."
        )
        raise ModelError(f"{name} {problem}")
    _announce(index, axis, match, name, ModelError)
    return match.take


def _best_places(
    indexes: list[Index], axes: Sequence[Axis | None], matches: list[list[_Match]]
) -> list[tuple[int, ...]]:
    """The axis of each dimension, in every way that fits best. Only a label or a name transposes data."""
    scores: dict[tuple[int, ...], tuple[int, ...]] = {}
    for places in itertools.permutations(range(len(axes)), len(indexes)):
        chosen = [row[place] for row, place in zip(matches, places, strict=True)]
        pairs = [(index, axis) for index, place in zip(indexes, places, strict=True) if (axis := axes[place])]
        named = sum(is_named(index, axis.what) for index, axis in pairs)
        fits = [match.fit for match in chosen]
        in_order = list(places) == sorted(places)
        if in_order or (None not in axes and (named or _Fit.LABEL in fits)):
            # Labels that nearly fit an axis are meant for it, and are not to be guessed onto another.
            known = sum(
                not _whole(index.labels) and _overlap(respelled(index.labels, axis.labels), axis.labels)
                for index, axis in pairs
                if axis.labels
            )
            sized = sum(len(index.labels) == axis.size for index, axis in pairs)
            scores[places] = (named, known, min(fits), sum(fits), sized, in_order)
    return [places for places, score in scores.items() if score == max(scores.values())]


def _announce(index: Index, axis: Axis | None, match: _Match, name: str, error: type[KrevisionError]) -> None:
    if axis is None or match.fit != _Fit.GUESS:
        return
    if (first := axis.first_order_of(labels := axis.as_first_seen(index.labels))) != labels:
        raise error(
            f"{name} has the labels {shown_labels(index.labels)}, but earlier data had them in the order "
            f"{shown_labels(first)}, and the {axis.what}s do not carry them. Put all the data in one order."
        )
    own = "have no labels" if axis.labels is None else f"are {shown_labels(axis.labels)}"
    warn(
        f"{name} has the labels {shown_labels(index.labels)}, but the {axis.what}s {own}, so it is read in "
        "the order given. Give both the same labels, or pass its .to_numpy() if that order is right."
    )


def _match(index: Index, axis: Axis | None, broadcast: bool) -> _Match:
    if axis is None:
        return _Match(_Fit.POSITION)
    names = axis.names
    given = respelled(index.labels, axis.labels or ())
    numbered = names == list(range(axis.size))
    if broadcast and len(given) == 1 and given != names and (_whole(given) or given[0] not in names):
        return _Match(_Fit.POSITION)
    if axis.stage is not None and is_named(index, "stage"):
        return _match_stages(index.labels, axis.stage, axis)
    if given == names:
        return _Match(_Fit.POSITION if numbered else _Fit.LABEL)
    if len(given) == axis.size and _follows_stages(given, axis):
        return _Match(_Fit.POSITION)
    if _whole(given) and sorted(given) == list(range(len(given))):  # type: ignore[type-var]
        return _match_numbers(index, axis, numbered) if len(given) == axis.size else _Match(_Fit.NONE)
    if (take := _lookup(given, names)) is not None:
        return _Match(_Fit.LABEL, take)
    return _mismatch(given, axis, numbered)


def _match_stages(given: list[Hashable], stage: Ints, nodes: Axis) -> _Match:
    """An index that is named "stage" says nothing of nodes, even if it has an entry for each."""
    if len(given) == nodes.size and _follows_stages(given, nodes):
        return _Match(_Fit.POSITION)
    stages: list[Hashable] = list(range(int(stage.max()) + 1))
    if (take := _lookup(given, stages)) is not None:
        return _Match(_Fit.LABEL, take[stage])
    return _Match(
        _Fit.NONE,
        problem=f"is indexed by stage, but it {label_faults(given, stages)} If it is by node, name its index "
        "'node'.",
    )


def _match_numbers(index: Index, axis: Axis, numbered: bool) -> _Match:
    """The index holds 0 to n - 1, which may be numbers, labels, or what sorting left of a default index."""
    given, what = index.labels, axis.what
    also_labels = not numbered and set(given) == set(axis.names)
    if index.is_default and (not also_labels or axis.origin == "picked"):
        return _Match(_Fit.POSITION)
    if also_labels:
        if axis.stage is None and (index.name is not None or not index.is_default):
            return _Match(_Fit.LABEL, _lookup(given, axis.names))
        return _Match(
            _Fit.NONE,
            problem=f"has the index {shown_labels(given)}, which could be the {what}s' numbers or their "
            f"labels, {shown_labels(axis.names)}. Put it in the order of those labels with .loc[...]. "
            f"{_BY_POSITION}",
        )
    if not numbered and axis.stage is None:
        return _Match(_Fit.GUESS)
    if index.name is not None:
        return _Match(_Fit.LABEL, np.argsort(np.array(given)))
    return _Match(
        _Fit.NONE,
        problem=f"has the index {shown_labels(given)}, which could be {what} numbers or be left over "
        f"from sorting. If they are {what} numbers, pass its .sort_index(), or name the index {what!r}. "
        f"{_BY_POSITION}",
    )


def _lookup(given: list[Hashable], names: list[Hashable]) -> Ints | None:
    """Names may repeat, as states do. A file's headings are text, so 2030 also matches '2030'."""
    if len(set(names)) < len(names) and _whole(given):
        return None
    for keys, wanted in ((given, names), (list(map(str, given)), list(map(str, names)))):
        place = {key: i for i, key in enumerate(keys)}
        if len(place) == len(keys) and place.keys() == set(wanted):
            return np.array([place[key] for key in wanted], dtype=np.int64)
    return None


def _mismatch(given: list[Hashable], axis: Axis, numbered: bool) -> _Match:
    names, what = axis.names, axis.what
    plain_given, plain_names = ([str(label).strip().casefold() for label in each] for each in (given, names))
    if plain_given == plain_names:
        return _Match(_Fit.POSITION)
    # Labels that have nothing to do with these, such as the dates of a table's rows, say nothing of order.
    foreign = len(given) == axis.size and not _overlap(plain_given, plain_names)
    binding = not (numbered or foreign) and axis.origin == "declared" and len(set(names)) == len(names)
    if _whole(given):
        refused = _whole(names) and (binding or (axis.origin == "data" and _overlap(given, names)))
    else:
        refused = binding or _overlap(given, names)
    if not refused and Counter(given) != Counter(names):
        return _Match(_Fit.GUESS if len(given) == axis.size else _Fit.NONE)
    return _Match(
        _Fit.NONE,
        problem=f"is matched to the {what}s by label, but it {label_faults(given, names)} {_BY_POSITION}",
    )


def label_faults(given: Sequence[Hashable], names: Sequence[Hashable]) -> str:
    """The end of a sentence about data with the wrong labels, and the remedy."""
    counts, known = Counter(given), dict.fromkeys(names)
    faults = {
        "lacks": [label for label in known if label not in counts],
        "has the unknown": [label for label in counts if label not in known],
        "repeats": [label for label, count in counts.items() if count > 1],
    }
    found = " and ".join(f"{fault} {shown_labels(labels)}" for fault, labels in faults.items() if labels)
    return f"{found}. Give one entry for each of {shown_labels(list(known))}."


def _follows_stages(given: list[Hashable], axis: Axis) -> bool:
    """Whether this is data by stage that was spread over the nodes."""
    if axis.stage is None:
        return False
    stages: list[int] = axis.stage.tolist()
    return given == stages or len(set(zip(stages, given, strict=True))) == max(stages) + 1 < axis.size


def _whole(labels: Iterable[Hashable]) -> bool:
    return all(issubclass(kind, numbers.Integral) for kind in set(map(type, labels)))


def _overlap(first: Iterable[Hashable], second: Iterable[Hashable]) -> bool:
    return not set(first).isdisjoint(second)


def shown_labels(labels: Sequence[Hashable]) -> str:
    return (
        "["
        + ", ".join(f"{shortened(repr(label), 40)}" for label in labels[:6])
        + (", ...]" if len(labels) > 6 else "]")
    )
