"""Judging the integer columns of an LP's point, and branching on one."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Flags, Floats

Box = tuple[Floats, Floats]  # lower and upper bounds


def fractional(values: Floats) -> Flags:
    return np.asarray(abs(values - np.round(values)) > 1e-6)


def branches(box: Box, column: int, value: float) -> list[Box]:
    """Down, and then up."""
    below, above = box[1].copy(), box[0].copy()
    below[column], above[column] = math.floor(value), math.ceil(value)
    return [(box[0], below), (above, box[1])]
