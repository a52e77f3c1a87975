"""Measure `auto` on planning models as users write them, beside CP+ on HiGHS.

    python benchmarks/field.py                       every table, in about half an hour
    python benchmarks/field.py --nodes 1093 --models hydro orders --fresh
    python benchmarks/field.py --nodes --hydro FOLDER      Brazil's system alone, from msppy's data

Each run has a process of its own and is appended to a CSV file, from which the same command resumes. The exit
status is 1 if one run's bound passes another's policy.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from krevision.engine._exact import dynamic
from krevision.study._brazil import read_brazil
from krevision.study._field import MODELS, field_model

RESULTS = Path(__file__).resolve().parent / "results" / "field.csv"
SECONDS = {121: 20, 1093: 20, 9841: 60, 6807: 20}
GAP = 1e-4
GENERAL = "auto without dp"
Row = dict[str, Any]


class Run(NamedTuple):
    model: str
    nodes: int
    revisions: int
    method: str


def measure(run: Run, hydro: Path | None) -> Row:
    if run.method == GENERAL:
        dynamic.attempt = lambda *_, **__: dynamic.Attempt(False, 0, "it was ruled out")
    if hydro and run.model == "brazil":
        system = read_brazil(hydro)
        model = system.build(*system.every_year(3, system.published_first_inflows))
    else:
        model = field_model(run.model, run.nodes)
    history: dict[float, float] = {}
    solution = model.solve(
        run.revisions,
        method="cp+" if run.method == "cp+" else "auto",
        gap=GAP,
        time_limit=SECONDS[run.nodes],
        progress=False,
        callback=lambda now: now.objective is not None and history.setdefault(now.objective, now.seconds) < 0,
    )
    return {
        **run._asdict(),
        "chosen": solution.method,
        "status": solution.status,
        "objective": math.inf if solution.objective is None else solution.objective,
        "bound": solution.bound,
        "seconds": round(solution.seconds, 2),
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "history": json.dumps(
            [[round(seconds, 2), float(f"{value:.7g}")] for value, seconds in history.items()]
        ),
    }


def load(path: Path) -> dict[Run, Row]:
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    numbers = "objective", "bound", "seconds", "peak_mib"
    return {
        Run(row["model"], int(row["nodes"]), int(row["revisions"]), row["method"]): row
        | {name: float(row[name]) for name in numbers}
        for row in rows
    }


def complete(runs: list[Run], options: argparse.Namespace, workers: int = 1) -> dict[Run, Row]:
    missing = [run for run in runs if run not in load(options.results)]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, missing, [options.hydro] * len(missing)):
            print(*(value for name, value in row.items() if name != "history"), file=sys.stderr)
            with options.results.open("a", newline="") as file:
                writer = csv.DictWriter(file, list(row), lineterminator="\n")
                if not file.tell():
                    writer.writeheader()
                writer.writerow(row)
    return load(options.results)


def gap(row: Row) -> str:
    if row["status"] == "optimal":
        return f"proved in {row['seconds']:.1f} s"
    share = (row["objective"] - row["bound"]) / abs(row["objective"])
    return f"{100 * share:.2f} %" if math.isfinite(share) else "none"


def above(row: Row, best: float, seconds: float) -> str:
    value = min((value for at, value in json.loads(row["history"]) if at <= seconds), default=math.inf)
    return f"{max(0, 100 * (value / best - 1)):.2f} %" if math.isfinite(value) else "none"


def time_to(row: Row, value: float) -> str:
    return next((f"{at:.1f} s" for at, found in json.loads(row["history"]) if found <= value), "never")


def table(title: str, headings: list[str], lines: list[list[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for line in lines:
        print(f"| {' | '.join(map(str, line))} |")


def side_by_side(runs: list[Run], options: argparse.Namespace) -> None:
    rows = complete(runs, options)
    # Where the exact search did not end the solve, ruling it out would repeat the same run.
    complete([run._replace(method=GENERAL) for run in runs if rows[run]["chosen"] == "dp"], options)
    rows = complete([run._replace(method="cp+") for run in runs], options, workers=2)
    lines, general = [], []
    for run in runs:
        auto, rival, plain = (rows.get(run._replace(method=method)) for method in ("auto", "cp+", GENERAL))
        best = min(row["objective"] for row in (auto, rival, plain) if row)
        name = f"`{run.model}`, K = {run.revisions}"
        line = [name, f"{best:,.2f}", above(auto, best, 2), above(auto, best, 10)]
        for row in (auto, rival):
            line += [time_to(row, 1.01 * best), gap(row), f"{row['peak_mib']:.0f}"]
        lines.append(line)
        if plain:
            general.append([name, above(plain, best, 2), above(plain, best, 20), gap(plain)])
    measures = ["to 1 %", "gap", "MiB"]
    headings = [
        "Model",
        "Best",
        "At 2 s",
        "At 10 s",
        *(f"{m} {each}" for m in ("`auto`", "CP+") for each in measures),
    ]
    table("1,093 nodes, 20 s", headings, lines)
    table("The same without `dp`", ["Model", "At 2 s", "At 20 s", "Gap"], general)


def by_budget(models: list[str], nodes: int, budgets: range, options: argparse.Namespace) -> None:
    rows = complete([Run(model, nodes, k, "auto") for model in models for k in budgets], options)
    lines = []
    for model in models:
        own = [rows[Run(model, nodes, k, "auto")] for k in budgets]
        cells = (f"{row['objective']:,.2f} ({gap(row)})" for row in own)
        lines.append([f"`{model}`", *cells, f"{max(row['peak_mib'] for row in own):,.0f}"])
    table(f"{nodes:,} nodes, {SECONDS[nodes]} s", ["Model", *(f"K = {k}" for k in budgets), "MiB"], lines)


def contradictions(rows: dict[Run, Row]) -> list[str]:
    return [
        f"the bound of {run} passes the policy of {other}"
        for run, row in rows.items()
        for other, found in rows.items()
        if run[:2] == other[:2]
        and other.revisions <= run.revisions
        and row["bound"] > found["objective"] + 1e-6 * abs(found["objective"])
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", nargs="*", type=int, choices=[121, 1093, 9841], default=[1093, 121, 9841])
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--hydro", type=Path, metavar="FOLDER", help="the data of Brazil's system")
    parser.add_argument("--results", type=Path, default=RESULTS, metavar="CSV")
    parser.add_argument("--fresh", action="store_true", help="delete the CSV file first")
    options = parser.parse_args()
    if options.fresh:
        options.results.unlink(missing_ok=True)
    for nodes in options.nodes:
        if nodes == 1093:
            side_by_side([Run(model, nodes, k, "auto") for model in options.models for k in (1, 2)], options)
        else:
            by_budget(options.models, nodes, range(nodes < 1093, 3), options)
    if options.hydro:
        by_budget(["brazil"], 6807, range(2), options)
    errors = contradictions(load(options.results))
    for error in errors:
        print(error, file=sys.stderr)
    return int(bool(errors))


if __name__ == "__main__":
    sys.exit(main())
