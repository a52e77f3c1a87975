"""The paper's experiments at two settings, shared by the benchmarks and the notebooks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from krevision._support.arguments import as_choice
from krevision.study._cases import DEAR_SETUPS, FAMILIES, cases
from krevision.study._results import Results
from krevision.study._run import ADAPTIVE, NO_LIMIT, Run, settings
from krevision.study._sweep import sweep


@dataclass(frozen=True)
class _Step:
    methods: tuple[str, ...]
    time_limit: float
    solver: str = "auto"
    skip_after_limit: bool = False


@dataclass(frozen=True)
class _Preset:
    sizes: int | None  # how many of the family's case names, from the smallest
    seeds: int
    revisions: tuple[int, ...]
    steps: tuple[_Step, ...]
    lp_bounds: bool = True


# Timed under the same load. Later steps list dp again only for the optimum behind their LP gaps.
_SIDE_BY_SIDE = ("auto", "dp")
_TWO_CORES = {"auto", "split"}
_PAPER = ("cp", "cp+", "cp++", "stdp")
_OURS = ("stdp-compact", "cp++-compact", "layered", "counted")


def _hypercube(sizes: int | None, seeds: int, limit: float, *, growing: bool) -> _Preset:
    # ST as the paper runs it needs lazy rows, which GLPK has.
    mips = _Step(("dp", *_PAPER, *_OURS), limit, "auto", growing), _Step(("dp", "st"), limit, "glpk", growing)
    return _Preset(sizes, seeds, (1, 2), (_Step(_SIDE_BY_SIDE, limit), *mips))


def _lot_sizing(sizes: int | None, seeds: int, limit: float, ours: tuple[str, ...]) -> _Preset:
    mips = _Step((NO_LIMIT, "dp", *_PAPER, *ours), limit, skip_after_limit=True)
    return _Preset(sizes, seeds, (1, 2), (_Step(_SIDE_BY_SIDE, limit), mips))


def _capacity(sizes: int | None, revisions: tuple[int, ...], limit: float, mips: tuple[str, ...]) -> _Preset:
    # Larger trees are not always harder here, so nothing is skipped.
    steps = _Step((NO_LIMIT, *mips), limit), _Step(("stdp",), limit, "glpk"), _Step(("auto",), limit)
    return _Preset(sizes, 1, revisions, steps, lp_bounds=False)


def _ground_holding(sizes: int | None, others: float, limit: float) -> _Preset:
    steps = _Step((NO_LIMIT, ADAPTIVE), others), _Step(("auto",), limit)
    return _Preset(sizes, 1, (1,), steps, lp_bounds=False)


_PRESETS = {
    "quick": {
        "hypercube-binary": _hypercube(3, 1, 0.5, growing=True),
        "hypercube-sparse": _hypercube(1, 1, 0.15, growing=False),
        "lot-sizing": _lot_sizing(1, 1, 0.5, ("counted",)),
        "capacity-planning": _capacity(1, (1,), 1.5, ()),
        "ground-holding": _ground_holding(2, 0.7, 1),
        DEAR_SETUPS: _Preset(1, 1, (1,), (_Step((NO_LIMIT, "auto"), 1.5),), lp_bounds=False),
    },
    "full": {
        "hypercube-binary": _hypercube(None, 3, 8, growing=True),
        "hypercube-sparse": _hypercube(None, 2, 8, growing=False),
        "lot-sizing": _lot_sizing(None, 2, 15, _OURS),
        "capacity-planning": _capacity(None, (1, 2), 30, ("cp+", "cp++", "stdp")),
        "ground-holding": _ground_holding(None, 40, 60),
        DEAR_SETUPS: _Preset(
            None, 1, (1,), (_Step((NO_LIMIT, "cp+"), 60), _Step(("auto",), 60)), lp_bounds=False
        ),
    },
}


def reproduce(
    family: str,
    setting: str = "quick",
    *,
    folder: str | os.PathLike[str] | None = None,
    flights: str | os.PathLike[str] | None = None,
    date: str | None = None,
    methods: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    revisions: Sequence[int] | None = None,
    seeds: int | None = None,
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Results:
    """Run the paper's experiment on one of `FAMILIES`: "quick" in seconds, or "full" on every size.

    Runs are kept in `folder`, in a CSV file named for the family, and resumed from there. `flights` and
    `date` are as in `cases`. The next five arguments replace the setting's own. The methods "auto" and
    "split" may use two cores, so they run one case at a time in this process, not on the `executor`.
    """
    preset = _PRESETS[as_choice(setting, "setting", _PRESETS)][as_choice(family, "family", FAMILIES)]
    every = cases(family, seeds=preset.seeds if seeds is None else seeds, flights=flights, date=date)
    names = list(dict.fromkeys(case.name for case in every))[: preset.sizes]
    runs: dict[object, Run] = {}
    for step in preset.steps if methods is None else _steps_for(preset, methods):
        results = sweep(
            [case for case in every if case.name in names],
            preset.revisions if revisions is None else revisions,
            step.methods,
            step.solver if solvers is None else solvers,
            time_limit=step.time_limit if time_limit is None else time_limit,
            lp_bounds=preset.lp_bounds,
            skip_after_limit=step.skip_after_limit,
            csv=None if folder is None else Path(folder) / f"{family}.csv",
            executor=executor if _TWO_CORES.isdisjoint(step.methods) else None,
            progress=progress,
        )
        for run in results.runs:
            runs.setdefault(settings(run), run)
    return Results(runs.values())


def _steps_for(preset: _Preset, methods: Sequence[str]) -> list[_Step]:
    listed = [methods] if isinstance(methods, str) else list(methods)
    limit, skip = preset.steps[-1].time_limit, any(step.skip_after_limit for step in preset.steps)
    # These keep the preset's limit, so that its runs of them are resumed.
    references = tuple(method for method in listed if method in (NO_LIMIT, ADAPTIVE))
    shared = tuple(method for method in listed if method not in (*_TWO_CORES, *references))
    alone = tuple(method for method in listed if method in _TWO_CORES)
    steps = [_Step(references, preset.steps[0].time_limit, skip_after_limit=skip)] if references else []
    steps += [_Step(shared, limit, skip_after_limit=skip)] if shared or not listed else []
    return [*steps, _Step(alone, limit)] if alone else steps
