"""Sweeps, their summaries, and the benchmark commands over them."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from errands import dask_client
from places import ROOT, real_data

import krevision as kr
from krevision import study
from krevision.errors import DataError, OptionError

SMALL = study.cases("hypercube-binary", seeds=2)[2:6]


def answers(results):
    return [(run.case, run.data, run.method, run.status, round(run.objective, 6)) for run in results.runs]


def made_up(method, status="optimal", objective=10.0, *, data="a", **fields):
    fields = {"bound": objective, "gap": 0.0, "seconds": 1.0, **fields}
    budget = None if method == "no-limit" else 1
    return study.Run("f", "c", data, budget, method, "auto", 8.0, 1e-4, status, False, objective, **fields)


def command(script, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(Path(kr.__file__).parents[1])}
    line = [sys.executable, ROOT / "benchmarks" / script, *arguments]
    return subprocess.run(line, capture_output=True, text=True, env=environment)


def test_a_sweep_records_what_a_direct_solve_gives(capsys):
    case = study.Case("tall", "5 stages", "", lambda: study.tall_tree(5))
    results = study.sweep([case], [1, 2], ["stdp", "dp", "no-limit", "partially-adaptive"], "glpk")
    assert [run.revisions for run in results.runs] == [1, 1, None, 1, 2, 2, 2]
    run, model = results.runs[0], case.build()
    assert (run.status, run.objective, run.tree_nodes) == ("optimal", pytest.approx(15), 31)
    assert run.lp_gap == pytest.approx(model.relaxation(1, method="st") / 15 - 1) and run.lp_gap > 0
    assert run.rows == model.build(1, method="stdp").n_rows
    assert results.runs[3].objective == pytest.approx(8)
    assert not results.disagreements and capsys.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_peak_memory_is_that_of_the_run_and_not_of_earlier_ones():
    large = study.Case("f", "large", "", lambda: study.tall_tree(17))
    first, second = study.sweep([large, SMALL[0]], methods="dp").runs
    assert first.peak_mib > 2 > second.peak_mib


def test_an_interrupted_sweep_resumes_and_other_settings_do_not(tmp_path):
    built, path = [], tmp_path / "new" / "runs.csv"

    def build():
        built.append(None)
        if len(built) == 3:
            raise KeyboardInterrupt
        return study.tall_tree(3)

    cases = [study.Case("f", 'odd, "name"', str(i), build) for i in range(4)]
    with pytest.raises(KeyboardInterrupt):
        study.sweep(cases, methods="cp", csv=path)
    path.write_bytes(path.read_bytes() + b"f,half a ro")
    finished = study.sweep(cases, methods="cp", csv=path)
    assert len(built) == 5
    assert study.sweep(cases, methods="cp", csv=path).runs == finished.runs and len(built) == 5
    study.sweep(cases, methods="cp", csv=path, time_limit=50)
    study.sweep(cases, methods="cp", csv=path, gap=0)
    assert len(built) == 13


def test_a_foreign_or_damaged_file_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("my,own")
    with pytest.raises(DataError, match="not written by a sweep"):
        study.sweep(SMALL, csv=path)
    assert path.read_text() == "my,own"
    path.unlink()
    study.sweep(SMALL[0], csv=path)
    path.write_text(path.read_text() + "a,b\n")
    with pytest.raises(DataError, match="row 3"):
        study.sweep(SMALL[0], csv=path)


def test_a_method_is_skipped_after_its_limit_only_on_request(tmp_path, capsys):
    options = {"methods": "cp", "time_limit": 0, "csv": tmp_path / "runs.csv"}
    cases = study.cases("lot-sizing")[:2]
    skipping = study.sweep(cases, skip_after_limit=True, progress=True, **options)
    assert [run.status for run in skipping.runs] == ["time_limit", "skipped"]
    assert "2/2 runs" in capsys.readouterr().err
    assert [run.status for run in study.sweep(cases, **options).runs] == ["time_limit"] * 2


def test_a_method_that_does_not_apply_is_marked():
    (run,) = study.sweep(study.cases("ground-holding")[0], methods="dp").runs
    assert run.status == "refused" and "dp" in run.message


def test_a_method_that_uses_two_cores_stays_off_the_executor():
    pytest.importorskip("highspy")
    with ThreadPoolExecutor(1) as closed:
        pass
    results = study.reproduce("hypercube-binary", methods=["split", "auto"], revisions=[1], executor=closed)
    assert {run.chosen for run in results.runs} == {"split/highs", "dp/none"} and not results.disagreements


def test_a_process_pool_gives_the_same_answers():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = study.sweep(SMALL, 1, ["dp", "cp+"], "glpk", executor=pool)
    assert answers(results) == answers(study.sweep(SMALL, 1, ["dp", "cp+"], "glpk"))


def test_a_dask_cluster_gives_the_same_answers(tmp_path):
    with dask_client(tmp_path) as client:
        results = study.sweep(SMALL, 1, ["dp", "cp+"], "glpk", executor=client.get_executor())
    assert answers(results) == answers(study.sweep(SMALL, 1, ["dp", "cp+"], "glpk"))


def test_runs_that_contradict_each_other_are_reported():
    sizes = iter([3, 4])
    fickle = study.Case("f", "c", "", lambda: study.tall_tree(next(sizes)))
    with pytest.warns(RuntimeWarning, match="cp found 7, but dp claims the bound 3"):
        assert "DISAGREEMENT" in str(study.sweep(fickle, methods=["dp", "cp"]))
    assert not study.Results([made_up("dp"), made_up("cp", "time_limit", 12.0, bound=9.0)]).disagreements


def test_a_run_at_its_limit_is_never_averaged_in_as_solved():
    pytest.importorskip("pandas")
    stopped = made_up("cp", "time_limit", 12.0, data="b", bound=9.0, gap=0.25, seconds=8.0)
    runs = [made_up("cp"), stopped, replace(stopped, method="st")]
    results = study.Results(runs + [made_up("no-limit", objective=9.0, data=data) for data in "ab"])
    assert results.table().iloc[0].tolist() == ["1 (1/2)", "limit", "1"]
    assert results.table("gap").iloc[0].tolist() == ["25 (1/2)", "25", "solved"]
    assert results.prices()["loss"].tolist() == pytest.approx([10, np.nan], nan_ok=True)
    assert results.prices()["loss_at_most"].tolist() == pytest.approx([10, 25])
    assert results.statistics()["ours, proved optima", "loss"].iloc[:2].tolist() == [1, 10]
    assert len(results.to_frame()) == 5


def test_the_summary_compares_auto_with_the_best_fixed_and_the_adaptive_runs():
    runs = [made_up("auto", seconds=2.0), made_up("auto", "time_limit", 12.0, data="b", bound=9.0, gap=0.25)]
    runs += [
        made_up(m, data=d, seconds=s, lp_gap=s / 100) for m, s in (("layered", 2), ("cp++", 3)) for d in "ab"
    ]
    runs += [made_up("partially-adaptive", objective=11.0, data=data) for data in "ab"]
    text = str(study.Results(runs))
    assert "a policy on 2 of 2, 1 proved, largest gap 25.00%, 1 above 3%" in text
    assert "worse than the partially adaptive policy on 1 of 2" in text
    assert (
        "best fixed choice is layered" in text and "auto takes 2x its time" in text and "auto left 1" in text
    )
    assert "layered 2.000%, cp++ 3.000%" in text
    assert "open, with 0 nodes and a gap of 25.00%" in text


def test_the_summary_sets_apart_the_instances_on_which_the_limit_does_not_bind():
    seconds = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 4.0, "e": 6.0}
    runs = [made_up("auto", data=data, seconds=each) for data, each in seconds.items()]
    runs += [made_up("no-limit", objective=10.0 if data < "d" else 9.0, data=data) for data in seconds]
    runs = [replace(run, bound=run.objective) for run in runs]
    text = str(study.Results(runs))
    assert "does not bind on 3 of 5" in text and "median 0.3 s, and 5 s on the 2 where" in text


@pytest.mark.parametrize(
    ("chosen", "seconds", "words"),
    [("dp/none", 0.3, "auto chose on 1 of the 1"), ("cp/highs", 0.87, "the same to within noise")],
)
def test_the_summary_gives_no_ratio_that_is_only_noise(chosen, seconds, words):
    text = str(
        study.Results([made_up("auto", seconds=seconds, chosen=chosen), made_up("dp", chosen="dp/none")])
    )
    assert words in text and "auto takes" not in text


@pytest.mark.parametrize("family", study.FAMILIES[:4])
def test_the_cases_are_the_rows_of_the_published_table(family):
    pytest.importorskip("pandas")
    cases, table = study.cases(family), study.published(family)
    assert [case.name for case in cases] == list(table.loc[1].index)
    assert "Gurobi" in table.columns.names[0]
    stages = {"hypercube-binary": 3, "hypercube-sparse": 4, "lot-sizing": 7, "capacity-planning": 3}
    assert cases[0].build().tree.n_stages == stages[family]


def test_dear_setups_have_the_sizes_of_capacity_planning_and_no_published_table():
    dear, cheap = study.cases("capacity-dear-setups"), study.cases("capacity-planning")
    assert [case.name for case in dear] == [case.name for case in cheap]
    assert dear[0].build().build().cost.max() > 10_000 > cheap[0].build().build().cost.max()
    with pytest.raises(OptionError, match="no table for 'capacity-dear-setups'"):
        study.published("capacity-dear-setups")


def test_ground_holding_has_63_cases_that_say_where_they_are_from():
    synthetic = study.cases("ground-holding")
    assert len({case.name for case in synthetic}) == 63 and {case.data for case in synthetic} == {"synthetic"}
    real = {case.name: case for case in study.cases("ground-holding", flights=real_data("flights"))}
    case = real["ORD 17:00-22:00 VIV"]
    assert len(real) == 63 and case.data.startswith("BTS 2024-09-05")
    assert case.build().solve().objective == pytest.approx(14.910714)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: study.cases("lotsizing"), "Did you mean 'lot-sizing'"),
        (lambda: study.cases("lot-sizing", seeds=0), "seeds=0"),
        (lambda: study.cases("lot-sizing", flights="."), "for 'ground-holding'"),
        (lambda: study.cases("ground-holding", flights="no-such-folder"), "not a folder with"),
        (lambda: study.sweep([]), "cases is empty"),
        (lambda: study.sweep([study.tall_tree(3)]), "must be a Case"),
        (lambda: study.sweep([SMALL[0], replace(SMALL[0], build=SMALL[1].build)]), "its own name"),
        (lambda: study.sweep(SMALL, methods="cp+++"), "unknown method"),
        (lambda: study.sweep(SMALL, executor=2), "must be a concurrent.futures.Executor"),
        (lambda: study.reproduce("lot-sizing", "fast"), "unknown setting"),
        (lambda: study.max_dicut([(1, 1)]), "loop"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_compare_command_runs_and_resumes(tmp_path):
    pytest.importorskip("pandas")
    arguments = ["hypercube-binary", "--methods", "dp", "auto", "--limit", "60", "--results", tmp_path]
    first, second = command("compare.py", *arguments), command("compare.py", *arguments)
    assert first.returncode == 0, first.stderr
    assert "best fixed choice is dp" in first.stdout and "Gurobi" in first.stdout
    assert second.stdout == first.stdout and "6 of them from the file" in second.stderr
    third = command("compare.py", *arguments, "--again", "auto")
    assert 0 < third.stderr.count("6 of them from") < second.stderr.count("6 of them from")


def test_the_baselines_agree_with_the_library():
    pytest.importorskip("pyomo")
    done = command("targets.py", "separate", "pyomo", "--small", "--seeds", "1")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("speed-up") == 3


def test_the_field_command_runs_resumes_and_fails_on_a_bound_that_passes_a_policy(tmp_path):
    path = tmp_path / "field.csv"
    arguments = ["--nodes", "121", "--models", "setups", "--results", path]
    done = command("field.py", *arguments)
    assert done.returncode == 0, done.stderr
    assert "2,405.38 (proved" in done.stdout and "2,400.44 (proved" in done.stdout
    with path.open("a") as file:
        file.write("setups,121,1,cp+,cp+,time_limit,2000,1900,20,100,[]\n")
    again = command("field.py", *arguments)
    assert (again.returncode, again.stdout) == (1, done.stdout) and "passes the policy" in again.stderr
