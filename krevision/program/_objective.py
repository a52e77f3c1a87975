"""What a model minimises or maximises, by node."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support.arguments import Floats


@dataclass(frozen=True, eq=False)
class Objective:
    matrix: Any  # nodes by columns
    constant: Floats
    maximize: bool
    weighted: bool = True
    cvar: float | None = None
    cvar_weight: float = 1.0
    threshold: float | None = None  # of the CVaR, where it is held

    def at_nodes(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x[: self.matrix.shape[1]] + self.constant)
