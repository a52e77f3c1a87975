"""Cases of which CI runs the first few, and `pytest -m slow` the rest."""

import pytest


def first_in_ci(count, cases):
    cases = list(cases)
    rest = (each if isinstance(each, tuple) else (each,) for each in cases[count:])
    return [*cases[:count], *(pytest.param(*each, marks=pytest.mark.slow) for each in rest)]
