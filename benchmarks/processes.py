"""How often a fitted process's intervals hold on real data that it has not seen, and its CPU time.

python benchmarks/processes.py FOLDER, which holds hydro/, horizon/retail.csv and horizon/ridership.csv.
"""

import sys
import time
from pathlib import Path

import numpy as np
import statsmodels.tsa.exponential_smoothing.ets  # noqa: F401  (so that no fit is charged for the import)

import krevision as kr

LEVELS = np.array([0.5, 0.8, 0.95])


def measure(data, paths, **options):
    """The share of each path's later values within each interval, and the seconds to fit and to draw."""
    started = time.process_time()
    process = kr.fit_process(data, **options)
    fitted = time.process_time()
    drawn = [process.sample(1000, len(path), seen=path[:1]).values[:, 1:] for path in paths]
    seconds = fitted - started, (time.process_time() - fitted) / len(paths)
    ends = [np.quantile(each, [(1 - LEVELS) / 2, (1 + LEVELS) / 2], axis=0) for each in drawn]
    held = [(low <= path[1:]) & (path[1:] <= high) for (low, high), path in zip(ends, paths, strict=True)]
    return [*np.mean(held, axis=(0, 2, 3)), *seconds]


def rolling(file, start, season, steps):
    """Refitted at every `steps` rows from `start` on."""
    series = kr.io.read_series(file)
    origins = range(series.index.get_loc(start), len(series) - steps, steps)
    rows = [measure(series[: t + 1], [series.to_numpy()[t : t + steps + 1]], season=season) for t in origins]
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    years = kr.study.read_brazil(folder / "hydro").history
    for name, figures in {
        "inflows": measure(years[::2], years[1::2]),
        "retail": rolling(folder / "horizon" / "retail.csv", "2004-12-01", 12, 12),
        "ridership": rolling(folder / "horizon" / "ridership.csv", "2011-01-02", 52, 13),
    }.items():
        print("{:10} held {:.0%} {:.0%} {:.0%}; fit {:.2f} s; 1,000 paths {:.3f} s".format(name, *figures))
