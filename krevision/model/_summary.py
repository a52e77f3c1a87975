"""A model in a few lines."""

from __future__ import annotations

from krevision._support.cards import listed
from krevision._support.text_tables import counted
from krevision.model._draft import Draft


def facts(draft: Draft) -> dict[str, str]:
    goal, objective = draft.objective, "none yet"
    if goal is not None:
        measure = "the expected total" if goal.weighted else "the sum over nodes"
        if goal.cvar is not None:
            rest = f" (weight {goal.cvar_weight:g}) and {measure}" if goal.cvar_weight < 1 else ""
            measure = f"CVaR at {goal.cvar:g}{rest}"
        objective = f"{'maximise' if goal.maximize else 'minimise'} {measure}"
    titles = {
        name: f"{name}[{', '.join(axis.what for axis in block.axes)}]" if block.axes else name
        for name, block in draft.blocks.items()
    }
    grouped = len(draft.members) > 1
    return {
        "tree": draft.tree.summary,
        "size": f"{counted(draft.n_columns, 'variable')}, {counted(draft.n_rows, 'constraint')}",
        "strategic": listed(titles[name] + f" ({group})" * grouped for name, group in draft.groups.items())
        or "none",
        "other variables": listed(title for name, title in titles.items() if name not in draft.groups),
        "objective": objective,
    }
