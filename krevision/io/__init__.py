"""Reading data and models from files, and saving results."""

from krevision.io._histories import Histories, read_histories
from krevision.io._series import read_series
from krevision.io._storage import load, save
from krevision.io.smps._reader import read_smps
from krevision.io.tables._flights import read_flights
from krevision.io.tables._trees import TreeData, read_tree

__all__ = [
    "Histories",
    "TreeData",
    "load",
    "read_flights",
    "read_histories",
    "read_series",
    "read_smps",
    "read_tree",
    "save",
]
