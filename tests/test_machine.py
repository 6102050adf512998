"""How the package uses the machine: its cores, and the compiled code that it keeps on disk."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import wind_storage_env
from wind_storage_env._threads import map_on_all_cores, usable_cores


@pytest.mark.parametrize(
    ("numba", "openmp", "cores"),
    [("", "", 3), ("", "2", 2), ("", "2,1", 2), ("1", "2", 1), ("8", "", 3), ("", "0", 3)],
)
def test_threads_obey_the_affinity_and_the_usual_variables(numba, openmp, cores, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {4, 5, 9}, raising=False)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert usable_cores() == cores
    together = threading.Barrier(cores, timeout=60)

    def work(task):
        together.wait()
        return task, threading.get_ident()

    tasks, threads = zip(*map_on_all_cores(work, range(12), is_compiled=True), strict=True)
    assert tasks == tuple(range(12))
    assert len(set(threads)) == cores


def test_compiled_code_is_kept_until_something_that_it_imports_changes(tmp_path):
    package = tmp_path / "wind_storage_env"
    source = Path(wind_storage_env.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "scenario" / "far.py").write_text("NUMBER = 1\n")
    (package / "model" / "near.py").write_text("from wind_storage_env.scenario.far import NUMBER\n")
    (tmp_path / "loop.py").write_text(
        "from wind_storage_env.model import (\n    compiled,\n    near,\n)\n"
        "number = compiled.compiled(lambda: near.NUMBER)\n"
        "print(number(), 'loaded' if number.stats.cache_hits else 'compiled')\n"
    )

    def run():
        return subprocess.check_output([sys.executable, "loop.py"], cwd=tmp_path, text=True).split()

    assert run() == ["1", "compiled"]
    for file in tmp_path.rglob("*.py"):
        file.touch()
    assert run() == ["1", "loaded"]
    (package / "scenario" / "far.py").write_text("NUMBER = 22\n")
    assert run() == ["22", "compiled"]
