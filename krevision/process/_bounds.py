"""The range of each quantity, and the transformations that keep a process within it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Floats, as_floats
from krevision._support.caching import cached_property
from krevision._support.cards import listed
from krevision._support.labels import Axis, aligned
from krevision._support.text_tables import brief, counted, number
from krevision.errors import DataError, OptionError

# An extreme is taken for a limit, such as a capacity, if the data came back to it this often.
_FEWEST_RETURNS = 5
# Errors mostly grow with the level, although a history may be too short to show it. So logarithms and logits
# are dropped only where they fit clearly worse, by this much in the log of the variance, as they do when a
# few values lie near a bound.
_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Link:
    """Takes values to the scale on which errors add up, and back. Each array has an entry for each quantity.

    Where `is_curved`, that scale is the logarithm of the distance from `lower`, or the logit if there is an
    `upper` too. Elsewhere it is the values' own, and what passes a bound is cut off.
    """

    lower: Floats
    upper: Floats
    least: Floats  # of the data
    most: Floats
    is_curved: Flags

    @property
    def can_curve(self) -> Flags:
        is_inside = (self.lower < self.least) & (self.most < self.upper)
        return np.asarray(np.isfinite(self.lower) & is_inside & (self.least < self.most))

    def curved(self, where: Flags | bool) -> Link:
        return replace(self, is_curved=self.can_curve & where)

    def column(self, j: int) -> Link:
        return Link(self.lower[[j]], self.upper[[j]], self.least[[j]], self.most[[j]], self.is_curved[[j]])

    def forward(self, values: Floats) -> Floats:
        if not self.is_curved.any():
            return values
        above, below = self._distances(values, self.is_curved)
        return np.where(self.is_curved, np.log(above / below), values)

    def likeliest(self, plain: Floats, curved: Floats, values: Floats) -> Link:
        """Curved or not, given the log of each quantity's error variance on both scales, over these rows."""
        above, below = self._distances(values, self.can_curve)
        jacobian = np.log(1 / above + np.isfinite(self.upper) / below).mean(axis=0)
        return self.curved(curved - 2 * jacobian <= plain + _MARGIN)

    def back(self, scores: Floats) -> Floats:
        values = scores
        if self.is_curved.any():
            grown = np.exp(np.minimum(scores, 300))
            if self._is_logit.any():
                width = np.where(self._is_logit, self.upper - self.lower, 1)
                grown = width * grown / (1 + self._is_logit * grown)
            values = np.where(self.is_curved, self.lower + grown, scores)
        return np.minimum(np.maximum(values, self._floor), self.upper)

    def scale_names(self) -> list[str]:
        return [("plain", "log", "logit")[each] for each in self.is_curved.astype(int) + self._is_logit]

    @cached_property
    def _is_logit(self) -> Flags:
        return np.asarray(self.is_curved & np.isfinite(self.upper))

    @cached_property
    def _floor(self) -> Floats:
        """Just above a lower bound that the data never touched, so that positive data stays positive."""
        room = np.where(np.isfinite(self.lower) & ~self.is_curved, self.least - self.lower, 0)
        return self.lower + room / 100

    def _distances(self, values: Floats, where: Flags) -> tuple[Floats, Floats]:
        """From the bounds. A value on or past one counts as half as far from it as the data ever came."""
        above = np.where(values > self.lower, values - self.lower, (self.least - self.lower) / 2)
        below = np.where(values < self.upper, self.upper - values, (self.upper - self.most) / 2)
        return np.where(where, above, 1), np.where(where & np.isfinite(self.upper), below, 1)


@dataclass(frozen=True, eq=False)
class Bounds:
    """What the user said of each quantity's range. NaN leaves a bound to the data."""

    lower: Floats
    upper: Floats

    def link(self, cube: Floats) -> Link:
        """For data of shape (paths, stages, quantities), on its own scale."""
        least, most = cube.min(axis=(0, 1)), cube.max(axis=(0, 1))
        is_share = (least >= 0) & (most <= 1) & (least < most)
        lower = np.where(_piles_up(-cube), least, np.where(least >= 0, 0, -np.inf))
        upper = np.where(_piles_up(cube), most, np.where(is_share, 1, np.inf))
        lower, upper = (
            np.where(np.isnan(own), found, own) for own, found in [(self.lower, lower), (self.upper, upper)]
        )
        return Link(lower, upper, least, most, np.zeros(len(least), bool))


def as_bounds(lower: Any, upper: Any, cube: Floats, quantities: tuple[Hashable, ...]) -> Bounds:
    bounds = Bounds(_as_bound(lower, "lower", quantities), _as_bound(upper, "upper", quantities))
    for name, bound, extreme, sign in (
        ("lower", bounds.lower, cube.min(axis=(0, 1)), -1),
        ("upper", bounds.upper, cube.max(axis=(0, 1)), 1),
    ):
        for j in np.flatnonzero(sign * extreme > sign * bound):
            raise DataError(
                f"{brief(quantities[j])} reaches {number(extreme[j])} in the data, which is past "
                f"{name}={number(bound[j])}. Correct the data or the bound."
            )
    return bounds


def _as_bound(given: Any, name: str, quantities: tuple[Hashable, ...]) -> Floats:
    count = len(quantities)
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in quantities]:
            raise OptionError(f"{name} names {listed(unknown)}, but the quantities are {listed(quantities)}.")
        given = [given.get(each) for each in quantities]
    given = aligned(
        [None] if given is None else given, [Axis("quantity", count, quantities)], name, OptionError
    )
    if isinstance(given, list | tuple):
        given = [np.nan if each is None else each for each in given]
    bound = as_floats(given, name, OptionError, finite=False, gaps=True)
    if bound.shape not in ((), (1,), (count,)):
        raise OptionError(f"{name} has shape {bound.shape}. Give {counted(count, 'number')}, or one for all.")
    return np.broadcast_to(bound, count).copy()


def _piles_up(cube: Floats) -> Flags:
    """Whether each quantity often returns to its greatest value, and takes it far more than the next."""
    if len(cube) > 1:
        # A stage at which all paths agree, such as a common start, shows no limit.
        cube = np.where(np.ptp(cube, axis=0) > 0, cube, -np.inf) if np.ptp(cube, axis=0).any() else cube
    is_top = cube == cube.max(axis=(0, 1))
    rest = np.where(is_top, -np.inf, cube)
    seconds = ((rest == rest.max(axis=(0, 1))) & np.isfinite(rest)).sum(axis=(0, 1))
    returns = (is_top[:, 1:] & ~is_top[:, :-1]).sum(axis=(0, 1))
    return np.asarray((returns >= _FEWEST_RETURNS) & (is_top.sum(axis=(0, 1)) >= 3 * seconds) & (seconds > 0))
