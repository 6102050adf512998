import csv
import json
import re
import shlex
import sys

import numpy as np
import pytest

from wind_storage_env import Results, Scenario, benchmark, theory
from wind_storage_env.cli import console
from wind_storage_env.report import page
from wind_storage_env.scenario.sites import SITES
from wind_storage_env.studies.sizing import store_study
from wind_storage_env.studies.sizing.store_study import size_storage
from wind_storage_env.studies.speed import Speed, _cases

QUICK = Scenario(wind={"ar": []})


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_command_in_a_report_repeats_it(cli, tmp_path):
    QUICK.save("my farm.toml")
    status, printed = cli("benchmark", "my farm.toml", "--policy", "[bold]x=mpc", "--episodes", 3)
    assert status == 0
    assert "[bold]x" in printed
    first = (tmp_path / "results/results.json").read_text()
    assert cli(*shlex.split(json.loads(first)["commands"][0])[1:])[0] == 0
    assert (tmp_path / "results/results.json").read_text() == first


def test_several_environments_print_a_summary_and_its_warnings(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_FIGURES", page._FIGURES[:1])
    (tmp_path / "raises.py").write_text("def act(observation):\n    return 1 / 0")
    QUICK.save("a.toml"), QUICK.save("b.toml")
    policy = ("--policy", "raises.py:act")
    status, short = cli("benchmark", "a.toml", "b.toml", *policy, "--episodes", 2, "--steps", 5)
    assert status == 1
    assert "On a, b: act failed. It raised ZeroDivisionError" in short
    assert short.count('raises.py", line 2, in act') == 1
    assert "Summary: score" in short
    assert "report.html" in short
    full = cli("report", "results", "--verbose")[1]
    assert [text.count("A shortfall costs") for text in (short, full)] == [0, 2]
    assert full.count('raises.py", line 2, in act') == 2


def test_train_then_benchmark_on_a_history(cli, history_file, tmp_path):
    replay = ("WindStorageReplay-v0", "--data", history_file, "--imbalance")
    assert cli("train", *replay, "--steps", 4096, "--seeds", 2, "--set", "n_epochs=1")[0] == 0
    status, printed = cli("benchmark", *replay, "--policy", "runs")
    assert status == 0
    assert "ppo (2 seeds)" in printed
    assert "another scenario" not in printed


def test_a_failed_policy_sets_the_status_and_keeps_the_rest(cli, tmp_path):
    (tmp_path / "broken_rule.py").write_text("def act(observation): raise RuntimeError('boom')")
    status, printed = cli(
        "benchmark", "WindStorage-v0", "--policy", "broken_rule:act", "--episodes", 2
    )
    assert status == 1
    assert "act failed. It raised RuntimeError: boom" in printed
    assert [row["status"] for row in read_rows(tmp_path / "results/results.csv")] == ["ok"] * 3 + [
        "failed"
    ]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("benchmark missing.toml", "Cannot read missing.toml"),
        ("benchmark WindStorageReplay-v0", "needs a history"),
        ("benchmark ~nobody-here/farm.toml", "Cannot read"),
        ("benchmark --out junk.json/inside", "Cannot create the folder"),
        ("benchmark WindStorage-v0 --policy junk.json", "holds no saved agent"),
        ("benchmark WindStorage-v0 --policy junk.zip", "Cannot load junk.zip"),
        ("benchmark WindStorage-v0 --site 3", "site=3 is for"),
        ("benchmark --figure-format gif", "svg, pdf, png"),
        ("report junk.json", "not a whole results file"),
        ("report junk.zip", "not valid JSON"),
        ("train WindStorage-v0 --algo dqn", "ppo, sac, td3"),
        ("train WindStorage-v0 --set gamma", "KEY=VALUE"),
        ("train WindStorage-v0 --scheduler nonsense://", "Dask scheduler"),
        ("size WindStorage-v0 --cost -1", "cost is -1"),
        ("size WindStorage-v0 --capacity -1", "storage.capacity is -1"),
        ("reproduce --runs 1", "runs is 1"),
    ],
)
def test_bad_input_gets_a_message(cli, tmp_path, command, message):
    (tmp_path / "junk.json").write_text('{"format": 1, "results": []}')
    (tmp_path / "junk.zip").write_bytes(b"\xff\x00")
    status, printed = cli(*command.split())
    assert status == 2
    assert message in printed


def test_training_says_how_to_install_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, printed = cli("train", "WindStorage-v0")
    assert status == 2
    assert "pip install 'wind-storage-env[agents]'" in printed


def test_reproduce(cli, tmp_path, monkeypatch):
    saved_first, show_table = [], console.show_table

    def show_once_saved(table):
        saved_first.append((tmp_path / "results/reproduce.csv").exists())
        show_table(table)

    monkeypatch.setattr(console, "show_table", show_once_saved)
    status, printed = cli("reproduce", "--runs", 8)
    assert (status, set(saved_first)) == (0, {True})
    assert "no independent confirmation" in printed
    assert (tmp_path / "results/figure1.png").read_bytes().startswith(b"\x89PNG")
    rows = read_rows(tmp_path / "results/reproduce.csv")
    simulated = np.array([float(row["table3_simulated"]) for row in rows])
    ratios = simulated / [site.simulated_gain for site in SITES]
    assert 0.91 < ratios.min() < ratios.max() < 1.06
    below = 1 - simulated / [site.formula_gain for site in SITES]
    assert below.mean() == pytest.approx(0.161, abs=0.005)
    by_32 = [float(row["table4_by_32"]) for row in rows]
    assert by_32 == pytest.approx([site.formula_gain for site in SITES], abs=2.5e-4)


def test_the_best_size_is_where_the_formulas_slope_meets_the_cost(monkeypatch):
    # The larger stores take longest to solve, and lie far from the best one.
    monkeypatch.setattr(store_study, "_RELATIVE_CAPACITIES", store_study._RELATIVE_CAPACITIES[:5])
    low, high = (theory.mean_revenue(QUICK.replace(storage={"capacity": size})) for size in (8, 9))
    sizing = size_storage(QUICK, cost=(high - low) * 8760, episodes=10)
    assert sizing.best.capacity == pytest.approx(8.5, abs=0.9)
    assert sizing.theorem_limit == pytest.approx(theory.capacity_bound(QUICK), rel=1e-4)
    for size in sizing.sizes:
        assert size.theorem_holds == (size.capacity <= sizing.theorem_limit)
        if size.theorem_holds:
            formula = size.formula_revenue - sizing.sizes[0].formula_revenue
            assert size.gain["optimal"].value == pytest.approx(formula, rel=0.02)


def test_size_on_the_command_line(cli, tmp_path, history_file):
    QUICK.save("farm.toml")
    status, printed = cli(
        "size", "farm.toml", "--capacity", 5, "--cost", 1e9, "--data", history_file
    )
    assert status == 0
    assert "no store pays for itself" in printed
    assert [row["capacity"] for row in read_rows(tmp_path / "results/size.csv")] == ["0.0", "5.0"]


@pytest.mark.slow
def test_speed_measures_every_case(cli):
    status, printed = cli("speed", "--rounds", 1)
    assert status == 0
    for case, peer, *_ in _cases():
        assert re.search(rf"{case} +{peer} +[\d,.]+", printed), case
    assert [Speed("", "", steps, 1, 1, 2.0, 1.3).met for steps in (100, None)] == [True, False]


@pytest.mark.slow
def test_the_raw_danish_files_go_through_fit_benchmark_and_size(cli, shared_data, tmp_path):
    exports = shared_data / "exports"
    wind = ("--wind", exports / "energinet_production_municipality706.csv")
    price = ("--price", exports / "energinet_elspot_dk1.csv", "--price-column", "SpotPriceEUR")
    assert cli("fit", *wind, *price, "--history-out", "history.csv", "--out", "farm.toml")[0] == 0
    assert cli("benchmark", "--data", "history.csv", "--policy", "mpc")[0] == 0
    assert read_rows(tmp_path / "results/results.csv")[0]["policy"] in ("optimal", "analytic")
    assert cli("size", "farm.toml", "--capacity", 2, "--episodes", 4)[0] == 0
    assert float(read_rows(tmp_path / "results/size.csv")[1]["optimal_gain"]) > 10


def test_a_second_run_keeps_the_first_ones_results_but_not_its_figures(cli, tmp_path):
    QUICK.save("one.toml"), QUICK.save("two.toml")
    for file in ("one.toml", "two.toml"):
        assert cli("benchmark", file, "--policy", "mpc", "--episodes", 2)[0] == 0
    previous = json.loads((tmp_path / "results/results.previous.json").read_text())
    assert previous["results"][0]["env"] == "one"
    assert {file.name[:3] for file in (tmp_path / "results/figures").iterdir()} == {"two"}


def test_a_narrow_terminal_splits_the_table_and_not_its_numbers(cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    _, printed = cli("benchmark", "WindStorage-v0", "--policy", "random", "--episodes", 3)
    (table,) = Results.load("results/results.json").tables()
    assert printed.count("Policy") == 2
    assert all(cell in printed for row in table.rows for cell in row)


def test_the_market_joins_the_default_environments_unless_that_could_break_a_call(monkeypatch):
    asked = []

    def note(envs, *arguments, **settings):
        asked.append("WindStorageMarket-v0" in envs)
        raise InterruptedError

    monkeypatch.setitem(benchmark.__globals__, "find_targets", note)
    for keywords in ({"site": None}, {"policies": ["mpc"]}, {"bound": True}, {"discount": 0.9}):
        with pytest.raises(InterruptedError):
            benchmark(**keywords)
    assert asked == [True, False, False, False]
