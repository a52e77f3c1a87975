"""Everything that the library raises or warns about."""

from __future__ import annotations

from typing import Any


class KrevisionError(Exception):
    """The base of the library's errors."""


class TreeError(KrevisionError, ValueError):
    """The input does not describe a scenario tree, or names a node that is not in it."""


class ModelError(KrevisionError, ValueError):
    """A variable, an expression or its data is not valid."""


class OptionError(KrevisionError, ValueError):
    """An option has a value that is not allowed, or that does not suit the model."""


class DataError(KrevisionError, ValueError):
    """A file or table cannot be read without guessing."""


class TooLargeError(KrevisionError, ValueError):
    """The request passes a documented size limit."""


class ArgumentTypeError(KrevisionError, TypeError):
    """An argument has the wrong type."""


class NoPolicyError(KrevisionError, ValueError):
    """Decisions were asked of a solution that has none."""


class InfeasibleError(KrevisionError, ValueError):
    """No decision meets the constraints after an observation."""


class MissingExtraError(KrevisionError, ImportError):
    """An optional dependency is not installed."""


class SolverError(KrevisionError, RuntimeError):
    """A solver failed, or returned an answer that did not pass the checks."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `solution` is the `Solution` with the best policy and bound until then."""

    def __init__(self, solution: Any) -> None:
        super().__init__(solution)
        self.solution = solution

    def __str__(self) -> str:
        return "the solve was interrupted; the best solution so far is this exception's .solution"


class Unfinished(KeyboardInterrupt):
    """Ctrl-C ended a series of solves. `result` is what the call returns, for the part that was done."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the work was interrupted; the part that was done is this exception's .result"


class DataWarning(UserWarning):
    """Input was repaired, or may not mean what the user had in mind."""
