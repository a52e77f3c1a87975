"""Laying data out along named axes. Labels must match exactly, and nothing is guessed."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, as_floats
from krevision._support.labels import Axis, Index, indexes_of, label_faults, order_of, shown_labels
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError

# How well a dimension of the data suits an axis.
_SAME_LABELS, _KNOWN_LABELS, _SOME_LABELS, _SAME_SIZE, _NEW_AXIS, _FOREIGN_NODES, _FOREIGN = (
    9,
    7,
    4,
    3,
    2,
    1.5,
    1,
)


def flat_labels(axes: Sequence[Axis]) -> Sequence[Hashable]:
    return axes[0].names if len(axes) == 1 else list(itertools.product(*(axis.names for axis in axes)))


def sizes_of(axes: Iterable[Axis]) -> tuple[int, ...]:
    return tuple(axis.size for axis in axes)


def is_labelled(data: object) -> bool:
    return isinstance(data, Mapping) or bool(indexes_of(data))


def is_stage(index: Index) -> bool:
    return str(index.name).lower() in ("stage", "stages")


def follows_axes(data: Any, components: Sequence[str], axes: Sequence[Axis]) -> bool:
    """Whether a plan or a policy is laid out by the axes, and not with a column for each named component."""
    if indexes := indexes_of(data):
        return set(indexes[-1].labels).isdisjoint(components)
    try:
        return np.ndim(data) == len(axes) + 1 > 2
    except ValueError:
        return False


def exact_order(labels: Sequence[Hashable], axis: Axis, name: str) -> Ints:
    """For each entry of the axis, its place among the labels. A file's '2030' also matches 2030."""
    names = axis.names
    for given, wanted in ((labels, names), (list(map(str, labels)), list(map(str, names)))):
        place = {label: i for i, label in enumerate(given)}
        if len(place) == len(given) == axis.size and place.keys() == set(wanted):
            return np.array([place[label] for label in wanted], dtype=np.int64)
    raise ModelError(f"along the axis {axis.what!r}, {name} {label_faults(labels, names)}")


def flattened(cube: Floats, axes: Sequence[Axis]) -> Floats:
    """As (rows, components), of which either may stay 1."""
    if math.prod(cube.shape[1:]) > 1:
        cube = np.broadcast_to(cube, (len(cube), *sizes_of(axes)))
    return cube.reshape(len(cube), -1)


def on_axes(
    data: Any,
    rows: Axis | None,
    axes: Sequence[Axis],
    name: str,
    *,
    known: Sequence[Axis] = (),
    grows: bool = False,
    finite: bool = True,
    gaps: bool = False,
) -> tuple[Floats, tuple[Axis, ...]]:
    """An array over the `rows` and the axes that are returned, with length 1 wherever the data is the same.

    The data may add any of the `known` axes. If it `grows`, it may add one of a new name, beside one that
    fits.
    """
    if not is_labelled(data):
        values = (
            np.asarray(data, dtype=np.float64) if gaps else as_floats(data, name, ModelError, finite=finite)
        )
        return _by_shape(values, rows, axes, name), tuple(axes)
    values, indexes = _unstacked(data, [*axes, *known], name)
    targets = _targets(indexes, rows, axes, known, name, grows=grows)
    places, result = [], list(axes)
    for dimension, (index, target) in enumerate(zip(indexes, targets, strict=True)):
        if target is not rows and target not in result:
            target = Axis(target.what, len(index.labels), tuple(dict.fromkeys(index.labels)))
            result.append(target)
        order = _row_order(index, target, name) if target is rows else _axis_order(index, target, name)
        values = values if order is None else values.take(order, axis=dimension)
        places.append(0 if target is rows else 1 + result.index(target))
    lacking = tuple(place for place in range(1 + len(result)) if place not in places)
    values = np.expand_dims(values.transpose(np.argsort(places)), lacking)
    bad = np.isinf(values) & finite if gaps else ~np.isfinite(values) if finite else np.isnan(values)
    if bad.any():
        at = np.argwhere(bad)[0].tolist()
        along = (
            (axis, i) for p, (axis, i) in enumerate(zip([rows, *result], at, strict=True)) if p in places
        )
        place = ", ".join(f"{axis.what} {axis.names[i]!r}" for axis, i in along if axis)
        found = "has no value" if np.isnan(values[tuple(at)]) else "is infinite"
        raise ModelError(f"{name} {found} at {place}. Give a number there.")
    return values, tuple(result)


def brings_any(data: Any, axes: Sequence[Axis], nodes: Axis) -> bool:
    """Whether labelled data runs along one of these axes."""
    for index in _unstacked(data, axes, "the data")[1]:
        if any(index.name == axis.what for axis in axes):
            return True
        are_nodes = is_stage(index) or _is_named(index, nodes) or set(index.labels) == set(nodes.names)
        if not (index.is_default or are_nodes) and any(set(index.labels) == set(axis.names) for axis in axes):
            return True
    return False


def _by_shape(values: Floats, rows: Axis | None, axes: Sequence[Axis], name: str) -> Floats:
    """Plain arrays keep the order of the axes, and may leave some out where that is clear."""
    shape = (rows.size if rows else 1, *sizes_of(axes))
    if values.size == 1 and values.ndim <= len(shape):
        return values.reshape((1,) * len(shape))
    found = set()
    for places in itertools.combinations(range(len(shape)), values.ndim):
        own = dict(zip(places, values.shape, strict=True))
        if all(size in (1, shape[place]) for place, size in own.items()):
            found.add(tuple(own.get(place, 1) for place in range(len(shape))))
    if len(found) == 1:
        return values.reshape(found.pop())
    names = ", ".join(f"{axis.what}: {axis.size}" for axis in (rows, *axes) if axis)
    fault = "which fits the axes in several ways" if found else "which does not fit the axes"
    remedy = (
        f"the shape {min(found)} or {max(found)}" if found else "these axes, or some of them, in this order"
    )
    raise ModelError(f"{name} has shape {values.shape}, {fault} ({names}). Give it {remedy}, or labels.")


def _unstacked(data: Any, axes: Sequence[Axis], name: str) -> tuple[Floats, list[Index]]:
    """Each level of a MultiIndex, or of a dict's keys, becomes a dimension. NaN fills what is absent."""
    raw: Any
    if isinstance(data, Mapping):
        indexes, raw, level_names = [Index(list(data))], list(data.values()), [None]
    else:
        indexes, raw = indexes_of(data) or [], data
        level_names = [index.names for index in data.axes] if hasattr(data, "iloc") else [None] * len(indexes)
    try:
        raw = np.where(raw.isna(), np.nan, raw.astype(object)) if _has_pandas_gaps(raw) else np.asarray(raw)
        if raw.dtype.kind not in "biufO" or raw.ndim != len(indexes):
            raise TypeError
        values = raw.astype(np.float64)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"{name} must hold one real number for each label, not {brief(data)}."
        ) from None
    found: list[Index] = []
    for index, names in zip(indexes, level_names, strict=True):
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in index.labels}
        if len(lengths) != 1 or 0 in lengths or any(set(index.labels) & set(axis.names) for axis in axes):
            found.append(index)
            continue
        if repeated := [label for label, count in Counter(index.labels).items() if count > 1]:
            raise ModelError(f"{name} repeats {shown_labels(repeated)}. Give one entry for each.")
        parts: list[Any] = list(zip(*index.labels, strict=True))
        levels = [{label: i for i, label in enumerate(dict.fromkeys(part))} for part in parts]
        at = len(found)
        cube = np.full((*values.shape[:at], *map(len, levels), *values.shape[at + 1 :]), np.nan)
        codes = [[level[label] for label in part] for level, part in zip(levels, parts, strict=True)]
        cube[(slice(None),) * at + tuple(codes)] = values
        titles = names if names and len(names) == len(levels) else [None] * len(levels)
        values, found = cube, found + [Index(list(each), t) for each, t in zip(levels, titles, strict=True)]
    return values, found


def _has_pandas_gaps(data: Any) -> bool:
    return hasattr(data, "iloc") and bool(np.asarray(data.isna()).any())


def _is_named(index: Index, rows: Axis) -> bool:
    return str(index.name).lower() in (rows.what, f"{rows.what}s")


def _targets(
    indexes: list[Index],
    rows: Axis | None,
    axes: Sequence[Axis],
    known: Sequence[Axis],
    name: str,
    *,
    grows: bool,
) -> list[Axis]:
    """The axis of each dimension: by its name, or else by its labels."""
    others = [axis for axis in known if axis.what not in {each.what for each in axes}]
    by_name: dict[Hashable, Axis] = {axis.what: axis for axis in (*others, *axes)}
    may_grow, options = grows and len(indexes) > 1, []
    for index in indexes:
        if index.name in by_name:
            own = [(_SAME_LABELS, by_name[index.name])]
        elif rows and (_is_named(index, rows) or (is_stage(index) and rows.stage is not None)):
            own = [(_SAME_LABELS, rows)]
        else:
            own = [(_fit(index, axis, axis is rows), axis) for axis in (rows, *axes) if axis]  # type: ignore[misc]
            own += [(_KNOWN_LABELS, axis) for axis in others if _fit(index, axis, False) == _SAME_LABELS]
            own += [(_NEW_AXIS, Axis(str(index.name), len(index.labels)))] * (may_grow and _has_name(index))
        options.append([option for option in own if option[0]])
    order, ranked = [rows, *axes], []
    for choice in itertools.product(*options):
        targets = [axis for _, axis in choice]
        places = [order.index(axis) for axis in targets if axis in order]
        if len(set(targets)) == len(targets) and any(fit != _NEW_AXIS for fit, _ in choice):
            ranked.append(((sum(fit for fit, _ in choice), places == sorted(places)), targets))
    best = [targets for rank, targets in ranked if rank == max(rank for rank, _ in ranked)]
    if len(best) == 1:
        return best[0]
    differs = (
        i for i in range(len(indexes)) if (len({each[i] for each in best}) > 1 if best else not options[i])
    )
    index = indexes[next(differs, -1)]
    title = f"the dimension {index.name!r}" if index.name is not None else "a dimension"
    choices = [axis.what for axis in order if axis] + ["stage"] * bool(rows and rows.stage is not None)
    raise ModelError(
        f"{name} has {title} with the labels {shown_labels(index.labels)}, which fits "
        f"{'more than one axis' if best else 'no free axis'}. Name it after one of {choices}."
    )


def _has_name(index: Index) -> bool:
    return index.name is not None and not str(index.name).startswith("dim_")


def _fit(index: Index, axis: Axis, is_rows: bool) -> float:
    is_sized = len(index.labels) == axis.size
    if index.is_default:
        return _SAME_SIZE * (is_sized and (is_rows or not _has_name(index)))
    given, wanted = set(map(str, index.labels)), set(map(str, axis.names))
    if given == wanted:
        return _SAME_LABELS
    if given & wanted:
        return _SOME_LABELS + len(given & wanted) / len(given | wanted)
    return is_sized * (_FOREIGN_NODES if is_rows else _FOREIGN)


def _axis_order(index: Index, axis: Axis, name: str) -> Ints | None:
    has_numbers = any(isinstance(label, int | np.integer) for label in axis.names)
    if index.is_default and len(index.labels) == axis.size and not has_numbers:
        return None
    return exact_order(index.labels, axis, name)


def _row_order(index: Index, rows: Axis, name: str) -> Ints | None:
    if rows.stage is None:
        return exact_order(index.labels, rows, name)
    if is_stage(index) and index.labels != rows.stage.tolist():
        return exact_order(index.labels, Axis("stage", int(rows.stage.max()) + 1), name)[rows.stage]
    return order_of(index, rows, name)
