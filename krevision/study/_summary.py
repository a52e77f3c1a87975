"""The headline comparisons of a sweep, as text."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean, geometric_mean

from krevision.study._by_case import grouped, label
from krevision.study._prices import signed, trios
from krevision.study._run import ADAPTIVE, NO_LIMIT, Run, question


def disagreements(runs: Sequence[Run]) -> list[str]:
    found = []
    for group in grouped((run for run in runs if run.bound is not None), question).values():
        policy = min(group, key=lambda run: signed(run, run.objective))
        proof = max(group, key=lambda run: signed(run, run.bound))
        if _beats(policy, signed(proof, proof.bound), 1e-5):
            found.append(
                f"{policy.family} {policy.case} ({policy.data}), K={policy.revisions}: {label(policy)} found "
                f"{policy.objective:.10g}, but {label(proof)} claims the bound {proof.bound:.10g}."
            )
    return found


def describe(runs: Sequence[Run]) -> str:
    lines = []
    for family, own in grouped(runs, lambda run: run.family).items():
        counts = ", ".join(f"{count} {status}" for status, count in Counter(r.status for r in own).items())
        lines.append(f"{family}: {len(own)} runs ({counts})")
        parts = _settings(own), _agreement(own), _auto_outcomes(own), _auto_speed(own), _layered_gap(own)
        lines += [f"  {line}" for part in parts for line in part]
    return "\n".join(lines) or "no runs"


def _beats(run: Run, cost: float, tolerance: float) -> bool:
    objective = run.objective
    return objective is not None and signed(run, objective) < cost - tolerance * max(1, abs(objective))


def _settings(runs: list[Run]) -> Iterator[str]:
    yield "data: " + "; ".join(dict.fromkeys(run.data for run in runs))
    for (limit, tolerance), group in grouped(runs, lambda run: (run.time_limit, run.tolerance)).items():
        within = "no time limit" if limit is None else f"time limit {limit:g} s"
        yield f"{within}, gap {tolerance:g}: {', '.join(dict.fromkeys(map(label, group)))}"


def _agreement(runs: list[Run]) -> Iterator[str]:
    answers = Counter(question(run) for run in runs if run.bound is not None)
    if found := disagreements(runs):
        yield from (f"DISAGREEMENT: {line}" for line in found)
    elif shared := sum(count > 1 for count in answers.values()):
        yield f"policies and bounds agree on all {shared} problems that several runs attempted"
    yield from (f"FAILED: {run.case}, {label(run)}: {run.message}" for run in runs if run.status == "failed")


def _auto_outcomes(runs: list[Run]) -> Iterator[str]:
    adaptive = {question(trio.limited): trio.adaptive for trio in trios(runs)}
    for name, own in grouped((run for run in runs if run.method == "auto"), label).items():
        gaps = [run.gap or 0.0 for run in own if run.objective is not None]
        largest = f"{max(gaps):.2%}" if gaps and math.isfinite(max(gaps)) else "unknown"
        yield (
            f"{name}: a policy on {len(gaps)} of {len(own)}, {sum(run.status == 'optimal' for run in own)} "
            f"proved, largest gap {largest}, {sum(gap > 0.03 for gap in gaps)} above 3%"
        )
        pairs = [(run, rival) for run in own if (rival := adaptive.get(question(run)))]
        if pairs:
            worse = sum(
                _beats(rival, signed(run, run.objective), run.tolerance + 1e-9) for run, rival in pairs
            )
            yield (
                f"{name}: worse than the partially adaptive policy on {worse} of {len(pairs)} "
                f"({sum(rival.status == 'optimal' for _, rival in pairs)} of those policies are proved best)"
            )


def _auto_speed(runs: list[Run]) -> Iterator[str]:
    """Over the problems that some run solved. An unsolved run counts as its limit, which flatters it."""
    timed = [run for run in runs if run.method not in (NO_LIMIT, ADAPTIVE)]
    solved = {question(run) for run in timed if run.status == "optimal"}
    usable = (r for r in timed if question(r) in solved and r.status in ("optimal", "time_limit", "skipped"))
    choices = {name: own for name, own in grouped(usable, label).items() if len(own) == len(solved)}
    mean = {name: geometric_mean(map(_seconds, own)) for name, own in choices.items()}
    fixed = [name for name, own in choices.items() if own[0].method != "auto"]
    if "auto" not in mean or not fixed:
        return
    best = min(fixed, key=mean.__getitem__)
    auto_open, best_open = (sum(run.status != "optimal" for run in choices[name]) for name in ("auto", best))
    yield (
        f"auto takes {mean['auto'] / mean[best]:.2f}x the time of the best fixed choice, {best} (geometric "
        f"means {mean['auto']:.3g} s and {mean[best]:.3g} s, over the {len(solved)} solved problems)"
    )
    if auto_open or best_open:
        yield (
            f"  the true means are higher: auto left {auto_open} unsolved and {best} left {best_open}, "
            "which enter at the time limit"
        )


def _seconds(run: Run) -> float:
    return max(1e-6, (run.seconds if run.status == "optimal" else run.time_limit) or 0.0)


def _layered_gap(runs: list[Run]) -> Iterator[str]:
    def gaps(*methods: str) -> dict[object, float]:
        return {question(r): r.lp_gap for r in runs if r.method in methods and r.lp_gap is not None}

    # The compact form has the same bound, and stands in where the LP of CP++ ran out of time.
    layered, combined = gaps("layered"), gaps("cp++", "cp++-compact")
    if both := [question for question in layered if question in combined]:
        yield (
            f"mean LP gap over {len(both)} problems: layered {fmean(layered[q] for q in both):.3%}, "
            f"cp++ {fmean(combined[q] for q in both):.3%}"
        )
