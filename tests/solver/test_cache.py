import subprocess
import sys
from unittest import mock

import numba
import pytest

from wind_storage_env import Scenario, solve
from wind_storage_env.cli import head_start
from wind_storage_env.model.compiled import compiled
from wind_storage_env.solver.known_path import first_steps
from wind_storage_env.solver.market import induction
from wind_storage_env.solver.stationary import cache

QUICK, STATE = Scenario(wind={"ar": []}), [0, 50, 49.9]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("WIND_STORAGE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def solves(monkeypatch):
    calls, compute = [], cache.compute_solution
    monkeypatch.setattr(cache, "compute_solution", lambda *how: calls.append(how) or compute(*how))
    return calls


def solve_afresh(scenario=QUICK):
    cache._cached.cache_clear()
    return solve(scenario)


def test_a_solution_is_kept_by_scenario_and_version(folder, solves, monkeypatch):
    first, second = solve_afresh(), solve_afresh()
    assert len(solves) == 1
    assert (first.commitment(STATE), first.accuracy) == (second.commitment(STATE), second.accuracy)
    solve_afresh(QUICK.replace(discount=0.9))
    monkeypatch.setattr(cache, "SOLVER_VERSION", cache.SOLVER_VERSION + 1)
    solve_afresh()
    assert len(solves) == len(list(folder.iterdir())) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:999],
        lambda data: data[:5000] + b"12345678" + data[5008:],
    ],
)
def test_a_damaged_file_is_replaced(folder, solves, damage):
    expected = solve_afresh().commitment(STATE)
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert solve_afresh().commitment(STATE) == solve_afresh().commitment(STATE) == expected
    assert len(solves) == 2


def test_progress_rises_to_one_and_an_interrupted_solve_leaves_nothing(folder):
    def interrupt(activity, share):
        if share > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(QUICK, progress=interrupt)
    assert not folder.exists()
    shares = []
    solve(QUICK, progress=lambda activity, share: shares.append(share))
    assert len(shares) > 20
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(shares))
    solve(QUICK, progress=interrupt)


def test_an_unwritable_cache_costs_only_time(folder):
    folder.write_text("a file where the folder should be")
    assert solve_afresh().commitment(STATE) == pytest.approx(40.961428, abs=0.01)


def test_two_processes_share_it(folder):
    code = (
        "from wind_storage_env import Scenario, solve\n"
        f"print(solve(Scenario(wind={{'ar': []}})).commitment({STATE}))"
    )
    pair = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(2)
    ]
    answers = [float(process.communicate()[0]) for process in pair]
    assert answers == pytest.approx([40.961428] * 2, abs=0.01)
    assert len(list(folder.iterdir())) == 1


def test_damaged_compiled_code_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = (
        "import gymnasium as gym\n"
        "print(gym.make_vec('wind_storage_env:WindStorage-v0').reset(seed=0)[0])"
    )
    first = subprocess.check_output([sys.executable, "-c", code])
    files = list(tmp_path.rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert subprocess.check_output([sys.executable, "-c", code]) == first


def test_a_second_process_compiles_only_for_an_empty_cache(monkeypatch, tmp_path):
    def doubled(value):
        return 2 * value

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(induction, "solve_outlook", function := compiled(doubled))
    monkeypatch.setattr(subprocess, "Popen", start := mock.MagicMock())
    monkeypatch.setattr(head_start, "usable_cores", lambda: 2)
    for calls in (1, 1):
        with head_start.head_start(["WindStorageMarket-v0"]):
            assert function(2) == 4
        assert start.call_count == start.return_value.kill.call_count == calls
    monkeypatch.undo()
    # Nobody sees that process's errors.
    head_start._compile()
    assert first_steps._first_steps.signatures
