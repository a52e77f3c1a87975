"""The scenario tree that a stoch file implies, and the random entries' values at its nodes."""

from __future__ import annotations

import math
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError, TooLargeError
from krevision.io._probabilities import EXACT, conditional, sum_upward, sums_to_one
from krevision.io.smps._core_file import Core, Entry
from krevision.io.smps._stoch_file import Outcome, Stoch, entries_of
from krevision.io.smps._time_file import Periods
from krevision.tree import ScenarioTree

MAX_SCENARIOS = 1_000_000
MAX_NUMBERS = 100_000_000


class Unfolded(NamedTuple):
    """A tree numbered stage by stage. A random entry has one value for each node of its stage."""

    tree: ScenarioTree
    values: dict[Entry, NDArray[np.float64]]


def unfold(core: Core, periods: Periods, stoch: Stoch) -> Unfolded:
    """Build the tree, unless the extensive form would be too large."""
    return (_from_scenarios if stoch.scenarios else _from_blocks)(core, periods, stoch)


def _check_size(core: Core, periods: Periods, stoch: Stoch, widths: list[int]) -> None:
    outcomes = [*stoch.scenarios.values(), *(outcome for block in stoch.blocks.values() for outcome in block)]
    entries = set(core.values).union(*(outcome.values for outcome in outcomes))
    per_node = Counter(periods.of(entry) for entry in entries if not core.is_ignored(entry))
    per_node.update(periods.of_row.values())
    # A solution has a value for each variable at every node, of whatever stage.
    numbers = sum(width * (per_node[stage] + len(core.columns)) for stage, width in enumerate(widths))
    if widths[-1] > MAX_SCENARIOS or numbers > MAX_NUMBERS:
        raise TooLargeError(
            f"{stoch.file} implies {_count(widths[-1])} scenarios, and a model of {_count(numbers)} numbers. "
            f"The limits are {MAX_SCENARIOS:,} and {MAX_NUMBERS:,}. Sample fewer scenarios and list them in "
            "a SCENARIOS section."
        )


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**24 else f"{Decimal(number):.2e}"


def _normalised(file: str, families: dict[str, list[Outcome]]) -> dict[str, NDArray[np.float64]]:
    result, rounded = {}, []
    for name, outcomes in families.items():
        given = np.array([outcome.probability for outcome in outcomes])
        problem = f"the probabilities of {name} sum to {given.sum():.8g}"
        if not sums_to_one(given):
            raise outcomes[0].card.error(
                f"{problem}, not 1. Correct them, or add the outcomes that are missing."
            )
        if abs(given.sum() - 1) > EXACT:
            rounded.append(problem)
        result[name] = given / given.sum()
    if rounded:
        others = f", and {len(rounded) - 1} more sums are rounded" if len(rounded) > 1 else ""
        warn(f"{file}: {rounded[0]}{others}. They were normalised to sum to 1.")
    return result


def _from_blocks(core: Core, periods: Periods, stoch: Stoch) -> Unfolded:
    stages = _block_stages(periods, stoch)
    at_stage: list[list[str]] = [[] for _ in periods.names]
    for name, stage in stages.items():
        at_stage[stage].append(name)
    widths = [1]
    for names in at_stage[1:]:
        widths.append(widths[-1] * math.prod(len(stoch.blocks[name]) for name in names))
    _check_size(core, periods, stoch, widths)
    chances = _normalised(stoch.file, stoch.blocks)

    parents, probabilities, values = [], [], {}
    for stage, names in enumerate(at_stage):
        above = widths[stage - 1] if stage else 1
        parents.append(sum(widths[:stage]) - above + np.repeat(np.arange(above), widths[stage] // above))
        probabilities.append(np.ones(widths[stage]))
        stride = widths[stage] // above
        for name in names:
            outcomes = stoch.blocks[name]
            stride //= len(outcomes)
            choice = np.arange(widths[stage]) // stride % len(outcomes)
            probabilities[-1] *= chances[name][choice]
            for entry in entries_of(outcomes):
                # Later outcomes of a block list only what differs from its first.
                first = outcomes[0].values.get(entry, core.value(entry))
                options = np.array([outcome.values.get(entry, first) for outcome in outcomes])
                values[entry] = np.repeat(options[choice], widths[periods.of(entry)] // widths[stage])
    return Unfolded(ScenarioTree(np.concatenate(parents), np.concatenate(probabilities)), values)


def _block_stages(periods: Periods, stoch: Stoch) -> dict[str, int]:
    """Each block is revealed when its first entry is needed. Real files' period labels are unreliable."""
    stages: dict[str, int] = {}
    owners: dict[Entry, str] = {}
    mislabelled = []
    for name, outcomes in stoch.blocks.items():
        entries, card = entries_of(outcomes), outcomes[0].card
        if not entries:
            raise card.error(f"{name} sets no value. List its entries, or delete it.")
        for entry in entries:
            if owners.setdefault(entry, name) != name:
                raise card.error(
                    f"{entry} is random both here and in an earlier block or INDEP line. Keep one."
                )
        stage = stages[name] = min(map(periods.of, entries))
        if stage == 0 and len(outcomes) > 1:
            raise card.error(
                f"{name} is random in the first period, {periods.names[0]}, but a tree has one root. "
                "Add a period before it."
            )
        mislabelled += [(outcome, stage) for outcome in outcomes if outcome.stage not in (None, stage)]
    if mislabelled:
        outcome, stage = mislabelled[0]
        warn(
            f"{outcome.card.place()}: the period differs from that of the row, {periods.names[stage]}. "
            "The row's is used, here and on any such line."
        )
    return stages


def _from_scenarios(core: Core, periods: Periods, stoch: Stoch) -> Unfolded:
    scenarios = list(stoch.scenarios.values())
    branches = [_branch_stage(core, periods, stoch, scenario) for scenario in scenarios]
    starts = Counter(branches)
    _check_size(
        core,
        periods,
        stoch,
        np.cumsum([1, *(starts[t] for t in range(1, len(periods)))]).clip(max=len(scenarios)).tolist(),
    )
    weights = _normalised(stoch.file, {"the scenarios": scenarios})["the scenarios"]
    number = {name: index for index, name in enumerate(stoch.scenarios)}
    elders = [-1 if scenario.parent is None else number[scenario.parent] for scenario in scenarios]

    # source[s, t] is the scenario whose node s passes through at stage t, or -1 for the core's.
    source = np.full((len(scenarios) + 1, len(periods)), -1)
    for index, (elder, branch) in enumerate(zip(elders, branches, strict=True)):
        source[index] = source[elder]
        source[index, branch:] = index

    at_stage: list[list[Entry]] = [[] for _ in periods.names]
    for entry in entries_of(scenarios):
        at_stage[periods.of(entry)].append(entry)
    names = [*stoch.scenarios, "ROOT"]
    parents: list[int] = []
    labels: list[str] = []
    values: dict[Entry, NDArray[np.float64]] = {}
    nodes = np.full(len(scenarios), -1)  # each scenario's, at the stage last built
    for stage, entries in enumerate(at_stage):
        sources, firsts, local = np.unique(source[:-1, stage], return_index=True, return_inverse=True)
        table = _node_values(core, entries, scenarios, elders, firsts, local, periods.names[stage])
        values.update(zip(entries, table.T, strict=True))
        above, nodes = nodes[firsts], len(parents) + local
        parents += above.tolist()
        labels += [f"{names[index]} {periods.names[stage]}" for index in sources]
    parent = np.array(parents)
    return Unfolded(
        ScenarioTree(parent, conditional(parent, sum_upward(parent, nodes, weights)), labels), values
    )


def _branch_stage(core: Core, periods: Periods, stoch: Stoch, scenario: Outcome) -> int:
    """The first stage at which a scenario has a node of its own. All share the root."""
    if scenario.stage is not None:
        return max(1, scenario.stage)
    unknown, changed, elder = dict(scenario.values), [], scenario
    while unknown and elder.parent is not None:
        elder = stoch.scenarios[elder.parent]
        changed += [
            entry for entry in unknown.keys() & elder.values if unknown.pop(entry) != elder.values[entry]
        ]
    if scenario.parent is not None:
        unknown = {entry: value for entry, value in unknown.items() if value != core.value(entry)}
    return max(1, min(map(periods.of, [*changed, *unknown]), default=len(periods) - 1))


def _node_values(
    core: Core,
    entries: list[Entry],
    scenarios: list[Outcome],
    elders: list[int],
    firsts: NDArray[np.intp],
    nodes: NDArray[np.intp],
    period: str,
) -> NDArray[np.float64]:
    """One stage's entries at its nodes. The first scenario through a node sets them; others must agree."""
    slot = {entry: index for index, entry in enumerate(entries)}
    table = np.empty((len(firsts), len(entries)))
    base = np.array([core.value(entry) for entry in entries])
    for index, (scenario, elder, node) in enumerate(zip(scenarios, elders, nodes, strict=True)):
        listed = {entry: value for entry, value in scenario.values.items() if entry in slot}
        if firsts[node] == index:
            table[node] = base if elder < 0 else table[nodes[elder]]
            table[node, [slot[entry] for entry in listed]] = list(listed.values())
            continue
        for entry, value in listed.items():
            if table[node, slot[entry]] != value:
                raise DataError(
                    f"{scenario.card.place()}: this scenario sets {entry} to {value:g} in period {period}, "
                    f"where it shares its node with {scenarios[firsts[node]].card.fields[1]}, which has "
                    f"{table[node, slot[entry]]:g}. Let it branch earlier, but after the first period."
                )
    return table
