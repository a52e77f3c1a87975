"""One loop serves every executor: it sends shared work once, and Ctrl-C stops what runs."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from errands import EXECUTORS, Doubler, linger, two_workers, wait_until
from stocks import stock, walks

import krevision as kr
from krevision import study
from krevision._support import tasks as tasks_module
from krevision._support.progress_line import ProgressLine
from krevision._support.tasks import Tasks, as_executor
from krevision.errors import Unfinished


@pytest.fixture(scope="module", params=EXECUTORS)
def executor(request, tmp_path_factory):
    with two_workers(request.param, tmp_path_factory.mktemp("workers")) as opened:
        yield opened


def test_each_worker_receives_the_work_once(executor):
    for _ in range(2):
        tasks = Tasks(Doubler(), executor)
        tasks.run({i: (i,) for i in range(20)})
        assert {i: double for i, (double, _) in tasks.results.items()} == {i: 2 * i for i in range(20)}
        assert len({mark for _, mark in tasks.results.values()}) <= 2


def test_ctrl_c_keeps_what_ended_stops_what_runs_and_starts_nothing_more(executor, tmp_path):
    def press():
        if tasks.results and len(list(tmp_path.glob("* began"))) == 2:
            raise KeyboardInterrupt
        return ""

    tasks = Tasks(partial(linger, tmp_path), executor, ProgressLine("", eager=False))
    with pytest.raises(KeyboardInterrupt), tasks:
        tasks.submit("quick", "quick")
        tasks.result("quick")
        tasks.run({name: (name,) for name in "abcdef"}, press)
    assert wait_until(lambda: len(list(tmp_path.glob("* stopped"))) == 2)
    assert executor.submit(abs, -1).result() == 1
    assert tasks.results == {"quick": "quick"} and len(list(tmp_path.glob("* began"))) == 2


def test_a_failure_is_raised_in_the_caller(executor):
    with pytest.raises(ValueError, match="seven"):
        Tasks(int, executor).run({0: ("7",), 1: ("seven",)})


def test_anything_with_a_submit_method_will_do():
    with ThreadPoolExecutor(1) as pool:
        tasks = Tasks(abs, as_executor(SimpleNamespace(submit=pool.submit)))
        tasks.run({"a": (-3,)})
    assert tasks.results == {"a": 3}


def test_ctrl_c_stops_a_batch_of_paths_in_its_middle(monkeypatch):
    tree, demand = kr.fit_tree(walks(0, 300, 4), [2, 2, 2])
    solution, steps = stock(tree, demand).solve(1), itertools.count()
    began, released = threading.Event(), threading.Event()

    def build(own, values):
        if own is not tree:
            next(steps)
            began.set()
            assert released.wait(60)
        return stock(own, values)

    def press(line, text):
        assert began.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(ProgressLine, "show", press)
    with ThreadPoolExecutor(1) as pool, pytest.raises(Unfinished):
        kr.simulate(build, tree, demand, walks(1, 240, 4), 1, solution=solution, executor=pool, progress=True)
    # The pool has closed, although the batch's first step is still held up.
    released.set()
    for thread in threading.enumerate():
        if thread.name == "krevision":
            thread.join()
    assert next(steps) == 1


def test_a_cancelled_comparison_starts_no_further_solve(monkeypatch):
    asked = itertools.count()
    monkeypatch.setattr(tasks_module, "is_cancelled", lambda: next(asked) >= 2)
    model = stock(*kr.fit_tree(walks(0, 300, 4), [2, 2, 2]))
    with pytest.raises(tasks_module.CancelledError):
        kr.compare_rule(model, "notice", [0])
    assert next(asked) == 3


def test_an_interrupted_sweep_holds_the_runs_that_were_done():
    def press():
        raise KeyboardInterrupt

    cases = [study.Case("f", "a", "", partial(study.tall_tree, 3)), study.Case("f", "b", "", press)]
    with pytest.raises(Unfinished) as caught:
        study.sweep(cases, methods="dp")
    assert [(run.case, run.status) for run in caught.value.result.runs] == [("a", "optimal")]
