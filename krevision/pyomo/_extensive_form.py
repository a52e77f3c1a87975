"""A revision limit for an extensive form from mpi-sppy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from krevision.errors import (
    ArgumentTypeError,
)
from krevision.pyomo._limit import RevisionLimit, add_revision_limit
from krevision.pyomo._scenarios import Scenarios, has_scenarios


def limit_extensive_form(
    extensive_form: Any,
    variables: Callable[[Any, int], Any],
    revisions: int | None,
    *,
    method: str = "auto",
    name: str = "revision_limit",
    notice: ArrayLike | None = None,
    leeway: ArrayLike | None = None,
    review_stages: Iterable[int] | None = None,
    revision_cost: float | None = None,
    plan: ArrayLike | None = None,
) -> RevisionLimit:
    """`add_revision_limit` for an mpi-sppy `ExtensiveForm`, or the model that `sputils.create_EF` returns.

    `variables(scenario, stage)` returns the strategic variables of a scenario's model at one stage, or None.
    Stages count from 0, one less than in mpi-sppy. The tree is read from the scenarios: their nodes by name,
    then a last stage with one leaf for each, labelled with the scenario's name.
    """
    model = getattr(extensive_form, "ef", extensive_form)
    if not has_scenarios(model):
        raise ArgumentTypeError(
            "extensive_form must be an mpi-sppy ExtensiveForm or a model from sputils.create_EF, not "
            f"{type(extensive_form).__name__}. For other Pyomo models, use add_revision_limit."
        )
    scenarios = Scenarios(model)
    return add_revision_limit(
        model,
        scenarios.tree,
        scenarios.strategic(variables),
        revisions,
        method=method,
        name=name,
        notice=notice,
        leeway=leeway,
        review_stages=review_stages,
        revision_cost=revision_cost,
        plan=plan,
    )
