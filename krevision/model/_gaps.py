"""NaN in a user's data. It is carried through the algebra, and refused only where an entry is used."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.labels import Axis
from krevision.errors import ModelError
from krevision.model._affine import Affine
from krevision.model._comparisons import Sides
from krevision.model._data import MASK_OR_FILL, place_of
from krevision.model._forms import Forms
from krevision.tree._topology import Topology


def refuse(wrong: Flags, affine: Affine, rows: Axis | None, title: str) -> None:
    """`wrong` is by row and component."""
    if wrong.any():
        axes = affine.axes or [affine.components]
        place = place_of(wrong.reshape(len(wrong), *affine.full_shape[1:]), [rows, *axes])
        origin = f"The first gap in its data: {affine.gap}. " if affine.gap else ""
        raise ModelError(f"{title} is NaN{place}. {origin}{MASK_OR_FILL}")


def settled(sides: Sides, chosen: Flags, tree: Topology, title: str) -> tuple[Sides, Flags]:
    """With no NaN left, and the entries that still have a row. One with no variable needs no data."""
    _, affine, lower, upper, statistic = sides
    forms, is_open = affine.forms, np.isnan(lower) | np.isnan(upper)
    if not (is_open.any() or np.isnan(forms.values).any() or np.isnan(affine.constant).any()):
        return sides, chosen
    is_unknown = forms.any_by_row(np.isnan(forms.values)).reshape(affine.shape) | np.isnan(affine.constant)
    if statistic is None:
        is_unknown |= is_open
        chosen = chosen & (~is_unknown | forms.any_by_row(forms.values != 0).reshape(affine.shape))
    else:
        counts = np.zeros(is_open.shape, dtype=bool)
        np.logical_or.at(counts, tree.stage * statistic.by_stage, chosen.reshape(len(tree), -1))
        refuse(is_open & counts, affine, Axis("stage", tree.n_stages) if statistic.by_stage else None, title)
    refuse(is_unknown & chosen, affine, tree.axis, title)
    known = Forms(forms.starts, forms.columns, _filled(forms.values, 0))
    affine = replace(affine, forms=known, constant=_filled(affine.constant, 0))
    return sides._replace(affine=affine, lower=_filled(lower, -np.inf), upper=_filled(upper, np.inf)), chosen


def require_whole(affine: Affine, tree: Topology, title: str) -> None:
    if affine.gap:
        in_terms = affine.forms.any_by_row(np.isnan(affine.forms.values)).reshape(affine.shape)
        refuse(in_terms | np.isnan(affine.constant), affine, tree.axis, title)


def _filled(values: Floats, fill: float) -> Floats:
    return np.where(np.isnan(values), fill, values)
