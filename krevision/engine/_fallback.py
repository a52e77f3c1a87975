"""Going on with another strategy or solver when one fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from krevision.engine._search import Search
from krevision.errors import SolverError, TooLargeError
from krevision.solvers._job import Solver

Strategy = Callable[[Search], None]


def first_that_works(search: Search, strategies: Sequence[Strategy]) -> None:
    """Each strategy in turn, then the last on each spare solver. If none ends the search, the first error."""
    errors: list[Exception] = []
    attempts = [(strategy, search.solver) for strategy in strategies]
    attempts += [(strategies[-1], Solver(name, seed=search.solver.seed)) for name in search.spare_solvers]
    for strategy, search.solver in attempts:
        try:
            strategy(search)
            if not search.is_over:
                raise _failed_check(search)
            return
        except (SolverError, TooLargeError) as error:
            if search.is_over:
                return
            errors.append(error)
    raise errors[0]


def _failed_check(search: Search) -> SolverError:
    return SolverError(
        f"the answer from {search.solver.name} with method {search.method!r} failed the final checks, so it "
        "is not returned. Tighten any huge bound or big-M, or try another solver."
    )
