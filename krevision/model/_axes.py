"""The algebra of expressions with named axes."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, cut_short
from krevision._support.cubes import exact_order, flat_labels, flattened, sizes_of
from krevision._support.date_labels import plain_labels, respelled
from krevision._support.labels import Axis, indexes_of, shown_labels
from krevision._support.masks import mask_or_list
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError
from krevision.model._affine import Affine
from krevision.model._repeats import Repeat, first_of

Axes = tuple[Axis, ...]


def plus(left: Affine, right: Affine) -> Affine:
    left, right = _adopted(left, right.axes), _adopted(right, left.axes)
    ours, theirs = ({axis.what for axis in each.axes} for each in (left, right))
    axes = (
        right.axes if ours < theirs else (*left.axes, *(each for each in right.axes if each.what not in ours))
    )
    left.require_room_at(math.prod(sizes_of(axes)), right)
    left, right = (_repeated(each, axes) for each in (left, right))
    repeat = first_of(left.repeat, right.repeat)
    return Affine(left.forms.plus(right.forms), left.constant + right.constant, None, repeat, axes)


def shifted(affine: Affine, cube: Floats, axes: Axes) -> Affine:
    left = _repeated(affine, axes)
    along = [axis for axis, size in zip(axes, cube.shape[1:], strict=True) if size == 1]
    repeat = first_of(left.repeat, _repeat(along, None) if cube.any() else None)
    return replace(left, constant=left.constant + flattened(cube, axes), repeat=repeat)


def times(affine: Affine, cube: Floats, axes: Axes) -> Affine:
    left, repeat = onto(affine, axes), affine.repeat
    # A price for each entry of an axis shows that a term is meant for each.
    priced = [axis.what for axis, size in zip(axes, cube.shape[1:], strict=True) if size > 1]
    repeat = _without(repeat, priced) if repeat and repeat.survives(cube.ravel()) else None
    return replace(left.times(flattened(cube, axes)), repeat=repeat, axes=axes)


def onto(affine: Affine, axes: Axes) -> Affine:
    """With its entries in the order of these axes, and repeated along those that it lacks."""
    if affine.axes == axes:
        return affine
    affine.require_room_at(math.prod(sizes_of(axes)))
    grid, places = _grid(affine), []
    for dimension, own in enumerate(affine.axes):
        places.append([axis.what for axis in axes].index(own.what))
        target = axes[places[-1]]
        grid = grid.take(exact_order(respelled(own.names, target.names), target, "one term"), axis=dimension)
    lacking = tuple(place for place in range(len(axes)) if place not in places)
    grid = np.broadcast_to(np.expand_dims(grid.transpose(np.argsort(places)), lacking), sizes_of(axes))
    return replace(_taken(affine, grid, axes), repeat=affine.repeat)


def summed(affine: Affine, names: Collection[str]) -> Affine:
    kept = tuple(axis for axis in affine.axes if axis.what not in names)
    ordered = onto(affine, (*kept, *(axis for axis in affine.axes if axis.what in names)))
    shape, repeat = (affine.shape[0], math.prod(sizes_of(kept))), affine.repeat
    if repeat and (counted := [axis for axis in repeat.along if axis.what in names]):
        repeat = replace(repeat, times=math.prod(sizes_of(counted)), along=())
    constant = ordered.constant.reshape(*shape, -1).sum(axis=2)
    forms = ordered.forms.merged(affine.width // shape[1])
    return Affine(forms, constant if kept else constant[:, 0], None, repeat, kept)


def at_places(affine: Affine, places: Mapping[str, Ints]) -> Affine:
    """By axis, one place, which drops the axis, or a list of them."""
    grid, kept = _grid(affine), list[Axis]()
    for axis in affine.axes:
        chosen = places.get(axis.what, np.arange(axis.size))
        grid = grid.take(chosen, axis=len(kept))
        if chosen.ndim:
            if not len(set(chosen.tolist())) == chosen.size > 0:
                raise ModelError(
                    f"the choice along {axis.what!r} must have at least one label, and none twice."
                )
            kept.append(Axis(axis.what, chosen.size, axis.picked(chosen).labels))
    dropped = [name for name, chosen in places.items() if chosen.size == 1]
    return replace(_taken(affine, grid, tuple(kept)), repeat=_without(affine.repeat, dropped))


def places_of(axis: Axis, chosen: Any) -> Ints:
    """Of one label, a list of labels, or a mask."""
    place = {label: i for i, label in enumerate(axis.names)}
    chosen = cut_short(mask_or_list(chosen, [axis], f"the choice along {axis.what!r}"), axis.size)
    if getattr(chosen, "ndim", None) == 0:
        chosen = np.asarray(chosen)[()]
    if isinstance(chosen, tuple):
        chosen = respelled([chosen], axis.names)[0]
    is_one = isinstance(chosen, str) or not isinstance(chosen, Iterable) or _is_label(chosen, place)
    labels = [chosen] if is_one else plain_labels(chosen.to_numpy() if hasattr(chosen, "dims") else chosen)
    if not is_one and labels and all(isinstance(each, bool | np.bool_) for each in labels):
        indexes = indexes_of(chosen)
        index = indexes[0].labels if indexes else axis.names[: len(labels)] + labels[axis.size :]
        return np.flatnonzero(np.array(labels)[exact_order(respelled(index, axis.names), axis, "the mask")])
    labels = respelled(labels, axis.names)
    if unknown := [label for label in labels if not _is_label(label, place)]:
        raise ModelError(
            f"the axis {axis.what!r} has no label {brief(unknown[0])}. "
            f"Choose from {shown_labels(axis.names)}."
        )
    found = np.array([place[label] for label in labels], dtype=np.int64)
    return found.reshape(()) if is_one else found


def axis_named(affine: Affine, name: object) -> Axis:
    for axis in affine.axes:
        if axis.what == name:
            return axis
    remedy = f"It has {[axis.what for axis in affine.axes]}." if affine.axes else "Give add_variables axes=."
    if name in ("node", "stage"):
        remedy = "To add up over the tree, use path_sum() or expectation(); to pick, use nodes= or stages=."
    raise ModelError(f"this expression has no axis {brief(name)}. {remedy}")


def renamed(affine: Affine, names: Mapping[str, str]) -> Affine:
    changed = {axis_named(affine, old).what: as_axis_name(new) for old, new in names.items()}

    def under_new_names(axes: Axes) -> Axes:
        return tuple(Axis(changed.get(axis.what, axis.what), axis.size, axis.labels) for axis in axes)

    axes = under_new_names(affine.axes)
    if len({axis.what for axis in axes}) < len(axes):
        raise ModelError(f"the axes would be {[axis.what for axis in axes]}. Give each its own name.")
    repeat = affine.repeat and replace(affine.repeat, along=under_new_names(affine.repeat.along))
    return replace(affine, axes=axes, repeat=repeat)


def unnamed(affine: Affine) -> Affine:
    """As a plain vector."""
    if not affine.axes:
        return affine
    return replace(affine, axes=(), axis=Axis("component", affine.width, flat_labels(affine.axes)))


def as_axis_name(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise ArgumentTypeError(f"the name of an axis must be a string, not {brief(name)}.")
    if name.lower() in ("node", "stage", "scenario", "probability", "name", "value"):
        raise ModelError(
            f"an axis cannot be called {name!r}, which tables of results use. Choose another name."
        )
    return name


def _is_label(label: object, known: Collection[Hashable]) -> bool:
    try:
        return label in known
    except TypeError:
        return False


def _grid(affine: Affine) -> Ints:
    return np.arange(affine.width).reshape(sizes_of(affine.axes))


def _taken(affine: Affine, grid: Ints, axes: Axes) -> Affine:
    components = grid.ravel() if axes else grid
    if len(affine.shape) == 2 and np.array_equal(components, np.arange(affine.width)):
        return replace(affine, axis=None, axes=axes)
    return replace(
        affine.picked(np.add.outer(np.arange(affine.shape[0]) * affine.width, components)), axes=axes
    )


def _adopted(affine: Affine, axes: Axes) -> Affine:
    """A plain vector takes the name of the axis that has its labels."""
    own = affine.components
    if affine.axes or own is None:
        return affine
    fitting = [
        axis
        for axis in axes
        if own.labels is not None and set(respelled(own.names, axis.names)) == set(axis.names)
    ]
    if own.size == 1 and not fitting:
        return affine.summed()
    if len(axes) > 1 and len(fitting) != 1:
        raise ModelError(
            f"it is not clear which of the axes {[axis.what for axis in axes]} a vector with the components "
            f"{shown_labels(own.names)} runs along. Declare it with axes=."
        )
    axis = (fitting or axes)[0]
    is_numbered = own.labels is None or (not fitting and all(type(each) is int for each in own.labels))
    if not (is_numbered and own.size == axis.size and (own.labels is None or own.origin == "picked")):
        axis = Axis(axis.what, own.size, own.names)
    return replace(
        affine, axis=None, axes=(axis,), repeat=affine.repeat and replace(affine.repeat, along=(axis,))
    )


def _repeated(affine: Affine, axes: Axes) -> Affine:
    added = [axis for axis in axes if axis.what not in {each.what for each in affine.axes}]
    columns, repeat = affine.forms.columns[:1], affine.repeat
    if added and (columns.size or affine.constant.any()):
        repeat = first_of(repeat, _repeat(added, int(columns[0]) if columns.size else None))
    return replace(onto(affine, axes), repeat=repeat)


def _repeat(along: Sequence[Axis], column: int | None) -> Repeat | None:
    if not (along := [axis for axis in along if axis.size > 1]):
        return None
    advice = f"multiply it by data that has the axis {along[0].what!r}"
    return Repeat(math.prod(sizes_of(along)), column, tuple(along), advice)


def _without(repeat: Repeat | None, names: Collection[str]) -> Repeat | None:
    if repeat is None or not repeat.along:
        return repeat
    return _repeat([axis for axis in repeat.along if axis.what not in names], repeat.column)
