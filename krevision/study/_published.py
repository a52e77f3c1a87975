"""The figures published by Wang, Estes and Richard, from Gurobi 12 on an Apple M1 Max with 1,000 s a run."""

from __future__ import annotations

import itertools
from functools import cache
from typing import Any

from krevision._support.arguments import as_choice
from krevision.errors import OptionError
from krevision.study._cases import DEAR_SETUPS, FAMILIES, size_name

SOURCE = "paper (Gurobi, other hardware)"
TIME_LIMIT = 1000

# Each line is K, T and the tree's nodes, then a figure for each of the columns named in _TABLES.
_BINARY = """
1 3   7 0.0004 0.0004 0.0006 0.0003 0.0003  3.5  3.5  0.0  0.0  0.0   0.0   0.0 0.0      0.1   0.0
1 4  15  0.001  0.001  0.003 0.0007  0.001  7.2  7.2  0.0  0.0  0.0   0.3   0.3 1.0      0.8   0.5
1 5  31  0.005  0.005  0.006  0.009  0.004 10.0 10.0  0.0  0.4  0.4   1.0   1.0 1.0     45.5   1.0
1 6  63   0.01   0.01   0.02    0.2   0.03  8.9  8.9 0.08  3.1  3.1   1.0   1.0 1.0   2485.7   1.0
1 7 127   0.04   0.04   0.09    4.8    0.1  9.0  9.0  0.2  4.1  4.1   3.8   3.8 1.0  19190.3   5.7
1 8 255    0.1    0.1    0.6  474.9    2.2 10.8 10.8  0.4  6.9  6.9  11.2  11.2 1.0 406004.5  23.0
1 9 511    0.4    0.4    6.8   1000   27.9 12.8 12.8  1.7 11.5 11.5  56.1  56.1 3.0 816934.0 149.6
2 4  15 0.0005 0.0005  0.001 0.0004 0.0005  0.0  0.0  0.0  0.0  0.0   0.0   0.0 0.0      0.0   0.0
2 5  31  0.004  0.003  0.004  0.001  0.002  0.9  0.9  0.0  0.0  0.0   0.8   0.8 1.0      0.4   1.0
2 6  63   0.01   0.01   0.01   0.03  0.007  3.0  3.0  0.0 0.03 0.03   1.0   1.0 1.0    125.9   1.0
2 7 127   0.06   0.06   0.05    7.1   0.05  3.7  3.7 0.08  0.6  0.6  53.1  53.1 1.0  13333.2   1.0
2 8 255    0.2    0.2    0.3  605.8    0.6  5.5  5.5  0.2  1.2  1.2 181.7 181.7 1.0 251072.6  17.6
2 9 511    0.5    0.5    1.8   1000    5.2  6.3  6.3  0.4  2.4  2.4 420.1 420.1 1.0 584415.8  26.9
"""
_SPARSE = """
1  3 200  0.02  0.01  0.1   9.2  0.1 10.5 10.5   0.0   0.5   0.5   1.0  1.0 1.0  23916.6 1.0
1  5 200  0.04  0.04  0.3  46.8  0.6 10.8 10.8   0.6   3.0   3.0   7.3  2.4 1.0 100039.5 1.0
1  7 200  0.07  0.07  0.3  41.1  0.5 10.9 10.9   0.1   3.0   3.0   9.3  5.9 1.0  75479.4 1.0
1  9 200  0.06  0.06  0.2  37.9  0.3  6.6  6.6  0.06   1.8   1.8   4.2  8.6 1.0  97124.8 1.0
1 11 200  0.07  0.06  0.2  45.9  0.2 10.6 10.6   0.9   4.4   4.4   9.8 17.3 1.0 110043.1 1.0
1 13 200  0.07  0.06  0.1  35.1  0.1  5.9  5.9   0.4   1.0   1.0   3.6  7.8 1.0  72520.4 1.0
2  3 200 0.006 0.006 0.04   0.5 0.05  1.1  1.1   0.0   0.0   0.0   0.7  0.7 1.0   1249.8 0.4
2  5 200  0.06  0.07 0.09 276.6 0.09  3.6  3.6  0.03   0.1   0.1  15.9 26.9 1.0 121215.2 1.0
2  7 200   0.1  0.09  0.1  61.5  0.1  3.2  3.2  0.06   0.1   0.1 255.6 67.5 1.0  52203.5 1.0
2  9 200  0.09  0.08  0.1 153.2  0.1  2.4  2.4  0.07   0.2   0.2  50.3 35.0 1.0  76567.6 1.0
2 11 200   0.1  0.08 0.09 219.4  0.1  3.1  3.1   0.1   0.2   0.2  35.3 34.0 1.0 121281.7 1.0
2 13 200  0.08  0.06 0.07   2.6 0.06  0.7  0.7 0.004 0.006 0.006   3.4  1.0 1.0   5284.9 1.0
"""
_LOT_SIZING = """
1  6 108 0.02  0.10  0.08   0.21   0.14    1.0   18.5   23.0    7.2    8.4
1  8 192 0.05  0.42  0.33   1.34   1.04   48.6  364.5  304.5  124.2   95.1
1 10 300 0.09  1.47  0.87   4.07   3.86   49.6 1237.1  650.1  252.0  379.1
1 12 432 0.13  4.09  2.01  15.54  13.62  171.0 2454.5 1847.6  986.1 1065.5
1 14 588 0.24 12.11  5.50  58.04  38.43  580.4 5096.6 3133.3 1545.1 1773.2
1 16 768 0.50 89.67 29.82 309.43 341.02 2366.7 8622.1 6613.1 7155.8 5421.9
2  6 108 0.02  0.05  0.04   0.09   0.08    1.0    1.0    1.0    1.0    1.0
2  8 192 0.05  0.30  0.23   0.68   0.66   48.6  489.9  340.2   51.8   23.2
2 10 300 0.09  1.29  0.87   1.78   1.75   49.6 2418.3 1760.1  384.9  182.3
2 12 432 0.13  5.40  3.03   7.04   6.62  171.0 4486.7 4332.6  986.4  773.7
2 14 588 0.24 12.23  6.14  29.42  28.05  580.4 7084.1 8937.9 2948.0 3538.3
2 16 768 0.50 49.57 18.32 128.34 161.78 2366.7 9441.5 6462.6 6572.3 7663.4
"""
_CAPACITY = """
1 2  7 0.07   0.78   0.89   0.88    35.8    36.2    23.6
1 3 15 0.22   8.21   7.61   6.36   835.4   646.2   696.4
1 3 20 0.25  150.4 123.80   68.2  5298.2  5219.0  4455.4
1 4 25 0.26 415.89 255.73 166.59 10636.6 10714.2 10016.2
1 4 31 0.48   1000   1000   1000 10558.4 16809.2 17089.6
1 5 36 0.35   1000   1000   1000  7440.4  9341.2 10351.2
2 3 15 0.01  4.952  5.254  4.801   663.2   540.0   285.4
2 3 20 0.01  50.21  64.32  54.74  3946.8  5013.8  4749.0
2 4 25 0.02  73.25  63.04  59.26  6321.4  5534.8  5150.6
2 4 31 0.06 966.97 809.56 759.88 51997.6 34348.4 40691.8
2 5 36 0.04 693.70 726.81 581.29 18808.8 16544.4 16119.0
"""
_CAPACITY_UNSOLVED = """
1 4 31 0 0 0 0.42 0.26 0.24
1 5 36 0 0 0 0.34 0.30 0.15
2 4 31 1 2 4 0.09 0.04 0.04
2 5 36 2 3 3 0.03 0.02 0.02
"""


def _columns(measures: str, methods: str) -> list[tuple[str, str]]:
    return list(itertools.product(measures.split(), methods.split()))


_HYPERCUBE = _columns("seconds lp_gap nodes", "cp cp+ cp++ st stdp")
_TABLES = [
    ("hypercube-binary", _BINARY, _HYPERCUBE),
    ("hypercube-sparse", _SPARSE, _HYPERCUBE),
    ("lot-sizing", _LOT_SIZING, _columns("seconds nodes", "no-limit cp cp+ cp++ stdp")),
    ("capacity-planning", _CAPACITY, [("loss", ""), *_columns("seconds nodes", "cp+ cp++ stdp")]),
    ("capacity-planning", _CAPACITY_UNSOLVED, _columns("solved gap", "cp+ cp++ stdp")),
]

STATISTICS = [
    "instances",
    "mean %",
    "median %",
    "maximum %",
    "0 or less",
    "below 1 %",
    "1 to 10 %",
    "10 % or more",
]
GROUND_HOLDING = {
    "value": (63, 4.17, 1.37, 25.5, 2, 25, 28, 8),
    "loss": (63, 1.92, 0.03, 16.2, 16, 34, 9, 4),
}


def published(family: str) -> Any:
    """The paper's table for one of `FAMILIES`, as a DataFrame. It is from Gurobi on other hardware.

    Figures are means over 10 instances, or 5 for capacity planning, and include runs that stopped at 1,000 s.
    Gaps, loss and value are in per cent.
    """
    if as_choice(family, "family", FAMILIES) == DEAR_SETUPS:
        raise OptionError(f"the paper has no table for {family!r}. Its own setting is 'capacity-planning'.")
    import pandas  # slow to import

    if family == "ground-holding":
        return pandas.DataFrame(GROUND_HOLDING, STATISTICS).rename_axis(columns=SOURCE)
    rows = _rows(family)
    frame = pandas.DataFrame(list(rows.values()), pandas.MultiIndex.from_tuples(rows, names=["K", "case"]))
    frame.columns = pandas.MultiIndex.from_tuples(frame.columns, names=[SOURCE, None])
    return frame


def figures(family: str, case: str, revisions: int | None, measure: str) -> dict[str, float]:
    """By method; empty where the paper has none."""
    row = _rows(family).get((revisions, case), {})
    return {method: figure for (kind, method), figure in row.items() if kind == measure}


@cache
def _rows(family: str) -> dict[tuple[int | None, str], dict[tuple[str, str], float]]:
    rows: dict[tuple[int | None, str], dict[tuple[str, str], float]] = {}
    for name, text, columns in _TABLES:
        for line in text.strip().splitlines() if name == family else ():
            k, t, nodes, *cells = line.split()
            case = size_name(int(t), None if family == "hypercube-binary" else int(nodes))
            rows.setdefault((int(k), case), {}).update(zip(columns, map(float, cells), strict=True))
    return rows
