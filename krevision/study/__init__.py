"""The paper's experiments: its instances and published figures, and sweeps that compare methods on them."""

from krevision.study._brazil import read_brazil, synthetic_hydro
from krevision.study._cases import FAMILIES, Case, cases
from krevision.study._constructions import (
    large_loss,
    large_value,
    max_dicut,
    search_conjecture,
    sign_patterns,
    tall_tree,
)
from krevision.study._presets import reproduce
from krevision.study._published import published
from krevision.study._results import Results
from krevision.study._run import Run
from krevision.study._sweep import sweep

__all__ = [
    "FAMILIES",
    "Case",
    "Results",
    "Run",
    "cases",
    "large_loss",
    "large_value",
    "max_dicut",
    "published",
    "read_brazil",
    "reproduce",
    "search_conjecture",
    "sign_patterns",
    "sweep",
    "synthetic_hydro",
    "tall_tree",
]
