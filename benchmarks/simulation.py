"""The time to fit a tree to 10,000 synthetic histories, and to simulate 1,000 paths of `orders`.

python benchmarks/simulation.py      about a minute
"""

from __future__ import annotations

import itertools
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import krevision as kr
from krevision.study._field import BRANCHING, order_demand, ordering

HISTORIES, STAGES, PATHS = 10_000, 12, 1000


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fitting(folder: Path) -> None:
    histories = np.exp(np.random.default_rng(0).normal(0, 0.2, (HISTORIES, STAGES, 4)).cumsum(axis=1))
    header = ",".join(f"demand_{stage}" for stage in range(STAGES))
    np.savetxt(folder / "histories.csv", histories[..., 0], "%.6f", ",", header=header, comments="")
    sources = {
        "1 quantity": histories[..., 0],
        "4 quantities": histories,
        "1, from a CSV file": folder / "histories.csv",
    }
    print(f"| Method | Branching | {' | '.join(sources)} |\n|---|---|--:|--:|--:|")
    shapes = {"2 at every stage": 2, "3 at 6 stages": [3, 1] * 5 + [3]}
    for method, shape in itertools.product(("nested", "markov", "independent"), shapes):
        fits = [partial(kr.fit_tree, each, shapes[shape], method, fewest=0) for each in sources.values()]
        print(f"| `{method}` | {shape} | " + " | ".join(f"{seconds(fit):.2f} s" for fit in fits) + " |")


def simulating() -> None:
    tree = kr.ScenarioTree.from_branching(BRANCHING[1093])
    demand, paths = order_demand(tree, paths=PATHS)
    # Whole demands let paths that begin alike share those steps. With fractions none do.
    apart = paths + np.random.default_rng(0).uniform(0, 1, paths.shape) * (np.arange(tree.n_stages) > 0)
    warnings.filterwarnings("ignore", ".*same values as its sibling")  # whole demands often tie
    in_build: list[float] = []

    def build(tree: kr.ScenarioTree, demand: Any) -> kr.Model:
        start = time.perf_counter()
        model = ordering(tree, demand)
        in_build.append(time.perf_counter() - start)
        return model

    print("\n| K | Whole demands | Fractional demands | Share of both in `build` |\n|--:|--:|--:|--:|")
    for revisions in 1, 2:
        solution = ordering(tree, demand).solve(revisions, time_limit=3, progress=False)
        run = partial(
            kr.simulate, build, tree, demand, revisions=revisions, solution=solution, progress=False
        )
        in_build.clear()
        whole, fractional = (seconds(partial(run, each)) for each in (paths, apart))
        share = 100 * sum(in_build) / (whole + fractional)
        print(f"| {revisions} | {whole:.1f} s | {fractional:.1f} s | {share:.0f} % |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fitting(Path(scratch))
    simulating()
