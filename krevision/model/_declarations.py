"""The arguments that declare variables and constraints: where they exist, their bounds, their group."""

from __future__ import annotations

import fnmatch
import inspect
import itertools
import math
import numbers
import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Flags, Floats, as_count, as_instance, as_stages, cut_short, length_of
from krevision._support.cubes import flattened, sizes_of
from krevision._support.date_labels import plain_labels, respelled
from krevision._support.labels import Axis, Index, aligned, indexes_of, is_named
from krevision._support.masks import mask_or_list
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError
from krevision.model._axes import as_axis_name
from krevision.model._cubes import cube_of
from krevision.model._data import MASK_OR_FILL, matched_data, place_of
from krevision.program._block import Block
from krevision.program._groups import DEFAULT_GROUP
from krevision.program._milp import MAX_ENTRIES, require_room
from krevision.tree._integer_names import warn_if_mask_of_numbers
from krevision.tree._topology import Topology

# Solvers take larger numbers for infinite, or refuse them.
_LARGEST_NUMBER = 1e15


def components(
    name: str, size: int | None, labels: Iterable[Hashable] | None, nodes: int
) -> tuple[int | None, Sequence[Hashable] | None]:
    """The size and the labels of a vector, or None twice."""
    if labels is None:
        return (None, None) if size is None else (size := as_count(size, "size", least=1), range(size))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise ArgumentTypeError(f"labels must be a list with one label per component, not {brief(labels)}.")
    listed = tuple(_listed(labels, nodes, name))
    size = max(len(listed), 1) if size is None else as_count(size, "size", least=1)
    if not all(isinstance(label, Hashable) for label in listed):
        raise ArgumentTypeError(f"the labels of {name!r} must be hashable values, such as strings or tuples.")
    if len(listed) != size:
        raise ModelError(f"{name!r} has {len(listed)} labels for size {size}. Give one label each.")
    return size, listed


def _listed(labels: Any, times: int, name: str) -> Any:
    """Each label makes so many entries. An iterator is read no further than the limit."""
    require_room(times * length_of(labels), f"the variable {name!r}")
    if not isinstance(labels, Sized):
        labels = list(itertools.islice(labels, MAX_ENTRIES // times + 1))
        require_room(times * len(labels), f"part of the variable {name!r}")
    return labels


def named_axes(name: str, axes: Any, nodes: int) -> tuple[Axis, ...]:
    if not isinstance(axes, Mapping):
        raise ArgumentTypeError(f"axes must be a dict from names to labels, not {brief(axes)}.")
    collections, entries = {}, nodes
    for title, given in axes.items():
        if isinstance(given, numbers.Real):
            given = range(as_count(given, f"axes[{title!r}]", least=1))
        if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
            raise ArgumentTypeError(
                f"axes[{title!r}] must be a list of labels in order, or a size, not {brief(given)}."
            )
        collections[title] = _listed(given, entries, name)
        entries *= max(length_of(collections[title]), 1)
    found = []
    for title, given in collections.items():
        labels = tuple(plain_labels(given.to_index() if hasattr(given, "to_index") else given))
        if not all(isinstance(label, Hashable) for label in labels):
            raise ArgumentTypeError(
                f"the labels of {name!r} must be hashable values, such as strings or tuples."
            )
        if (twice := [label for label, count in Counter(labels).items() if count > 1]) or not labels:
            fault = f"the label {twice[0]!r} twice" if twice else "no label"
            raise ModelError(f"the axis {title!r} of {name!r} has {fault}. Give each entry one of its own.")
        found.append(Axis(as_axis_name(title), len(labels), labels))
    return tuple(found)


def stage_mask(tree: Topology, stages: Any, components: Axis | None, axes: Sequence[Axis] = ()) -> Flags:
    count, size = tree.n_stages, components.size if components else None
    if stages is None:
        return np.ones((count,) if size is None else (count, size), dtype=bool)
    stages = _in_order(stages, Axis("stage", count), components, axes, "stages")
    listed = stages if getattr(stages, "ndim", 0) > 1 else list(stages) if np.iterable(stages) else [stages]
    mask = _as_mask(listed, "stages")
    if mask is None:
        warn_if_mask_of_numbers(listed, count, "stage")
        mask = np.isin(np.arange(count), as_stages(listed, count, "stages"))
    return _by_component(mask, count, size, "stages")


def stage_list(tree: Topology, stages: Any, name: str) -> Any:
    """A labelled mask as the stages that it has. Anything else is left for `as_stages` to check."""
    axis = Axis("stage", tree.n_stages)
    stages = cut_short(mask_or_list(stages, [axis], name), axis.size)
    if not indexes_of(stages):
        return stages
    return np.flatnonzero(_by_component(aligned(stages, [axis], name), axis.size, None, name)).tolist()


def node_mask(tree: Topology, nodes: Any, components: Axis | None, axes: Sequence[Axis] = ()) -> Flags:
    nodes, size = (
        _in_order(nodes, tree.axis, components, axes, "nodes"),
        components.size if components else None,
    )
    if np.iterable(nodes) and not isinstance(nodes, Collection):
        nodes = list(nodes)
    mask = _as_mask(nodes, "nodes")
    if mask is None:
        if isinstance(nodes, np.ndarray) and nodes.ndim > 1:
            raise ModelError(
                f"nodes is a table of {nodes.dtype} with shape {nodes.shape}. Give a flat list of nodes, "
                "or a mask of True and False."
            )
        mask = tree.select(nodes)
    return _by_component(mask, len(tree), size, "nodes")


def _in_order(chosen: Any, rows: Axis, components: Axis | None, axes: Sequence[Axis], name: str) -> Any:
    """A labelled mask is matched by label. The index of a list of nodes or stages means nothing."""
    along = [rows, *(axes or filter(None, [components]))]
    chosen = cut_short(mask_or_list(chosen, along, name), rows.size)
    indexes = indexes_of(chosen)
    if axes and (mask := _as_mask(chosen, name)) is not None and (indexes or mask.ndim > 1):
        flat = flattened(cube_of(chosen, rows, axes, name)[0], axes) != 0
        return np.broadcast_to(flat, (rows.size, math.prod(sizes_of(axes))))
    if not indexes:
        return chosen
    if components and len(indexes) == 1 and _runs_along(indexes[0], components, rows):
        by_component = aligned(chosen, [components], name)
        return np.broadcast_to(by_component, (rows.size, len(by_component)))
    return aligned(chosen, [rows, components][: len(indexes)], name)


def _runs_along(index: Index, components: Axis, rows: Axis) -> bool:
    """Whether a mask of one dimension is by component."""
    if index.is_default or is_named(index, rows.what) or is_named(index, "stage"):
        return False
    shared = [set(respelled(index.labels, each.names)) & set(each.names) for each in (components, rows)]
    return len(shared[0]) > len(shared[1])


def _as_mask(values: Any, name: str) -> Flags | None:
    try:
        array = np.asarray(values)
    except ValueError:
        # Ragged: labels may be tuples of any length, and anything else is refused entry by entry.
        return None
    if array.dtype == bool and not array.ndim:
        raise ArgumentTypeError(f"{name} must be a list or a mask, not {values!r}.")
    return array if array.dtype == bool else None


def _by_component(mask: Flags, count: int, size: int | None, name: str) -> Flags:
    shape = (count,) if size is None else (count, size)
    if mask.shape not in (shape, (count,)):
        raise ModelError(f"{name} is a mask of shape {mask.shape}. Give {shape}, or a list of {name}.")
    return np.broadcast_to(mask.T, shape[::-1]).T.copy()


def bounds(
    variable: Block, components: Axis | None, lower: ArrayLike | None, upper: ArrayLike | None
) -> tuple[Floats, Floats]:
    """One entry for each of the variable's columns."""
    exists = variable.exists
    count = int(np.count_nonzero(exists))

    def flat(bound: ArrayLike | None, side: str, none: float) -> Floats:
        name = f"the {side} bound of {variable.name!r}"
        if bound is None:
            return np.full(count, none)
        if type(bound) in (int, float) and abs(bound) < _LARGEST_NUMBER:  # type: ignore[arg-type]
            return np.full(count, bound, dtype=np.float64)
        nodes, axes = variable.tree.axis, variable.axes
        if axes:
            values = flattened(cube_of(bound, nodes, axes, name, finite=False, gaps=True)[0], axes)
        else:
            values = matched_data(bound, variable.tree, components, name, finite=False, gaps=True)
        if values.ndim != exists.ndim or values.shape[-1] > exists.shape[-1]:
            raise ModelError(f"{name} has shape {values.shape}, but the variable has {variable.shape}.")
        if (is_gap := np.isnan(values)).any() and (is_gap := is_gap & exists).any():
            place = place_of(is_gap.reshape(variable.full_shape), [nodes, *(axes or [components])])
            raise ModelError(f"{name} is NaN{place}. {MASK_OR_FILL}")
        # A huge bound is a common way to write "none".
        values = np.where(values * np.sign(none) >= _LARGEST_NUMBER, none, values)
        return (
            np.full(count, values.item())
            if values.size == 1
            else np.broadcast_to(values, exists.shape)[exists]
        )

    return flat(lower, "lower", -np.inf), flat(upper, "upper", np.inf)


def group(strategic: object) -> str | None:
    if isinstance(strategic, bool | np.bool_):
        return DEFAULT_GROUP if strategic else None
    if not isinstance(strategic, str) or not strategic:
        raise ArgumentTypeError(
            f"strategic must be True, False or the name of a group, not {brief(strategic)}."
        )
    return strategic


def matching(known: Collection[str], names: str | Iterable[str] | re.Pattern[str]) -> list[str]:
    chosen: set[str] = set()
    for pattern in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if isinstance(pattern, re.Pattern):
            found = list(filter(pattern.fullmatch, known))
        elif as_instance(pattern, "a variable's name", str) in known:
            found = [pattern]
        else:
            found = [name for name in known if fnmatch.fnmatchcase(name, pattern)]
        if not found:
            raise ModelError(f"no variable matches {pattern!r}. The names begin {list(known)[:12]}.")
        chosen.update(found)
    return [name for name in known if name in chosen]


def check(variable: Block, lower: Floats, upper: Floats, *, strategic: bool) -> None:
    if strategic and variable.nodes is not None:
        raise ModelError(
            f"{variable.name!r} exists only at chosen nodes, but a plan covers whole stages, so it cannot be "
            "strategic. Use stages=, and upper=0 at the nodes where it must be 0."
        )
    least, most = lower.max(initial=-np.inf), upper.min(initial=np.inf)
    if not strategic and least <= most and least < _LARGEST_NUMBER and most > -_LARGEST_NUMBER:
        return
    empty = (lower > upper) | (lower >= _LARGEST_NUMBER) | (upper <= -_LARGEST_NUMBER)
    unbounded = strategic & ~(np.isfinite(lower) & np.isfinite(upper))
    for bad, problem in (
        (empty, "which leave it no value below 1e15. Correct lower= or upper="),
        (
            unbounded,
            "but a strategic variable cannot be unbounded. Give finite lower= and upper=, or kind='binary'",
        ),
    ):
        if bad.any():
            i = int(bad.argmax())
            node = variable.tree.describe(int(np.nonzero(variable.exists)[0][i]))
            raise ModelError(
                f"{variable.name!r} has the bounds [{lower[i]:g}, {upper[i]:g}] at {node}, {problem}."
            )


def line_of_call() -> str:
    """Such as " (line 14)", for where the user called the method that calls this. Empty in our builders."""
    frame = inspect.currentframe()
    caller = frame and frame.f_back and frame.f_back.f_back
    if not caller or caller.f_globals.get("__name__", "").startswith("krevision."):
        return ""
    return f" (line {caller.f_lineno})"


def check_magnitude(values: Floats, what: str) -> None:
    largest = abs(values).max(initial=0)
    if not largest < _LARGEST_NUMBER:
        raise ModelError(f"{what} is {largest:g} in size; solvers need less than 1e15. Use larger units.")
