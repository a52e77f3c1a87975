"""Who sees the progress line, and when."""

import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import krevision as kr
from krevision._support import progress_line
from krevision._support.threads import on_new_thread


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


def cube():
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(4), seed=1)


def on_a_pool(**options):
    with ThreadPoolExecutor(1) as pool:
        return kr.frontier(cube(), executor=pool, **options)


CALLS = {
    "solve": lambda **options: cube().solve(1, **options),
    "evaluate": lambda **options: cube().evaluate(revise_at=[1], **options),
    "frontier": lambda **options: kr.frontier(cube(), **options),
    "executor": on_a_pool,
}


@pytest.fixture
def printed(monkeypatch):
    def run(stream, call, patience=0):
        monkeypatch.setattr(progress_line, "_PATIENCE_SECONDS", patience)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            call()
        return stream.getvalue()

    return run


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("stream", [Terminal, Cell])
def test_a_long_wait_is_shown_to_a_person_with_the_way_out(printed, stream, call):
    advice, line, end = printed(stream(), CALLS[call]).split("\n")
    assert "Ctrl-C" in advice and "keeps the best polic" in advice and end == ""
    assert ("sys.last_value" in advice) == (stream is Cell)
    assert ("bound" if call in ("solve", "evaluate") else "frontier, K = 1") in line


@pytest.mark.parametrize("call", CALLS)
def test_a_pipe_a_short_wait_and_progress_false_stay_silent(printed, call):
    assert printed(io.StringIO(), CALLS[call]) == ""
    assert printed(Terminal(), CALLS[call], patience=1e6) == ""
    assert printed(Terminal(), lambda: CALLS[call](progress=False)) == ""
    assert printed(Terminal(), lambda: on_new_thread(CALLS[call])) == ""


def test_progress_true_shows_at_once_even_in_a_pipe(printed):
    text = printed(io.StringIO(), lambda: cube().solve(1, progress=True), patience=1e6)
    assert "bound" in text and text.count("\n") == 1


def test_the_line_never_wraps_in_a_narrow_terminal(printed, monkeypatch):
    monkeypatch.setitem(os.environ, "COLUMNS", "30")
    line = printed(Terminal(), CALLS["frontier"]).split("\n")[1]
    assert max(map(len, line.split("\r"))) == 29


def test_a_solve_outlives_its_terminal(printed, monkeypatch):
    class Gone(Terminal):
        def write(self, text):
            raise OSError("Input/output error")

    assert printed(Gone(), CALLS["solve"]) == ""
    monkeypatch.setattr(sys, "stdout", None)
    assert cube().solve(1).status == "optimal"
