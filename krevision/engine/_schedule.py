"""The phases of a solve, in their order. This is the rule of "auto", which docs/methods.md explains.

Each phase says for itself where it applies. They run until a policy is proved optimal or time is up.
"""

from __future__ import annotations

from dataclasses import replace

from krevision.engine._bounds import joining_rows, root, subtrees
from krevision.engine._exact import direct, dynamic, formulation, local_columns, split
from krevision.engine._heuristics import common_stages, neighbourhoods
from krevision.engine._phase import Phase, run_phases

AUTO: list[Phase] = [
    local_columns.BENDERS_BY_NODE,
    replace(neighbourhoods.ON_SPARE_THREADS, in_background_after=dynamic.FIRST_TRY),
    dynamic.FIRST_TRY,
    root.LP,
    dynamic.WHERE_THE_LP_IS_WEAK,
    neighbourhoods.ON_THE_ONLY_THREAD,
    common_stages.UNDER_JOINING_ROWS,
    joining_rows.lagrangian_relaxation(lambda priced: run_phases(AUTO, priced)),
    direct.WITH_NO_CHOICE,
    split.WHERE_IT_PAYS,
    neighbourhoods.FIRST_DESCENT_ON_ALL_THREADS,
    root.LP_UNDER_THE_RULES,
    subtrees.LAGRANGIAN_BOUNDS,
    root.CUTS,
    neighbourhoods.FOR_THE_TIME_LEFT,
    formulation.LAYERED,
    formulation.COUNTED,
]

# Where K = 1 cannot bind, or the LP is unbounded, there is nothing to branch on.
_SPLIT = [
    replace(
        neighbourhoods.ON_SPARE_THREADS,
        in_background_after=root.LP,
        concerns=neighbourhoods.has_spare_threads,
    ),
    replace(root.LP, method="split"),
    neighbourhoods.ON_THE_ONLY_THREAD,
    direct.WITH_NO_CHOICE,
    split.BY_NAME,
    replace(formulation.COUNTED, concerns=split.has_no_root),
]


def phases_of(method: str) -> list[Phase]:
    named = {"auto": AUTO, "split": _SPLIT, "dp": [dynamic.BY_NAME]}
    return named.get(method) or [formulation.by_name(method)]
