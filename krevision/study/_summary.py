"""The headline comparisons of a sweep, as text."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from statistics import fmean, geometric_mean, median
from typing import Any

from krevision.study._by_case import grouped, label
from krevision.study._prices import Trio, signed, trios
from krevision.study._run import ADAPTIVE, NO_LIMIT, Run, question

_NOISE = 1.5  # by which the time of one run varies on a shared machine
_MOST_LISTED = 5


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
        parts = _settings(own), _agreement(own), _outcomes(own), _auto_speed(own), _layered_gap(own)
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


def _outcomes(runs: list[Run]) -> Iterator[str]:
    """Of auto; and of every method where there are adaptive stages to compare with."""
    neighbours = {question(trio.limited): trio for trio in trios(runs)}
    compared = any(trio.adaptive for trio in neighbours.values())
    shown = [
        run for run in runs if run.method == "auto" or (compared and run.method not in (NO_LIMIT, ADAPTIVE))
    ]
    for k, at_k in grouped(shown, lambda run: run.revisions).items():
        known = [trio for trio in neighbours.values() if trio.limited.revisions == k and trio.free]
        slack = {question(trio.limited) for trio in known if _is_slack(trio)}
        if known:
            yield f"K={k}: the limit does not bind on {len(slack)} of {len(known)}, to within the gap"
        for name, own in grouped(at_k, label).items():
            lines = [_proofs(own), *_times(own, slack), *_against_adaptive(own, neighbours), *_choices(own)]
            yield from (f"K={k}, {name}: {line}" for line in lines)


def _is_slack(trio: Trio) -> bool:
    """Whether a policy within the limit is proved as good as any."""
    run, free = trio.limited, trio.free
    if free is None or run.objective is None:
        return False
    room = run.tolerance * abs(run.objective) + 1e-9
    return signed(run, run.objective) <= signed(free, free.bound) + room


def _proofs(runs: list[Run]) -> str:
    gaps = [run.gap or 0.0 for run in runs if run.objective is not None]
    largest = f"{max(gaps):.2%}" if gaps and math.isfinite(max(gaps)) else "unknown"
    return (
        f"a policy on {len(gaps)} of {len(runs)}, {sum(run.status == 'optimal' for run in runs)} proved, "
        f"largest gap {largest}, {sum(gap > 0.03 for gap in gaps)} above 3%"
    )


def _times(runs: list[Run], slack: Container[object]) -> Iterator[str]:
    """A run at its limit enters as the limit."""
    timed = [run for run in runs if run.status in ("optimal", "time_limit")]
    rest = [run for run in timed if question(run) not in slack]
    if timed:
        text = f"median {median(map(_seconds, timed)):.2g} s"
        if 0 < len(rest) < len(timed):
            text += f", and {median(map(_seconds, rest)):.2g} s on the {len(rest)} where the limit may bind"
        yield text


def _against_adaptive(runs: list[Run], neighbours: Mapping[Any, Trio]) -> Iterator[str]:
    """A run with no policy counts as worse."""
    pairs = [
        (run, trio.adaptive) for run in runs if (trio := neighbours.get(question(run))) and trio.adaptive
    ]
    if pairs:
        worse = sum(_beats(rival, signed(run, run.objective), run.tolerance + 1e-9) for run, rival in pairs)
        yield (
            f"worse than the partially adaptive policy on {worse} of {len(pairs)} "
            f"({sum(rival.status == 'optimal' for _, rival in pairs)} of those policies are proved best)"
        )


def _choices(runs: list[Run]) -> Iterator[str]:
    if runs[0].method != "auto":
        return
    if chosen := Counter(run.chosen for run in runs if run.chosen):
        yield "chose " + ", ".join(f"{name} on {count}" for name, count in chosen.most_common())
    still_open = [run for run in runs if run.status == "time_limit" and run.gap is not None]
    for run in sorted(still_open, key=lambda run: -(run.gap or 0))[:_MOST_LISTED]:
        yield f"left {run.case} open, with {run.tree_nodes or 0:,} nodes and a gap of {run.gap:.2%}"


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
    rivals = {question(run): run for run in choices[best]}
    # Where auto ran the same method on the same solver, any difference in time is noise.
    pairs = [(run, rivals[question(run)]) for run in choices["auto"]]
    pairs = [(run, rival) for run, rival in pairs if not run.chosen or run.chosen != rival.chosen]
    yield (
        f"the best fixed choice is {best}, which auto chose on {len(solved) - len(pairs)} of the "
        f"{len(solved)} solved problems"
    )
    if not pairs:
        return
    ratio = geometric_mean(_seconds(run) / _seconds(rival) for run, rival in pairs)
    if 1 / _NOISE < ratio < _NOISE:
        yield f"  on the other {len(pairs)}, their times are the same to within noise, a factor of {_NOISE}"
    else:
        yield f"  on the other {len(pairs)}, auto takes {ratio:.2g}x its time, as a geometric mean"
    auto_open, best_open = (sum(run.status != "optimal" for run in side) for side in zip(*pairs, strict=True))
    if auto_open or best_open:
        yield (f"  auto left {auto_open} unsolved and {best} left {best_open}, which enter at the time limit")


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
