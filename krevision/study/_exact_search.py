"""Times the exact search over plans on synthetic models: `python -m krevision.study._exact_search`."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from krevision import problems
from krevision.model import Model
from krevision.solution import Solution
from krevision.study import _field
from krevision.study._memory import watch_memory
from krevision.tree import ScenarioTree


def batches(tree: ScenarioTree, seed: int = 0) -> Model:
    """One stock with a capacity, a least batch, a storage limit and backlog. The demand is not whole."""
    data, model = _field._Data(tree, seed), Model(tree)
    runs = model.add_variables("setup", kind="binary", strategic=True)
    make, late = model.add_variables("make"), model.add_variables("late")
    stock = model.add_variables("stock", upper=250)
    model.add_constraints(
        (stock - late).parent() + make - (stock - late) == 100 * data.drift(0.3) * data.cycle()
    )
    model.add_constraints(make <= 260 * runs)
    model.add_constraints(make >= 80 * runs)
    model.minimize(stock + 2 * make + 400 * runs + 8 * late)
    return model


def switching(tree: ScenarioTree, seed: int = 0) -> Model:
    """The plan says which of five lines run, and each change has a cost."""
    data, model = _field._Data(tree, seed), Model(tree)
    size = np.array([150, 120, 90, 60, 40])
    on = model.add_variables("on", kind="binary", strategic=True, size=5)
    change, short = model.add_variables("change", size=5), model.add_variables("short")
    model.add_constraints(change >= on - on.parent())
    model.add_constraints(change >= on.parent() - on)
    model.add_constraints(on @ size + short >= 300 * data.drift(0.2) * data.cycle())
    model.minimize(on @ (size + 20) + change @ (0.6 * size) + 4 * short)
    return model


_MODELS = {**_field.MODELS, "batches": batches, "switching": switching}
_FOUR = "setups", "facilities", "unit_commitment", "expansion"
# Trees of rising size, and for each model the last that CP+ finished in a minute on the machine of the docs.
_LADDER = [[3] * threes + [2] * twos for threes in range(2, 7) for twos in (2, 1, 0) if threes + twos > 3]
_LARGEST_FOR_CP = {"setups": 202, "facilities": 94, "unit_commitment": 94, "expansion": 121}
_CP_SECONDS = 60
_HEADING = "model            nodes  K method  outcome        objective  seconds    MiB  target"


@dataclass(frozen=True)
class _Timing:
    solution: Solution
    seconds: float
    mebibytes: float

    def line(self, name: str, target: str) -> str:
        solution = self.solution
        outcome = "proved" if solution.status == "optimal" else f"gap {solution.gap:.1%}"
        objective = math.nan if solution.objective is None else solution.objective
        return (
            f"{name:<16}{len(solution.tree):>6}{solution.revisions!s:>3} {solution.method:<8}{outcome:<10}"
            f"{objective:>14.4f}{self.seconds:>9.3f}{self.mebibytes:>7.0f}  {target}"
        )


def _timed(model: Model, revisions: int, seconds: float, **options: Any) -> _Timing:
    peak, started = watch_memory(), time.perf_counter()
    solution = model.solve(revisions, time_limit=seconds, progress=False, **options)
    return _Timing(solution, time.perf_counter() - started, peak() or math.nan)


def _each_budget(name: str, build: Callable[[], Model], seconds: float, target: str) -> Iterator[str]:
    for revisions in 1, 2:
        yield _timed(build(), revisions, seconds, method="dp").line(name, target)


def _field_models(names: Sequence[str], nodes: int, seconds: float, target: str, seed: int) -> Iterator[str]:
    tree = ScenarioTree.from_branching(_field.BRANCHING[nodes])
    for name in names:
        yield from _each_budget(name, partial(_MODELS[name], tree, seed), seconds, target)


def _small(seed: int) -> Iterator[str]:
    return _field_models((*_FOUR, "batches", "switching"), 1093, 20, "5 s, 1 GiB", seed)


def _large(seed: int) -> Iterator[str]:
    return _field_models((*_FOUR, "batches", "switching"), 9841, 60, "60 s, 2 GiB", seed)


def _wide(seed: int) -> Iterator[str]:
    return _field_models(("staffing", "orders"), 1093, 20, "20 s", seed)


def _tall(seed: int) -> Iterator[str]:
    for name, build, stages, target in (
        ("hypercube", problems.random_hypercube, 40, 0.1),
        ("lot-sizing", problems.random_lot_sizing, 30, 5),
    ):
        tree = ScenarioTree.sparse(stages, 1000, seed)
        yield from _each_budget(f"{name}, {stages}", partial(build, tree, seed), 5, f"{target} s")


def _against_cp(seed: int, climb: bool = False) -> Iterator[str]:
    trees = sorted(map(ScenarioTree.from_branching, _LADDER), key=len)
    for name in _FOUR:
        for tree in trees if climb else [tree for tree in trees if len(tree) == _LARGEST_FOR_CP[name]]:
            ours = _timed(_MODELS[name](tree, seed), 1, _CP_SECONDS)
            theirs = _timed(_MODELS[name](tree, seed), 1, _CP_SECONDS, method="cp+", solver="highs", gap=1e-4)
            is_finished = theirs.solution.status == "optimal"
            yield theirs.line(name, "")
            ratio = f"{'' if is_finished else 'over '}{theirs.seconds / ours.seconds:,.0f}"
            yield ours.line(name, f"100 times faster: {ratio}")
            if not is_finished:
                break


_PARTS: dict[str, Callable[[int], Iterator[str]]] = {
    "small": _small,
    "large": _large,
    "wide": _wide,
    "tall": _tall,
    "cp+": _against_cp,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parts: dict[str, Callable[[int], Iterator[str]]] = {**_PARTS, "climb": partial(_against_cp, climb=True)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--parts", nargs="+", choices=parts, default=list(_PARTS), help="climb tries CP+ on every size"
    )
    parser.add_argument("--seed", type=int, default=0)
    chosen = parser.parse_args(arguments)
    print(_HEADING)
    for part in chosen.parts:
        for line in parts[part](chosen.seed):
            print(line, flush=True)


if __name__ == "__main__":
    main()
