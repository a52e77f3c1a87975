"""The commitment rules as users give them, checked and put in order."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Flags, Floats, Ints, as_amount, as_floats, as_stages
from krevision._support.cubes import flattened, follows_axes
from krevision._support.labels import Axis, aligned, as_labelled, indexes_of
from krevision._support.text_tables import brief, number
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.model._cubes import cube_of, with_dates_of
from krevision.model._data import components_of, place_of
from krevision.model._declarations import stage_list
from krevision.policy._decisions import named_columns
from krevision.program._block import Block
from krevision.tree._integer_names import warn_if_mask_of_numbers
from krevision.tree._topology import Topology

ReviewStages: TypeAlias = Iterable[int] | Mapping[str, Iterable[int] | None] | None
RevisionCost: TypeAlias = float | Mapping[str, float | None] | None
Plan: TypeAlias = ArrayLike | Mapping[str, ArrayLike | None] | None

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Agreement:
    """The rules of one solve, for the groups and variables that have them."""

    review_stages: dict[str, tuple[int, ...]]  # by group
    revision_cost: dict[str, float]  # by group
    plan: dict[str, Floats]  # by variable, and then by stage and component


@dataclass(frozen=True, eq=False)
class Range:
    """What the entries of a variable's plan may be, by stage and component."""

    block: Block
    lower: Floats
    upper: Floats
    whole: Flags


def as_notice(block: Block, notice: ArrayLike) -> Ints:
    values = _by_component(block, notice, "notice")
    if (values != np.round(values)).any():
        raise ModelError(
            f"the notice of {block.name!r} is {values[values != np.round(values)][0]:g}. Give a whole number "
            "of stages."
        )
    return np.minimum(values, 2**31).astype(np.int64)


def as_leeway(block: Block, leeway: ArrayLike) -> Floats:
    return _by_component(block, leeway, "leeway")


def _by_component(block: Block, given: ArrayLike, rule: str) -> Floats:
    name, components = f"the {rule} of {block.name!r}", components_of(block)
    if isinstance(given, bool | np.bool_):
        raise ArgumentTypeError(f"{name} must be a number, not {given}.")
    if block.axes:
        cube = cube_of(given, None, block.axes, name, gaps=True)[0]
        given = flattened(cube, block.axes).reshape(-1 if cube.size > 1 else ())
    values = as_floats(aligned(given, [components], name), name, ModelError, gaps=True)
    width = components.size if components else 1
    if values.shape not in ((), (width,)):
        remedy = f", or one for each of its {width} components" if components else ""
        raise ModelError(f"{name} has shape {values.shape}. Give one number{remedy}.")
    if (is_gap := np.isnan(values) & block.stages.reshape(-1, width).any(axis=0)).any():
        place = place_of(is_gap.reshape(block.full_shape[1:] or 1), block.axes or [components])
        raise ModelError(f"{name} is NaN{place}. Give a number there, as with .fillna(0).")
    values = np.nan_to_num(values)
    if (values < 0).any():
        raise ModelError(f"{name} is {values.min():g}. Give at least 0.")
    return np.broadcast_to(values, width).copy()


def as_agreement(
    groups: Mapping[str, Sequence[Range]],
    review_stages: ReviewStages,
    revision_cost: RevisionCost,
    plan: Plan,
) -> Agreement:
    for name, rule in ("review_stages", review_stages), ("revision_cost", revision_cost), ("plan", plan):
        if rule is not None and not groups:
            raise ModelError(
                f"{name} has nothing to act on: the model has no strategic variable. Pass strategic=True to "
                "add_variables, or call mark_strategic."
            )
    reviews = {
        group: _as_reviews(stages, groups[group][0].block.tree)
        for group, stages in _by_group(review_stages, groups, "review_stages").items()
    }
    costs = {
        group: _as_cost(cost) for group, cost in _by_group(revision_cost, groups, "revision_cost").items()
    }
    return Agreement(reviews, {group: cost for group, cost in costs.items() if cost}, _as_plans(groups, plan))


def _by_group(rule: Any, groups: Collection[str], name: str) -> dict[str, Any]:
    if not isinstance(rule, Mapping):
        # An iterator would be used up by the first group.
        rule = list(rule) if np.iterable(rule) and not isinstance(rule, Collection) else rule
        return {} if rule is None else dict.fromkeys(groups, rule)
    if unknown := [group for group in rule if group not in groups]:
        raise OptionError(f"{name} names the group {unknown[0]!r}, but the model has {list(groups)}.")
    return {group: value for group, value in rule.items() if value is not None}


def _as_reviews(stages: Any, tree: Topology) -> tuple[int, ...]:
    if np.iterable(stages := stage_list(tree, stages, "review_stages")):
        warn_if_mask_of_numbers(stages := list(stages), tree.n_stages, "stage")
    return as_stages(stages, tree.n_stages, "review_stages")


def _as_cost(cost: object) -> float:
    if not (amount := as_amount(cost, "revision_cost")) < 1e15:
        raise OptionError(
            f"revision_cost={cost} is too large for a solver. To forbid revisions, give revisions=0."
        )
    return amount


def _as_plans(groups: Mapping[str, Sequence[Range]], plan: Plan) -> dict[str, Floats]:
    variables = {each.block.name: each for members in groups.values() for each in members}
    if plan is None:
        return {}
    if not isinstance(plan, Mapping):
        if len(groups) > 1:
            raise ModelError(
                f"the model has the groups {list(groups)}. Give plan as a dict, by group or by variable."
            )
        return _split(next(iter(groups.values())), plan, "plan")
    found: dict[str, Floats] = {}
    for key, given in plan.items():
        if key not in variables and key not in groups:
            raise ModelError(
                f"plan names {key!r}, but the strategic variables are {list(variables)[:12]} and their "
                f"groups {list(groups)}."
            )
        if given is None:
            continue
        given = as_labelled(given)
        members = [variables[key]] if key in variables else groups[key]
        # A group may have the name of one of its variables.
        if key in groups and key in variables and np.shape(given)[1:] == (_width(groups[key]),):
            members = groups[key]
        parts = _split(members, given, f"plan[{key!r}]")
        if twice := sorted(parts.keys() & found.keys()):
            raise ModelError(f"plan has entries for {twice[0]!r} twice, by its name and its group. Drop one.")
        found |= parts
    return found


def _width(members: Sequence[Range]) -> int:
    return sum(each.lower.shape[1] for each in members)


def _split(members: Sequence[Range], given: Any, name: str) -> dict[str, Floats]:
    """From one table for several variables. Those with nothing planned are left out."""
    names = [component for each in members for component in each.block.component_names]
    stages = members[0].block.tree.n_stages
    along = [
        axis for each in members for axis in each.block.axes or filter(None, [components_of(each.block)])
    ]
    given = with_dates_of(as_labelled(given), along)
    if len(members) == 1 and (axes := members[0].block.axes) and follows_axes(given, names, axes):
        given = given if indexes_of(given) else _with_gaps(given, name)
        cube = cube_of(given, Axis("stage", stages), axes, name, finite=False, gaps=True)[0]
        given = np.broadcast_to(flattened(cube, axes), (stages, len(names)))
    if indexes := indexes_of(given):
        columns = named_columns(names, indexes[1].labels) if len(indexes) == 2 and len(names) > 1 else None
        if (
            len(members) == 1
            and len(names) > 1
            and set(indexes[-1].labels) == set(members[0].block.labels or ())
        ):
            columns = components_of(members[0].block)
        given = aligned(given, [Axis("stage", stages), columns][: len(indexes)], name)
    values = _with_gaps(given, name)
    shape = (stages,) if len(names) == 1 and values.ndim < 2 else (stages, len(names))
    if values.shape != shape:
        each = "" if len(names) == 1 else f" and a column for each of {names[:12]}"
        raise ModelError(
            f"{name} has shape {values.shape}. Give the shape {shape}: an entry for each stage{each}, with "
            "NaN where nothing is planned."
        )
    ends = np.cumsum([each.lower.shape[1] for each in members])
    parts = np.split(values.reshape(stages, -1), ends[:-1], axis=1)
    checked = {each.block.name: _checked(each, part, name) for each, part in zip(members, parts, strict=True)}
    return {variable: entries for variable, entries in checked.items() if not np.isnan(entries).all()}


def _with_gaps(given: Any, name: str) -> Floats:
    try:
        array = np.ma.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError
        values = np.where(np.ma.getmaskarray(array), np.nan, array.data)
        return as_floats(values[None], name, ModelError, finite=False, gaps=True).reshape(values.shape)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"{name} must be a rectangular array of numbers by stage, not {brief(given)}. From a policy, "
            "give policy.plan()."
        ) from None


def _checked(allowed: Range, entries: Floats, name: str) -> Floats:
    """A solver's 2.9999999 means 3, and the 0 of `Policy.plan` where a variable is absent means nothing."""
    exists = allowed.block.stages.reshape(entries.shape)
    lower, upper = np.where(exists, allowed.lower, 0), np.where(exists, allowed.upper, 0)
    noise = _ROUNDING * np.where(allowed.whole, 1, np.minimum(upper - lower, 1)) + 1e-12 * np.nan_to_num(
        abs(entries), posinf=0
    )
    with np.errstate(invalid="ignore"):
        is_fractional = allowed.whole & (abs(entries - np.round(entries)) > _ROUNDING)
    is_outside = (entries < lower - noise) | (entries > upper + noise)
    if (wrong := np.argwhere(is_outside | is_fractional)).size:
        stage, j = wrong[0].tolist()
        reason = "but it takes whole numbers only. Round it"
        if not exists[stage, j]:
            reason = "where it does not exist. Give NaN there"
        elif is_outside[stage, j]:
            reason = f"outside its bounds. Give {number(lower[stage, j])} to {number(upper[stage, j])}"
        raise ModelError(
            f"{name} gives {allowed.block.component_names[j]!r} the value {entries[stage, j]:.12g} at stage "
            f"{stage}, {reason}."
        )
    return np.where(
        exists, np.clip(np.where(allowed.whole, np.round(entries), entries), lower, upper), np.nan
    )
