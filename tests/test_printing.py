"""Text that is cut to fit never shows part of a number."""

import os
import re

import numpy as np
import pytest

import krevision as kr
from krevision._support import progress_line
from krevision._support.text_tables import shortened

NUMBERS = ["91234", "-0.00125", "1,234,567", "2.5e+07", "12.5%", "2031-04-01", "7"]


def test_every_width_shows_whole_numbers_or_none():
    text = "  ".join(NUMBERS)
    for width in range(len(text)):
        cut = shortened(text, width)
        assert len(cut) <= width and cut.endswith("..."[:width])
        shown = cut.rstrip(".").split()
        assert shown == NUMBERS[: len(shown)]
    assert shortened(text, len(text)) == text and shortened("a" * 20, 8) == "aaaaa..."


@pytest.mark.parametrize("columns", range(12, 30, 3))
def test_a_narrow_terminal_cuts_the_progress_line_between_numbers(columns, monkeypatch, capsys):
    monkeypatch.setattr(progress_line, "_is_terminal", lambda: True)
    monkeypatch.setattr("shutil.get_terminal_size", lambda: os.terminal_size((columns, 24)))
    progress_line.ProgressLine("", eager=True).show("best 91234567, bound 81234567, gap 11%")
    line = capsys.readouterr().out
    assert len(line) <= columns and set(re.findall(r"\d+", line)) <= {"91234567", "81234567"}


def test_a_step_shows_each_listed_entry_of_a_wide_plan():
    sizes = 100_003 + 7_001 * np.arange(15)

    def build(tree, share):
        model = kr.Model(tree)
        order = model.add_variables("order", size=15, upper=1e6, strategic=True)
        model.add_constraints(order >= share[:, None] * sizes)
        model.minimize(order.sum())
        return model

    step = kr.Planner(build, kr.ScenarioTree.from_branching([1]), np.ones(2), 0).step(1)
    row = f"[{', '.join(map(str, sizes[:12]))} and 3 more]"
    assert repr(step).count(row) == step._repr_html_().count(row) == 3
