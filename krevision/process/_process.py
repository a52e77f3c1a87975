"""The public face of a process."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support.arguments import as_choice, as_count, frozen
from krevision._support.caching import cached_property
from krevision._support.cards import listed
from krevision._support.named_values import are_names
from krevision._support.text_tables import brief, counted, escaped
from krevision.errors import ArgumentTypeError, OptionError, TooLargeError
from krevision.io._archive import PROCESS, Writer, open_manifest
from krevision.io._histories import Histories
from krevision.io._storage import check_path
from krevision.process._autoregression import Autoregression
from krevision.process._dynamics import Dynamics
from krevision.process._evolution import Evolution
from krevision.process._function import as_sampler
from krevision.process._picture import draw_fan
from krevision.process._report import FitReport
from krevision.process._resampling import Resampling
from krevision.process._rows import as_rows
from krevision.process._stored import read_process, with_function, write_process

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_PATHS, _MOST_VALUES = 2000, 200_000_000


class Process:
    """How the uncertain quantities go on from what has been seen. `fit_process` makes one from data.

    `function(seen, steps, n, rng)` returns `n` futures of `steps` stages, as (n, steps) or
    (n, steps, quantities). `seen` holds the observations from stage 0 on, and all randomness must come from
    `rng`. `first` is the observation of stage 0, which is needed to draw whole paths. `quantities` names the
    quantities, and `stages` is the most that the function can give.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        first: Any = None,
        quantities: Iterable[Hashable] | None = None,
        stages: int | None = None,
    ) -> None:
        if not callable(function):
            raise ArgumentTypeError(
                f"Process takes a function(seen, steps, n, rng), not {brief(function)}. For data, use "
                "fit_process."
            )
        self._dynamics: Dynamics = as_sampler(function, first, quantities, stages)

    @property
    def quantities(self) -> tuple[Hashable, ...] | None:
        """Their names, if they have any."""
        return self._dynamics.names

    @property
    def max_stages(self) -> int | None:
        """None if the process can go on for ever."""
        return self._dynamics.max_stages

    def sample(
        self, n: int, stages: int | None = None, *, seen: Any = None, forecast: Any = None, seed: int = 0
    ) -> Histories:
        """`n` paths from stage 0 on. Their `.values` is (n, stages) or (n, stages, quantities).

        `stages` is by default the histories', or stage 0 and the forecast's horizon. All paths begin with the
        observations `seen`, if any. For a series, `forecast` is your latest of the stages after those.
        """
        n, seed, dynamics = as_count(n, "n", least=1), as_count(seed, "seed"), self._dynamics
        known = None if seen is None else as_rows(seen, dynamics.names, dynamics.count, "seen")
        stages = self._stages(stages, 1 if known is None else len(known))
        if n * stages * (dynamics.count or 1) > _MOST_VALUES:
            raise TooLargeError(f"{n:,} paths of {stages:,} stages pass {_MOST_VALUES:,} values. Draw fewer.")
        if known is None and forecast is None:
            paths = dynamics.reaching(stages - 1).paths(n, stages, seed)
        else:
            known = dynamics.first(1, seed) if known is None else known
            dynamics = dynamics.reaching(stages - len(known))
            state = dynamics.replayed(known)
            state = state if forecast is None else dynamics.with_forecast(state, forecast)
            futures = dynamics.draw(state, stages - len(known), n, seed)
            paths = np.concatenate([np.broadcast_to(known, (n, *known.shape)), futures], axis=1)
        is_scalar = paths.shape[2] == 1 and dynamics.is_scalar is not False
        labels = (
            dynamics.histories.stages[:stages]
            if isinstance(dynamics, Autoregression)
            else dynamics.dates(stages)
        )
        return Histories(
            frozen(paths[..., 0] if is_scalar else paths),
            tuple(range(n)),
            tuple(range(stages) if labels is None else labels),
            self._labels(paths.shape[2]),
        )

    def plot(
        self,
        quantity: Hashable | None = None,
        *,
        stages: int | None = None,
        seen: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A fan of futures over the history, for one quantity: by default the first. See `sample`."""
        paths = self.sample(_PLOTTED_PATHS, stages, seen=seen)
        names = list(map(str, paths.quantities))
        j = 0 if quantity is None else names.index(as_choice(str(quantity), "quantity", names))
        known = 0 if seen is None else len(as_rows(seen, self.quantities, len(names), "seen"))
        values = paths.values.reshape(len(paths), -1, len(names))[..., j]
        title = names[j] if are_names(paths.quantities) else f"quantity {j}"
        return draw_fan(self._dynamics, values, known, j, title, ax)

    def to_dataframe(self) -> Any:
        """By quantity and stages ahead, how often each interval held on data that was left out of the fit."""
        if self._report is None:
            raise OptionError(
                "a process from a function has no data to check its intervals on. Use fit_process."
            )
        return self._report.to_dataframe()

    def save(self, path: str | os.PathLike[str]) -> None:
        """With its data, but without any function of yours."""
        check_path(path)
        writer = Writer()
        writer.write(path, write_process(writer, self._dynamics), PROCESS)

    @staticmethod
    def load(path: str | os.PathLike[str], function: Callable[..., Any] | None = None) -> Process:
        """`function` is the one that was given to `Process`, or as `forecast` to `fit_process`."""
        check_path(path)
        with open_manifest(path, PROCESS) as record:
            dynamics = read_process(record)
        return process_of(with_function(dynamics, function))

    def __repr__(self) -> str:
        if self._report:
            return self._report.text()
        named = f" of {listed(self.quantities)}" if self.quantities else ""
        length = f", over at most {counted(self.max_stages, 'stage')}" if self.max_stages else ""
        return f"<Process{named}: drawn by your function{length}>"

    def _repr_html_(self) -> str:
        return self._report.html() if self._report else f"<p>{escaped(repr(self)[1:-1])}</p>"

    def __getstate__(self) -> dict[str, Any]:
        return {"_dynamics": self._dynamics}

    @cached_property
    def _report(self) -> FitReport | None:
        """Made when it is first shown, since it takes more fits, which a backtest should not pay for."""
        if not isinstance(fitted := self._dynamics, Resampling):
            return None
        return FitReport(fitted, self._labels(fitted.count), fitted.coverage())

    def _labels(self, count: int) -> tuple[Hashable, ...]:
        dynamics = self._dynamics
        if isinstance(dynamics, Evolution):
            return dynamics.series.labels
        if isinstance(dynamics, Autoregression):
            return dynamics.histories.quantities
        return dynamics.names or (
            ("value",) if count == 1 and dynamics.is_scalar is not False else tuple(range(count))
        )

    def _stages(self, given: int | None, known: int) -> int:
        dynamics, most = self._dynamics, self.max_stages
        if given is None and most is None and not isinstance(dynamics, Evolution):
            raise OptionError("the process does not say how many stages it has. Give stages=.")
        usual = most or known + getattr(dynamics, "horizon", 0)
        stages = usual if given is None else as_count(given, "stages", least=1)
        if most is not None and stages > most:
            raise OptionError(
                f"stages={stages} is too many, since the process has {most}. Give at most that."
            )
        if known > stages:
            raise OptionError(
                f"seen has {known} observations, but the paths have {counted(stages, 'stage')}. Give fewer."
            )
        return stages


def process_of(dynamics: Dynamics) -> Process:
    process = Process.__new__(Process)
    vars(process)["_dynamics"] = dynamics
    return process


def dynamics_of(process: Process, steps: int | None = None) -> Dynamics:
    """`steps` is the farthest that will be drawn ahead of a state, so that forecasts reach that far."""
    return process._dynamics if steps is None else process._dynamics.reaching(steps)
