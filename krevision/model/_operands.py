"""An expression's algebra with data, which is first lined up with its nodes and its axes or components."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_count, as_floats
from krevision._support.cubes import brings_any, flattened, is_labelled
from krevision._support.labels import Axis, aligned, as_labelled, axis_of, indexes_of
from krevision.errors import ModelError
from krevision.model import _axes, _gaps
from krevision.model._affine import Affine
from krevision.model._cubes import cube_of, require_fits, with_dates_of
from krevision.model._data import matched_data, place_of
from krevision.program._milp import require_room
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class LeftSide:
    """One expression, on the left of some data."""

    affine: Affine
    tree: Topology
    known_axes: Callable[[], Sequence[Axis]]  # those of the model's variables
    gaps: list[str] = field(default_factory=list)  # where the data that it has met is NaN

    def shifted(self, data: Any, name: str, sign: float = 1.0) -> Affine:
        values, axes = self._data(data, name)
        if axes:
            return _axes.shifted(self.affine, sign * values, axes)
        return self._labelled(self.affine.shifted(sign * values), data)

    def times(self, data: Any) -> Affine:
        return self._scaled(*self._data(data, "the factor", grows=True), data)

    def over(self, data: Any) -> Affine:
        divisor, axes = self._data(data, "the divisor", grows=True)
        if not divisor.all():
            place = f" at index {np.argwhere(divisor == 0)[0].tolist()}" if divisor.size > 1 else ""
            raise ModelError(f"the divisor is 0{place}. Divide by a number that is not 0.")
        with np.errstate(over="ignore"):
            return self._scaled(as_floats(1 / divisor, "the factor", ModelError, gaps=True), axes, data)

    def against(self, data: Any) -> tuple[Affine, Floats]:
        """Both sides of a comparison in one shape. The right one may be infinite."""
        bound, axes = self._data(data, "the right-hand side", finite=False)
        if axes:
            return _axes.onto(self.affine, axes), flattened(bound, axes)
        return self._labelled(self.affine.spread(bound.shape), data), bound

    def earlier(self, lag: Any, fill: Any) -> Affine:
        affine = self.affine
        if type(lag) is int and type(fill) in (int, float):
            above_all = self.tree.ancestors(as_count(lag, "lag"))[:, None]
            return affine.earlier(above_all, matched_data(fill, self.tree, None, "fill"))
        if affine.axes:
            lags = flattened(cube_of(lag, None, affine.axes, "lag", gaps=True)[0], affine.axes)
            before = cube_of(fill, self.tree.axis, affine.axes, "fill", gaps=True)[0]
            before = flattened(self._noted(before, [self.tree.axis, *affine.axes], "fill"), affine.axes)
        else:
            lags = np.asarray(aligned(lag, [affine.components], "lag"))
            if lags.shape not in ((), affine.shape[1:]):
                raise ModelError(f"lag has shape {lags.shape}. Give one number, or one for each component.")
            before = self._by_component(fill, "fill")
            if before.ndim > len(affine.shape) or before[0].size > affine.width:
                raise ModelError(
                    f"fill has shape {before.shape}. Give a number, or the shape {affine.shape}."
                )
        if lags.ndim and lags.dtype.kind in "fO":
            lags = self._without_gaps(as_floats(lags, "lag", ModelError, gaps=True).ravel(), before)
        counts = [as_count(each, "lag") for each in lags.ravel().tolist()]
        above = {count: self.tree.ancestors(count) for count in set(counts)}
        return affine.earlier(np.array([above[count] for count in counts]).T, before)

    def _without_gaps(self, lags: Floats, before: Floats) -> Floats:
        """A component that is 0 at every node, and before the root, needs no lag."""
        if not np.isnan(lags).any():
            return lags
        affine = self.affine
        has_terms = affine.forms.any_by_row(affine.forms.values != 0).reshape(affine.shape)
        is_used = (has_terms | (affine.constant != 0) | (abs(before) > 0)).reshape(len(self.tree), -1)
        _gaps.refuse((np.isnan(lags) & is_used.any(axis=0))[None], replace(affine, gap=""), None, "lag")
        return np.nan_to_num(lags)

    def through(self, data: Any) -> Affine:
        axes, data = self.affine.axes, as_labelled(data)
        names = {index.name for index in indexes_of(data) or ()}
        is_named = isinstance(data, Mapping) or (bool(names) and (None not in names or np.ndim(data) == 1))
        if len(axes) > 1 or (axes and is_named):
            return self._contracted(data)
        affine = _axes.unnamed(self.affine)
        nodes, width, dimensions = affine.shape[0], affine.width, len(indexes_of(data) or ())
        along = (
            [affine.components, None][:dimensions]
            if dimensions < 3
            else [self.tree.axis, affine.components, None]
        )
        if 0 in getattr(data, "strides", ()):  # a broadcast array, which has not taken its memory yet
            require_room(data.size, "the matrix")
        weights = as_floats(aligned(data, along, "the matrix"), "the matrix", ModelError, gaps=True)
        results = axis_of(data, -1, "column", weights.shape[-1] if weights.ndim else 1)
        self._noted(
            weights, [self.tree.axis] * (weights.ndim > 2) + [affine.components, results], "the matrix"
        )
        if weights.shape == (width,):
            total = affine.times(weights[None] if len(affine.shape) == 2 else weights).summed()
            # Weights of 1 are a way to write a sum.
            return replace(total, repeat=affine.repeat if (weights == 1).all() else None)
        if weights.shape[:-1] not in ((width,), (nodes, width)) or not weights.size:
            raise ModelError(
                f"the matrix has shape {weights.shape}. Give ({width},), ({width}, m) or "
                f"({nodes}, {width}, m)."
            )
        return replace(affine.through(weights), axis=_brought_by(data, weights.shape[-1]))

    def _contracted(self, data: Any) -> Affine:
        """The sum of the products over the axes that both have. A plain vector goes with the last axis."""
        own = self.affine.axes
        if not is_labelled(data):
            if np.shape(data) != (own[-1].size,):
                raise ModelError(
                    f"with several axes, @ takes labelled data or a vector for the last axis, not the shape "
                    f"{np.shape(data)}. Write (x * data).sum(axis)."
                )
            data = np.reshape(data, (1,) * len(own) + (-1,))
        cube, axes = self._data(data, "the matrix", grows=True)
        shared = [axis.what for axis, size in zip(own, cube.shape[1:], strict=False) if size == axis.size]
        return _axes.summed(_axes.times(self.affine, cube, axes), shared)

    def _scaled(self, factor: Floats, axes: _axes.Axes, data: Any) -> Affine:
        return (
            _axes.times(self.affine, factor, axes)
            if axes
            else self._labelled(self.affine.times(factor), data)
        )

    def _data(
        self, data: Any, name: str, *, finite: bool = True, grows: bool = False
    ) -> tuple[Floats, _axes.Axes]:
        """Over the nodes and the named axes that are returned, or else over the nodes and the components."""
        affine = self.affine
        if not affine.axes and type(data) in (int, float):
            return matched_data(data, self.tree, affine.components, name, finite=finite), ()
        nodes, data = self.tree.axis, as_labelled(data)
        known = self.known_axes() if is_labelled(data) else ()
        if affine.axes or (known and len(affine.shape) == 1 and self._brings_any(data, known, name)):
            cube, axes = cube_of(
                data, nodes, affine.axes, name, known=known, grows=grows, finite=finite, gaps=True
            )
            return self._noted(cube, [nodes, *axes], name), axes
        return self._by_component(data, name, finite=finite), ()

    def _brings_any(self, data: Any, known: Sequence[Axis], name: str) -> bool:
        data = with_dates_of(data, [self.tree.axis, *known])
        require_fits(data, None, name, known)
        return brings_any(data, known, self.tree.axis)

    def _by_component(self, data: Any, name: str, *, finite: bool = True) -> Floats:
        values = matched_data(data, self.tree, self.affine.components, name, finite=finite, gaps=True)
        return self._noted(values, [self.tree.axis, self.affine.components], name)

    def _noted(self, values: Floats, axes: Sequence[Axis | None], name: str) -> Floats:
        if (is_gap := np.isnan(values)).any():
            self.gaps.append(f"{name} is NaN{place_of(is_gap, axes)}")
        return values

    def _labelled(self, result: Affine, data: object) -> Affine:
        """Components that the data has added take its labels."""
        return (
            result
            if result.shape == self.affine.shape
            else replace(result, axis=_brought_by(data, result.width))
        )


def _brought_by(data: object, size: int) -> Axis | None:
    axis = axis_of(data, -1, "component", size)
    return None if axis.labels is None else axis
