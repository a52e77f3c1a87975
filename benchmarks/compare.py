"""Compare methods and solvers on the paper's families of instances.

    python benchmarks/compare.py                       every family at the quick preset
    python benchmarks/compare.py lot-sizing --preset full --workers 2
    python benchmarks/compare.py ground-holding --preset full --workers 2 --flights FOLDER
    python benchmarks/compare.py hypercube --methods layered cp+ --solvers glpk highs --seeds 5 --limit 10

Each run is appended to a CSV file for its family, and the same command resumes from there. The exit status is
1 if a run failed or two runs disagree on an optimum.
"""

from __future__ import annotations

import argparse
import csv
import multiprocessing
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path

from krevision import study
from krevision.errors import KrevisionError

HERE = Path(__file__).resolve().parent
FOLDERS = {"full": HERE / "results", "quick": HERE.parent / "build" / "benchmarks"}
MEASURES = ["seconds", "lp_gap", "gap", "nodes", "rows", "peak_mib"]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("families", nargs="*", help=f"{', '.join(study.FAMILIES)}; hypercube means both halves")
    add(
        "--preset",
        choices=list(FOLDERS),
        default="quick",
        help="the sizes, and the defaults for the next five",
    )
    add("--methods", nargs="+", help="those of Model.solve, no-limit and partially-adaptive")
    add("--solvers", nargs="+")
    add("--revisions", nargs="+", type=int, metavar="K")
    add("--seeds", type=int, help="instances of each size")
    add("--limit", type=float, help="seconds for each run")
    add("--workers", type=int, default=1, help="processes; the methods auto and split always run alone")
    add("--flights", metavar="FOLDER", help="BTS files for ground holding; without them it is synthetic")
    add("--date", help="the day to take from BTS files that hold several")
    add(
        "--results",
        type=Path,
        metavar="FOLDER",
        help="default: benchmarks/results, or build/benchmarks if quick",
    )
    add("--fresh", action="store_true", help="delete these families' CSV files first, as after a code change")
    add("--again", nargs="+", default=[], metavar="METHOD", help="delete only these methods' runs first")
    add("--show", nargs="*", choices=MEASURES, default=["seconds"], help="the tables to print")
    options = parser.parse_args()
    families: list[str] = []
    for name in options.families or study.FAMILIES:
        if name not in (*study.FAMILIES, "hypercube"):
            parser.error(f"unknown family {name!r}. Choose from hypercube, {', '.join(study.FAMILIES)}.")
        families += [family for family in study.FAMILIES if family.startswith(name)]
    if options.workers < 1:
        parser.error(f"--workers is {options.workers}. Give at least 1.")
    options.families = list(dict.fromkeys(families))
    options.results = options.results or FOLDERS[options.preset]
    return options


def forget(path: Path, methods: list[str]) -> None:
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    kept = [row for row in rows if dict(zip(header, row, strict=False)).get("method") not in methods]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *kept])


def compare(family: str, options: argparse.Namespace, executor: Executor | None) -> bool:
    """Run and print one family, and return whether all was well."""
    path = options.results / f"{family}.csv"
    if options.fresh:
        path.unlink(missing_ok=True)
    elif options.again and path.exists():
        forget(path, options.again)
    has_flights = family == "ground-holding"
    results = study.reproduce(
        family,
        options.preset,
        folder=options.results,
        flights=options.flights if has_flights else None,
        date=options.date if has_flights else None,
        methods=options.methods,
        solvers=options.solvers,
        revisions=options.revisions,
        seeds=options.seeds,
        time_limit=options.limit,
        executor=executor,
        progress=True,
    )
    for measure in options.show:
        print(results.table(measure).to_string(), end="\n\n")
    print(results, end="\n\n", flush=True)
    return not results.disagreements and all(run.status != "failed" for run in results.runs)


def main() -> int:
    options = parse()
    # A forked worker would inherit the solvers' thread pools without their threads.
    context = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(options.workers, context) if options.workers > 1 else nullcontext() as pool:
            outcomes = [compare(family, options, pool) for family in options.families]
    except (KrevisionError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command, without --fresh or --again, resumes.", file=sys.stderr)
        return 130
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
