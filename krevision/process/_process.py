"""The public face of a process."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from krevision._support.arguments import as_count, as_floats, frozen
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, DataError, OptionError
from krevision.process._dynamics import Dynamics
from krevision.process._function import Sampler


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
        names = None if quantities is None else tuple(quantities)
        if isinstance(first, Mapping) or hasattr(first, "iloc"):
            names = names or tuple(first.keys())
            first = [first[name] for name in names]
        start = None if first is None else as_floats(first, "first", DataError)
        if start is not None and (start.ndim > 1 or not start.size or (names and start.size != len(names))):
            raise OptionError(f"first has shape {start.shape}. Give one number for each quantity.")
        self._dynamics: Dynamics = Sampler(
            function,
            None if start is None else frozen(start.reshape(1, -1)),
            names,
            False if names else None if start is None else not start.ndim,
            None if stages is None else as_count(stages, "stages", least=1),
        )


def dynamics_of(process: Process, steps: int | None = None) -> Dynamics:
    """`steps` is the farthest that will be drawn ahead of a state, so that forecasts reach that far."""
    return process._dynamics if steps is None else process._dynamics.reaching(steps)
