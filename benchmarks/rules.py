"""Under each commitment rule, the policy after 10 seconds against that after five minutes, on 1,093 nodes.

    python benchmarks/rules.py                       about 45 minutes
    python benchmarks/rules.py --models orders --rules notice --long 60 --results FILE

Each run is appended to a CSV file, from which the same command resumes.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import sys
from pathlib import Path
from typing import Any

from krevision.study._field import field_model

RESULTS = Path(__file__).resolve().parent / "results" / "rules.csv"
NODES, SHORT = 1093, 10.0
# By model: its strategic variable, a leeway of about a tenth of its usual value, and the cost of a revision.
MODELS = {"orders": ("order", 2, 10.0), "staffing": ("roster", 1, 3.0), "master_schedule": ("make", 10, 50.0)}
RULES = ("notice", "leeway", "review_stages", "revision_cost", "plan")


def measure(name: str, rule: str, revisions: int, seconds: float) -> dict[str, Any]:
    model, (variable, leeway, cost) = field_model(name, NODES), MODELS[name]
    rules: dict[str, Any] = {}
    if rule in ("notice", "leeway"):
        model.mark_strategic(variable, **{rule: 1 if rule == "notice" else leeway})
    elif rule == "plan":
        # One that was made for a smaller sample of the same future.
        rules["plan"] = field_model(name, 121).solve(0).policy.plan()[[0, 1, 2, 3, 4, 4, 4]]
    else:
        rules[rule] = [1, 3, 5] if rule == "review_stages" else cost
    solution = model.solve(revisions, time_limit=seconds, gap=1e-4, progress=False, **rules)
    return {
        "model": name,
        "rule": rule,
        "revisions": revisions,
        "time_limit": seconds,
        "method": solution.method,
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "expected_revisions": round(solution.policy.expected_revisions, 3),
        "seconds": round(solution.seconds, 2),
    }


def result(path: Path, *run: Any) -> dict[str, str]:
    """From the file, after measuring it if it is not there."""
    rows = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []
    for row in rows:
        if list(row.values())[:4] == list(map(str, run)):
            return row
    found = measure(*run)
    print(*found.values(), file=sys.stderr)
    with path.open("a", newline="") as file:
        writer = csv.DictWriter(file, list(found), lineterminator="\n")
        if not file.tell():
            writer.writeheader()
        writer.writerow(found)
    return {name: str(value) for name, value in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--rules", nargs="+", choices=RULES, default=RULES)
    parser.add_argument("--revisions", type=int, default=2)
    parser.add_argument("--long", type=float, default=300.0, metavar="SECONDS")
    parser.add_argument("--results", type=Path, default=RESULTS, metavar="CSV")
    options = parser.parse_args()
    print("| Model | Rule | Long run | Its gap | Above it after 10 s |\n|---|---|--:|--:|--:|")
    for name, rule in itertools.product(options.models, options.rules):
        short = long = result(options.results, name, rule, options.revisions, SHORT)
        if short["status"] != "optimal":
            long = result(options.results, name, rule, options.revisions, options.long)
        best, bound = float(long["objective"]), float(long["bound"])
        proof = f"{100 * (1 - bound / best):.2f} %"
        if long["status"] == "optimal":
            proof = f"proved in {float(long['seconds']):.3g} s"
        above = 100 * (float(short["objective"]) / best - 1)
        print(f"| `{name}` | `{rule}` | {best:,.2f} | {proof} | {above:.2f} % |")


if __name__ == "__main__":
    main()
