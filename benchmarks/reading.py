"""The time and the memory to read a million rows of synthetic data, each in a process of its own.

python benchmarks/reading.py      about a minute
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import krevision as kr


def numbers(*shape: int) -> Any:
    return np.random.default_rng(0).uniform(0, 2000, shape).round(2)


def quarter_hours(count: int, zone: str | None = None) -> Any:
    return pd.date_range("1996-01-01", periods=count, freq="15min", tz=zone)


def wide(rows: int, path: Path) -> None:
    """A date and ten columns of values"""
    pd.DataFrame(numbers(rows, 10), quarter_hours(rows).rename("time"), list("abcdefghij")).to_csv(path)


def long(rows: int, path: Path) -> None:
    """A date, a store, an item and a value"""
    days, items = pd.date_range("2018-01-01", periods=rows // 500), [f"item {at}" for at in range(50)]
    index = pd.MultiIndex.from_product([days, range(1, 11), items], names=["date", "store", "item"])
    pd.Series(numbers(len(index)), index, name="sales").to_csv(path)


def intervals(rows: int, path: Path) -> None:
    """Quoted local intervals, and a decimal comma"""
    iso = pd.Series(quarter_hours(rows + 1, "Europe/Berlin").tz_localize(None).astype(str))
    stamps = (iso.str[8:10] + "." + iso.str[5:7] + "." + iso.str[:4] + iso.str[10:16]).to_numpy()
    columns = {"MTU (CET/CEST)": stamps[:-1] + " - " + stamps[1:], "Price [EUR/MWh]": numbers(rows)}
    pd.DataFrame(columns).to_csv(path, index=False, sep=";", decimal=",", quoting=1)


def offsets(rows: int, path: Path) -> None:
    """Times with the offsets of a zone"""
    pd.Series(numbers(rows), quarter_hours(rows, "America/New_York").rename("time"), name="load").to_csv(path)


def scenario_table(rows: int) -> Any:
    names = [f"s{at}" for at in range(rows // 50)]
    index = pd.MultiIndex.from_product([names, range(50)], names=["scenario", "stage"])
    return pd.DataFrame(numbers(len(index), 3), index, ["demand", "price", "inflow"]).reset_index()


def scenarios(rows: int, path: Path) -> None:
    """A scenario, a stage and three values"""
    scenario_table(rows).to_csv(path, index=False)


READERS: dict[str, Any] = {
    "series": kr.io.read_series,
    "weeks": partial(kr.io.read_histories, period="week"),
    "histories": kr.io.read_histories,
    "histories, from a DataFrame": kr.io.read_histories,
}


def measure(path: str, reader: str) -> None:
    warnings.simplefilter("ignore", kr.errors.DataWarning)
    source = pd.read_csv(path) if reader.endswith("DataFrame") else path
    start = time.process_time()
    result = READERS[reader](source)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "linux":  # there, the figure above includes the peak of the parent
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps([seconds, peak / 2**20, result.values.shape]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    print("| Rows of | File, MB | Reader | CPU seconds | Peak MiB | Shape |\n|---|--:|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        for write in (wide, long, intervals, offsets, scenarios):
            write(arguments.rows, path := Path(folder, "series.csv"))
            for reader in list(READERS)[2:] if write is scenarios else list(READERS)[:2]:
                output = subprocess.check_output([sys.executable, __file__, "--measure", path, reader])
                seconds, peak, shape = json.loads(output)
                size = path.stat().st_size / 1e6
                print(f"| {write.__doc__} | {size:.0f} | {reader} | {seconds:.1f} | {peak:.0f} | {shape} |")


if __name__ == "__main__":
    main()
