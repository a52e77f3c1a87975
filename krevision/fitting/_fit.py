"""Fitting a tree, and saying how well it fits."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support import text_tables
from krevision._support.arguments import Floats, Ints, as_choice, as_count, as_floats, frozen
from krevision._support.cards import listed
from krevision._support.labels import Axis, aligned
from krevision._support.named_values import are_names, named
from krevision._support.text_tables import brief, counted, number
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, OptionError
from krevision.fitting._diagnostics import root_warning, trend_warning
from krevision.fitting._picture import draw_fit
from krevision.io._histories import Histories, read_histories
from krevision.tree import ScenarioTree
from krevision.tree._clustering import METHODS, Sample, usual_spread
from krevision.tree._scenario_tree import topology_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class TreeFit:
    """What `fit_tree` found. It unpacks as `tree, values`, and shows as a table of how well it fits.

    `values` has a row for each node, and carries the names of its quantities if the histories had any.
    `nodes` gives the node that stands for each history at each stage, and `support` the number of histories
    on which each node rests. `scale` is the difference in each quantity that counted as 1.
    """

    tree: ScenarioTree
    values: Floats
    method: str
    histories: Histories
    nodes: Ints
    support: Ints
    scale: Floats
    _fewest: int

    def __iter__(self) -> Iterator[Any]:
        return iter((self.tree, self.values))

    def __getitem__(self, place: int) -> Any:
        return (self.tree, self.values)[place]

    @property
    def explained(self) -> float:
        """The share of the histories' variance, within stages, that the tree keeps."""
        variance, error = (each[1:] / self.scale**2 for each in self._variances())
        return float(1 - error.sum() / variance.sum()) if variance.sum() else 1.0

    @property
    def thin_nodes(self) -> Ints:
        """Those that rest on fewer histories than `fewest`."""
        return np.flatnonzero(self.support < self._fewest)

    def to_dataframe(self) -> Any:
        """By stage and quantity, the spread and the correlation with the stage before, in both."""
        columns = ["stage", "quantity", "nodes", "fewest_histories", "mean", "std", "tree_std", "error"]
        return text_tables.as_dataframe([*columns, "correlation", "tree_correlation"], self._records())

    def plot(self, quantity: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
        """The tree over the histories, for one quantity: by default the first."""
        names = list(map(str, self.histories.quantities))
        j = 0 if quantity is None else names.index(as_choice(str(quantity), "quantity", names))
        histories, values = self._cube[..., j], self._by_node[:, j]
        title = f"{self.method.capitalize()} tree: {self.explained:.0%} of the variance"
        labels = self._stages, names[j], title
        return draw_fit(topology_of(self.tree), values, self.support < self._fewest, histories, labels, ax)

    def __repr__(self) -> str:
        return "\n".join([self._summary, text_tables.as_text(*self._cells()), *self._notes()])

    def _repr_html_(self) -> str:
        first, *notes = (f"<p>{text_tables.escaped(each)}</p>" for each in (self._summary, *self._notes()))
        return f"<div>{first}{text_tables.as_html(*self._cells())}{''.join(notes)}</div>"

    @property
    def _summary(self) -> str:
        return (
            f"The {self.method} tree has {topology_of(self.tree).summary}, from {len(self.histories):,} "
            f"histories. It keeps {self.explained:.0%} of their variance."
        )

    @property
    def _stages(self) -> tuple[Hashable, ...]:
        """Names, such as those of months, are kept. Numbers are the tree's own, which start at 0."""
        given = self.histories.stages
        is_numbered = all(str(each).lstrip("-").replace(".", "", 1).isdigit() for each in given)
        return tuple(range(len(given))) if is_numbered else given

    @property
    def _by_node(self) -> Floats:
        return np.asarray(self.values).reshape(len(self.tree), -1)

    @property
    def _cube(self) -> Floats:
        return self.histories.values.reshape(*self.nodes.shape, -1)

    @property
    def _weights(self) -> Floats:
        return _weights_of(self.histories)

    def _variances(self) -> tuple[Floats, Floats]:
        """By stage and quantity: of the histories, and of their distance from the tree."""
        cube, weights = self._cube, self._weights
        centres = np.tensordot(weights, cube, 1), self._by_node[self.nodes]
        variance, error = (np.tensordot(weights, (cube - centre) ** 2, 1) for centre in centres)
        return variance, error

    def _records(self) -> list[list[object]]:
        tree, cube, weights = self.tree, self._cube, self._weights
        values, rows = self._by_node, []
        mean, (variance, error) = np.tensordot(weights, cube, 1), self._variances()
        for stage, name in enumerate(self._stages):
            nodes = np.flatnonzero(tree.stage == stage)
            chance, size = tree.probability[nodes], [len(nodes), int(self.support[nodes].min())]
            kept = np.sqrt(chance @ (values[nodes] - mean[stage]) ** 2)
            links = np.full((2, values.shape[1]), np.nan)
            if stage:
                links[0] = _correlation(cube[:, stage - 1], cube[:, stage], weights)
                links[1] = _correlation(values[tree.parent[nodes]], values[nodes], chance)
            figures = np.vstack([mean[stage], np.sqrt(variance[stage]), kept, np.sqrt(error[stage]), links])
            rows += [
                [name, each, *size, *own]
                for each, own in zip(self.histories.quantities, figures.T.tolist(), strict=True)
            ]
        return rows

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        variance, error = ((each / self.scale**2).sum(axis=1) for each in self._variances())
        counts, fewest = np.bincount(self.tree.stage), np.full(self.tree.n_stages, len(self.histories))
        np.minimum.at(fewest, self.tree.stage, self.support)
        shares = [
            f"{max(1 - lost / whole, 0):.0%}" if whole > 1e-20 else ""
            for lost, whole in zip(error, variance, strict=True)
        ]
        columns: dict[str, Iterable[object]] = {"stage": self._stages}
        if list(map(str, self._stages)) != list(map(str, self.histories.stages)):
            columns["in the data"] = self.histories.stages
        columns |= {"nodes": counts, "fewest histories": fewest, "variance kept": shares}
        return list(columns), [list(map(str, row)) for row in zip(*columns.values(), strict=True)]

    def _warnings(self) -> list[str]:
        found = (diagnose(self.histories, self._weights) for diagnose in (trend_warning, root_warning))
        return [each for each in (_thin(self), *found) if each]

    def _notes(self) -> list[str]:
        dropped = self.histories.dropped
        return self._warnings() + [f"Dropped for a missing value: {listed(dropped)}."] * bool(dropped)


def fit_tree(
    histories: Any,
    branching: Iterable[int] | int,
    method: str = "nested",
    seed: int = 0,
    *,
    drop_missing: bool = False,
    scale: ArrayLike | None = None,
    fewest: int = 5,
    period: str | int | None = None,
    **reading: Any,
) -> TreeFit:
    """A tree, and a value for each node, that stand for the histories and keep each stage's mean.

    `histories` is (paths, stages) or (paths, stages, quantities) from the root's stage on, or anything else
    that `io.read_histories` takes, with its `period` to cut a series and its other arguments of `reading`.
    `branching` has the most branches for each stage after the root's.
    `method` is "nested", "markov" or "independent". Distances count each quantity in its `scale`, by default
    its standard deviation. Warnings name the nodes that rest on fewer histories than `fewest`, a trend from
    one history to the next, and first values that differ too much for one root.
    """
    fit_with = METHODS[as_choice(method, "method", METHODS)]
    random, fewest = np.random.default_rng(as_count(seed, "seed")), as_count(fewest, "fewest")
    found = read_histories(histories, drop_missing=drop_missing, period=period, **reading)
    found = found[_weights_of(found) > 0]
    count, stages = found.values.shape[:2]
    cube, weights = found.values.reshape(count, stages, -1), _weights_of(found)
    rows = cube.reshape(count * stages, -1), np.repeat(weights, stages), np.tile(np.arange(stages), count)
    units = usual_spread(*rows) if scale is None else as_scale(scale, found.quantities)
    fitted = fit_with(Sample(cube, weights, units, random), _as_branching(branching, stages))
    names = found.quantities if are_names(found.quantities) else ()
    values = named(fitted.values, names) if found.values.ndim == 3 else fitted.values[:, 0]
    tree = ScenarioTree(fitted.parent, fitted.chance)
    fit = TreeFit(
        tree, values, method, found, frozen(fitted.nodes), frozen(fitted.support), frozen(units), fewest
    )
    for message in fit._warnings():
        warn(message)
    return fit


def as_scale(scale: ArrayLike, quantities: tuple[Hashable, ...]) -> Floats:
    units = as_floats(
        aligned(scale, [Axis("quantity", len(quantities), quantities)], "scale"), "scale", OptionError
    )
    if units.shape not in ((), (len(quantities),)) or (units <= 0).any():
        raise OptionError(
            f"scale is {units.tolist()}. Give a number above 0, or one for each of the {len(quantities)} "
            "quantities."
        )
    return np.broadcast_to(units, len(quantities)).copy()


def _as_branching(branching: Iterable[int] | int, stages: int) -> list[int]:
    if isinstance(branching, numbers.Real):
        return [as_count(branching, "branching", least=1)] * (stages - 1)
    if not isinstance(branching, Iterable):
        raise ArgumentTypeError(f"branching must be a number or a list of numbers, not {brief(branching)}.")
    counts = [as_count(each, f"branching[{t}]", least=1) for t, each in enumerate(branching)]
    if len(counts) != stages - 1:
        raise OptionError(
            f"branching has {len(counts)} entries, but the histories have {counted(stages - 1, 'stage')} "
            "after the root's. Give one for each, with 1 where the tree does not branch."
        )
    return counts


def _weights_of(histories: Histories) -> Floats:
    return (
        np.full(len(histories), 1 / len(histories))
        if histories.probabilities is None
        else histories.probabilities
    )


def _thin(fit: TreeFit) -> str:
    if not len(thin := fit.thin_nodes):
        return ""
    node = int(thin[0])
    stage = fit._stages[fit.tree.stage[node]]
    return (
        f"{len(thin):,} of {counted(len(fit.tree), 'node')} rest on too few histories. The first is node "
        f"{node} at stage {stage}, with {number(fit.support[node])}. A model takes their "
        "chance patterns for knowledge. Branch less, or later, or use method='markov' or 'independent'."
    )


def _correlation(first: Floats, second: Floats, weights: Floats) -> Floats:
    """By column. NaN where one does not vary."""
    a, b = (each - weights @ each for each in (first, second))
    size = np.sqrt((weights @ a**2) * (weights @ b**2))
    varies = size > 1e-12 * abs(first).max(axis=0) * abs(second).max(axis=0)
    return np.asarray(np.divide(weights @ (a * b), size, out=np.full(len(size), np.nan), where=varies))
