"""Measure how far solves overrun their time limit, and how soon Ctrl-C and refusals take effect.

python benchmarks/limits.py [time-limits] [ctrl-c] [refusals]
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator

import krevision as kr

SECONDS = 1.0
MIP_METHODS = (
    "auto",
    "cp",
    "cp+",
    "cp++",
    "st",
    "stdp",
    "stdp-compact",
    "cp++-compact",
    "layered",
    "counted",
)


def hard_solves(methods: tuple[str, ...]) -> Iterator[tuple[str, kr.Model, int, str, str]]:
    hypercube = kr.problems.random_hypercube(kr.ScenarioTree.binary(9))
    # Any added row rules out the dynamic program, which "auto" would finish at once.
    hypercube.add_constraints(hypercube.variables["x"] <= 1)
    large = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(17))
    for solver in kr.solvers.available():
        for method in methods:
            yield "hypercube, 511 nodes", hypercube, 1, method, solver
        yield "lot-sizing, 131,071 nodes", large, 1, "counted", solver
    yield (
        "lot-sizing, 20,000 nodes",
        kr.problems.random_lot_sizing(kr.ScenarioTree.sparse(22, 20_000)),
        2,
        "dp",
        "glpk",
    )


def seconds_until_idle() -> float:
    """A solver that overran goes on in the background until it notices the stop."""
    started = time.monotonic()
    for thread in threading.enumerate():
        if thread is not threading.current_thread():
            thread.join()
    return time.monotonic() - started


def measure(methods: tuple[str, ...], solve: Callable[[kr.Model, int, str, str], str]) -> None:
    print(f"{'instance':<28}{'solver':<8}{'method':<14}{'status':<13}{'late, s':>8}{'then busy, s':>14}")
    for name, model, revisions, method, solver in hard_solves(methods):
        started = time.monotonic()
        try:
            status = solve(model, revisions, method, solver)
        except kr.errors.SolverError as error:
            print(f"{name:<28}{solver:<8}{method:<14}{str(error)[:90]}")
            continue
        late = time.monotonic() - started - SECONDS
        print(
            f"{name:<28}{solver:<8}{method:<14}{status:<13}{late:>8.2f}{seconds_until_idle():>14.2f}",
            flush=True,
        )


def time_limits() -> None:
    def solve(model: kr.Model, revisions: int, method: str, solver: str) -> str:
        return model.solve(revisions, method=method, solver=solver, time_limit=SECONDS).status

    measure(MIP_METHODS, solve)


def ctrl_c() -> None:
    def solve(model: kr.Model, revisions: int, method: str, solver: str) -> str:
        timer = threading.Timer(SECONDS, os.kill, (os.getpid(), signal.SIGINT))
        timer.start()
        try:
            return model.solve(revisions, method=method, solver=solver).status
        except kr.Interrupted as stop:
            return stop.solution.status
        finally:
            timer.cancel()

    # A shell starts background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    measure(("auto", "st", "stdp"), solve)


def refusals() -> None:
    wide = kr.problems.random_hypercube(kr.ScenarioTree.sparse(12, 100_000))
    many = kr.problems.hypercube(kr.ScenarioTree.binary(3), [[(-1) ** v] * 40 for v in range(7)])
    many.add_constraints(many.variables["x"].sum() <= 9)
    requests: dict[str, Callable[[], object]] = {
        "a binary tree of 60 stages": lambda: kr.ScenarioTree.binary(60),
        "a tree of 2^31 nodes": lambda: kr.ScenarioTree(range(-1, 2**31 - 1)),
        "2^31 components": lambda: kr.Model(wide.tree).add_variables("x", size=2**31),
        "stdp on 100,000 nodes": lambda: wide.solve(1, method="stdp", solver="glpk"),
        "cp++ on 100,000 nodes": lambda: wide.solve(1, method="cp++", solver="glpk"),
        "dp on 40 components": lambda: many.solve(1, method="dp", solver="glpk"),
    }
    print(f"{'request':<30}{'seconds':>8}{'peak MB of arrays':>20}")
    for name, request in requests.items():
        tracemalloc.start()
        started = time.monotonic()
        try:
            request()
        except kr.errors.TooLargeError:
            seconds, peak = time.monotonic() - started, tracemalloc.get_traced_memory()[1]
            print(f"{name:<30}{seconds:>8.3f}{peak / 1e6:>20.1f}")
        else:
            print(f"{name:<30}was not refused")
        tracemalloc.stop()


if __name__ == "__main__":
    parts = {"time-limits": time_limits, "ctrl-c": ctrl_c, "refusals": refusals}
    for part in sys.argv[1:] or parts:
        print(f"\n{part}")
        parts[part]()
