"""Putting variables, constraints and an objective into a draft."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Flags, Floats, as_instance, as_level
from krevision._support.cubes import flat_labels, sizes_of
from krevision._support.labels import Axis, as_labelled
from krevision.errors import ModelError, OptionError
from krevision.model import _declarations, _repeats
from krevision.model._affine import Affine
from krevision.model._cubes import with_dates_of
from krevision.model._data import components_of
from krevision.model._draft import Draft
from krevision.model._rules import as_leeway, as_notice
from krevision.program._block import Block
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import MAX_ENTRIES, Rows, require_room
from krevision.program._objective import Objective


def new_block(
    draft: Draft,
    name: str,
    axes: Any,
    size: int | None,
    labels: Iterable[Hashable] | None,
    stages: Any,
    nodes: Any,
) -> Block:
    if not as_instance(name, "name", str) or name in draft.blocks:
        raise ModelError(f"the variable name {name!r} is {'taken' if name else 'empty'}. Choose another.")
    tree = draft.tree
    named = () if axes is None else _declarations.named_axes(name, axes, len(tree))
    if named and not (size is None and labels is None):
        raise ModelError(f"{name!r} has axes= as well as size= or labels=. Give axes alone.")
    size, components = _declarations.components(name, size, labels, len(tree))
    entries = len(tree) * (size or 1) * math.prod(sizes_of(named))
    require_room(entries, f"the variable {name!r}")
    if stages is None and nodes is None:
        require_room(draft.n_columns + entries, f"the model with {name!r}")
    components = flat_labels(named) if named else components
    axis = (
        None
        if components is None
        else Axis("component", len(components), None if isinstance(components, range) else components)
    )
    by_stage = _declarations.stage_mask(tree, stages, axis, named)
    by_node = None if nodes is None else _declarations.node_mask(tree, nodes, axis, named)
    block = Block(name, tree, draft.n_columns, by_stage, by_node, components, named)
    if draft.n_columns + entries > MAX_ENTRIES:
        require_room(draft.n_columns + int(block.exists.sum()), f"the model with {name!r}")
    return block


def with_own_dates(draft: Draft, policy: Any) -> Any:
    """A table of decisions, or one for each group, with the types of dates that the variables have."""
    if isinstance(policy, Mapping):
        return {group: with_own_dates(draft, each) for group, each in policy.items()}
    blocks = [draft.blocks[name] for name in draft.groups]
    axes = [axis for block in blocks for axis in block.axes or filter(None, [components_of(block)])]
    return with_dates_of(as_labelled(policy), [*axes, draft.tree.axis])


def set_rules(
    draft: Draft, blocks: Sequence[Block], notice: ArrayLike | None, leeway: ArrayLike | None
) -> None:
    notices = {} if notice is None else {each.name: as_notice(each, notice) for each in blocks}
    leeways = {} if leeway is None else {each.name: as_leeway(each, leeway) for each in blocks}
    draft.notice.update(notices)
    draft.leeway.update(leeways)


def title_of(draft: Draft, key: str | None, line: str) -> str:
    """What messages call the next constraint."""
    if key is None:
        return f"constraint {draft.n_calls + 1}{line}"
    is_taken = any(
        key in (each.labels or ()) if each.labels_are_names else key == each.key for each in draft.constraints
    )
    if not as_instance(key, "name", str) or is_taken:
        raise ModelError(f"the constraint name {key!r} is {'taken' if key else 'empty'}. Choose another.")
    return f"constraint {key!r}{line}"


def chosen_entries(draft: Draft, affine: Affine, nodes: Any, stages: Any) -> Flags:
    """In the shape of the expression."""
    tree, axis = draft.tree, affine.components
    chosen = _declarations.stage_mask(tree, stages, axis, affine.axes)[tree.stage]
    if nodes is not None:
        chosen &= _declarations.node_mask(tree, nodes, axis, affine.axes)
    if affine.repeat and (not affine.repeat.along if affine.axes else axis is None):
        _repeats.warn_of(affine.repeat, draft.blocks.values(), "this constraint")
    return chosen


def labels_of(affine: Affine) -> Sequence[Hashable] | None:
    if affine.axes:
        return flat_labels(affine.axes)
    axis = affine.components
    return None if axis is None else axis.labels or range(axis.size)


def add_at_nodes(
    draft: Draft, title: str, key: str | None, affine: Affine, sides: tuple[Floats, Floats], chosen: Flags
) -> None:
    entries = None if chosen.all() else np.flatnonzero(chosen)
    forms = affine.forms if entries is None else affine.forms.picked(entries)
    lower, upper = (side.ravel() if entries is None else side.ravel()[entries] for side in sides)
    rows = Rows(forms.matrix(draft.n_columns), lower, upper)
    draft.add_rows(ConstraintBlock(title, rows, labels_of(affine), entries, key=key, axes=affine.axes))


def set_objective(
    draft: Draft, total: Affine, maximize: bool, weighted: bool, cvar: float | None, cvar_weight: float
) -> None:
    summed = total.summed()
    matrix = summed.forms.matrix(draft.n_columns)
    if not (np.isfinite(matrix.data).all() and np.isfinite(summed.constant).all()):
        raise ModelError("the objective has a coefficient that overflowed to infinity. Rescale its data.")
    level = None if cvar is None else as_level(cvar, "cvar")
    if level == 1 or (level is not None and not weighted):
        raise OptionError(f"cvar={cvar} needs a level below 1, and weighted=True.")
    weight = as_level(cvar_weight, "cvar_weight")
    if level is None and weight != 1:
        raise OptionError(f"cvar_weight={cvar_weight} has no effect alone. Give a level too: cvar=0.9.")
    if summed.repeat:
        _repeats.warn_of(summed.repeat, draft.blocks.values(), "the objective")
    draft.objective = Objective(matrix, summed.constant, maximize, bool(weighted), level, weight)
    draft.dynamic_program = None
