"""Policies on a process, against the best that is known. Seconds are those of the processor, on one core.

    python benchmarks/horizon.py walk speed items                  synthetic
    python benchmarks/horizon.py brazil timing --hydro FOLDER      msppy's data

walk: two models on a process whose whole tree can be solved. speed: 1,000 paths. items: a planner for 20
items and 52 weeks. brazil: fitted on half of the years and tested on the rest. independent: Brazil with
independent months, where SDDP gives a bound. timing: the policy's own dates against the best fixed ones.
"""

from __future__ import annotations

import argparse
import itertools
import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import krevision as kr
from krevision import study

_Result = TypeVar("_Result")
LIMITS = 0, 1, 2, None
MOVES = 0.13 * np.array([-1, 0, 1])
SIZES = np.linspace(20, 120, 20)


def timed(work: Callable[[], _Result]) -> tuple[_Result, str]:
    start = time.process_time()
    return work(), f"{time.process_time() - start:.1f} s"


def random_walk(seen: Any, steps: int, n: int, rng: np.random.Generator) -> Any:
    return seen[-1] * np.exp(rng.choice(MOVES, (n, steps)).cumsum(axis=1))


def buffer(tree: kr.ScenarioTree, demand: Any) -> kr.Model:
    model = kr.Model(tree)
    make = model.add_variables("make", strategic=True, upper=130)
    stock, late = model.add_variables("stock"), model.add_variables("late")
    model.add_constraints(stock - late == stock.parent() - late.parent() + make - demand)
    model.minimize(0.5 * stock + 5 * late)
    return model


def setups(tree: kr.ScenarioTree, demand: Any) -> kr.Model:
    model = kr.Model(tree)
    setup = model.add_variables("setup", kind="binary", strategic=True)
    make, stock, lost = (model.add_variables(name) for name in ("make", "stock", "lost"))
    model.add_constraints(stock == stock.parent() + make + lost - demand)
    model.add_constraints(make <= 190 * setup)
    model.minimize(200 * setup + stock + 12 * lost)
    return model


def weekly_demand(seen: Any, steps: int, n: int, rng: np.random.Generator) -> Any:
    logs = [np.log(seen[-1] / SIZES)]
    for _ in range(steps):
        logs.append(0.8 * logs[-1] + 0.1 * rng.normal(size=(n, len(SIZES))) + 0.06 * rng.normal(size=(n, 1)))
    return SIZES * np.exp(np.stack(logs[1:], axis=1))


def shared_capacity(tree: kr.ScenarioTree, demand: Any) -> kr.Model:
    model = kr.Model(tree)
    make = model.add_variables("make", size=len(SIZES), upper=400, strategic=True)
    stock, late = (model.add_variables(name, size=len(SIZES)) for name in ("stock", "late"))
    model.add_constraints(stock - late == stock.parent() - late.parent() + make - demand)
    model.add_constraints(make.sum() <= 1.12 * SIZES.sum())
    model.minimize(0.5 * stock.sum() + 5 * late.sum())
    return model


WALK = kr.Process(random_walk, first=100)


def walk(options: argparse.Namespace) -> None:
    moves = np.array([(0, *each) for each in itertools.product(MOVES, repeat=6)])
    paths, tree = 100 * np.exp(moves.cumsum(axis=1)), kr.ScenarioTree.from_branching([3] * 6)
    values = np.zeros(len(tree))
    for leaf, path in zip(tree.leaves, paths, strict=True):
        values[tree.path(leaf)] = path
    for build, k in itertools.product((buffer, setups), LIMITS):
        best = build(tree, values).solve(k, time_limit=30, progress=False)
        runs, seconds = timed(partial(kr.ProcessModel(build, WALK, 7).simulate, paths, k, seed=options.seed))
        assert best.objective
        print(
            f"{build.__name__}, K = {k}: {runs.mean:.2f} in {seconds}, {runs.mean / best.objective - 1:.1%} "
            f"above the tree's {best.objective:.2f} ({best.status})"
        )


def speed(options: argparse.Namespace) -> None:
    runs, seconds = timed(partial(kr.ProcessModel(buffer, WALK, 13).simulate, 1000, 2, seed=options.seed))
    print(f"buffer, 1,000 paths of 13 stages, K = 2: {runs.estimate()} in {seconds}")


def items(options: argparse.Namespace) -> None:
    model = kr.ProcessModel(shared_capacity, kr.Process(weekly_demand, first=SIZES), 52)
    planner = model.planner(2, seed=options.seed)
    for growth in 1, 1, 1.4:
        step, seconds = timed(partial(planner.step, growth * SIZES))
        print(f"20 items, week {step.stage}: {seconds}, revised {step.revised}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


def brazil(options: argparse.Namespace) -> None:
    system = study.read_brazil(options.hydro)
    model = kr.ProcessModel(system.build, kr.fit_process(system.history[::2]), 12)
    for k in LIMITS:
        runs, seconds = timed(partial(model.simulate, system.history[1::2], k, seed=options.seed))
        print(f"Brazil, K = {k}: {runs.mean / 1e6:.2f} million in {seconds}")


def independent(options: argparse.Namespace) -> None:
    system = study.read_brazil(options.hydro)

    def any_year(seen: Any, steps: int, n: int, rng: np.random.Generator) -> Any:
        return system.history[
            rng.integers(len(system.history), size=(n, steps)), len(seen) + np.arange(steps)
        ]

    model = kr.ProcessModel(system.build, kr.Process(any_year, first=system.first_inflows), 12)
    runs, seconds = timed(partial(model.simulate, options.paths, seed=options.seed))
    print(
        f"Brazil with independent months, no limit: {runs.estimate()} in {seconds}; the bound is 16,550,000"
    )


def timing(options: argparse.Namespace) -> None:
    """The best fixed dates are chosen on the very paths of the comparison, which favours them."""
    models = {"buffer": kr.ProcessModel(buffer, WALK, 7)}
    if options.hydro:
        system = study.read_brazil(options.hydro)
        models["Brazil"] = kr.ProcessModel(system.build, kr.fit_process(system.history[::2]), 12)
    for (name, model), k in itertools.product(models.items(), (1, 2)):
        simulate = partial(model.simulate, options.paths, k, seed=options.seed)
        stages = range(1, model.stages, 1 if model.stages < 10 else 2)
        fixed = {dates: simulate(review_stages=dates) for dates in itertools.combinations(stages, k)}
        dates, best = min(fixed.items(), key=lambda each: each[1].mean)
        print(
            f"{name}, K = {k}: own timing less the dates {dates}, {best.mean:.6g}: {simulate().minus(best)}"
        )


def main() -> None:
    parts = {each.__name__: each for each in (walk, speed, items, brazil, independent, timing)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--hydro", type=Path, metavar="FOLDER", help="msppy's data")
    parser.add_argument("--paths", type=int, default=100, help="to draw, for independent and timing")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.hydro and {"brazil", "independent"} & set(options.parts):
        parser.error("brazil and independent need --hydro FOLDER.")
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
