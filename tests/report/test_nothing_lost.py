"""A command never costs a user their results, or a file of their own."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from wind_storage_env import InputError, Results, benchmark, write_report
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.report import page, table_formats

BASIC = "WindStorage-v0"
QUICK = ("--episodes", 2, "--steps", 3)
STORED = Path(__file__).parents[1] / "stored" / "format-1" / "results.json"


@pytest.fixture(autouse=True)
def _one_figure_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "_FIGURES", [("levels", dict(page._FIGURES)["levels"])])


def run(env=BASIC, seed=0):
    return benchmark(env, [], episodes=2, steps=3, seed=seed)


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def test_only_figures_that_a_run_recorded_are_removed():
    figures = Path("paper/figures")
    figures.mkdir(parents=True)
    for name in ("ours-week.png", "ours-levels.svg"):
        (figures / name).write_text("mine")
    first = run()
    for figure_format in ("svg", "png", "pdf"):
        write_report(first, "paper", figure_format=figure_format)
    assert len(contents(figures)) == 5
    (figures / f"{BASIC}-levels.pdf").write_text("edited")
    write_report(run(seed=1), "paper")
    kept = {"ours-week.png", "ours-levels.svg", f"{BASIC}-levels.pdf", f"{BASIC}-levels.svg"}
    assert contents(figures).keys() == kept


def test_a_failed_write_leaves_the_old_report_whole_and_keeps_the_new_numbers(monkeypatch):
    write_report(run(), "out")
    before, writes, second = contents("out"), iter(range(100)), run(seed=1)

    def until_full(descriptor):
        if next(writes) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", until_full)
    with pytest.raises(InputError, match=r"No space left.*results\.unfinished-1\.json"):
        write_report(second, "out")
    after = contents("out")
    assert json.loads(after.pop("results.unfinished-1.json"))["results"] == second.rows
    assert after == before
    write_report(run(seed=2), "out")
    assert [name for name in contents("out") if "unfinished" in name] == [
        "results.unfinished-1.json"
    ]


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise OSError(errno.EIO, "The reader has gone")


@pytest.mark.parametrize(
    ("command", "file"),
    [
        (f"benchmark {BASIC} --policy forecast --episodes 2 --steps 3", "results.json"),
        (f"size {BASIC} --capacity 0 --episodes 1", "size.csv"),
    ],
)
def test_results_are_saved_before_they_are_printed(cli, monkeypatch, command, file):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="reader has gone"):
        patch.setattr(sys, "stdout", ClosedPipe())
        cli(*command.split())
    assert Path("results", file).stat().st_size > 100


def test_any_name_prints_on_a_cp1252_console(cli, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert cli("benchmark", BASIC, "--policy", "γ=forecast", *QUICK)[0] == 0
    assert "\\u03b3" in console.buffer.getvalue().decode("cp1252")


@pytest.mark.parametrize(
    ("command", "obstacle"),
    [
        ("benchmark missing.toml", "out/report.html/"),
        ("benchmark missing.toml", "out/figures"),
        ("benchmark missing.toml", None),
        ("size missing.toml", None),
        ("reproduce --runs 1", "out/figure1.png/"),
        (f"train {BASIC} --scheduler nonsense://", f"out/{BASIC}"),
        (f"train {BASIC} --scheduler nonsense://", None),
    ],
)
def test_an_unwritable_folder_is_found_before_the_work(cli, monkeypatch, command, obstacle):
    """Each command's work would fail at once, with another message."""

    def refuse(*arguments, **keywords):
        raise PermissionError(errno.EACCES, "Permission denied")

    Path("out").mkdir()
    if obstacle is None:
        # Permissions do not stop root, who may run the tests.
        monkeypatch.setattr(Path, "touch", refuse)
    elif obstacle.endswith("/"):
        Path(obstacle).mkdir()
    else:
        Path(obstacle).write_text("mine")
    status, printed = cli(*command.split(), "--out", "out")
    assert (status, "Cannot write" in printed) == (2, True)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("accuracy", {"grid": 3}),
        ("axes.prices", []),
        ("hindsight", [1.0]),
        ("history", {"split": "test"}),
        ("episodes", "many"),
        ("runs.0.pictures", {}),
        ("runs.0.pictures.commitments", [[1.0]]),
        ("runs.0.pictures.week.wind", [None]),
        ("runs.0.sums.revenue.0", float("nan")),
        ("runs.0.curves", [{"metric": "score"}]),
        ("runs.0.notes", [1]),
    ],
)
def test_a_damaged_results_file_gets_a_message(place, value):
    document = json.loads(STORED.read_text())
    *path, last = (int(key) if key.isdigit() else key for key in place.split("."))
    holder = document["comparisons"][0]
    for key in path:
        holder = holder[key]
    holder[last] = value
    Path("results.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="not a whole results file"):
        Results.load("results.json")


def test_any_name_compiles_in_latex():
    names = ["γ=0.9 λ Σ Α", "Ærø é ü å ð", "風 🙂 \x07", r"[a]_b% \ {"]
    table = Table("Søndre β", ["Policy", "Score"], [[name, "-1.0 ± 2"] for name in names])
    text = table_formats.to_latex([table])
    assert text.isascii()
    assert r"$\gamma$=0.9 $\lambda$ $\Sigma$ A & " in text
    assert r"\AE{}r\o{} \'{e} \"{u} \r{a} (U+00F0) & " in text
    if shutil.which("pdflatex"):
        head = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
        Path("paper.tex").write_text(f"{head}\n{text}\\end{{document}}")
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
        assert subprocess.run(command, capture_output=True, check=False).returncode == 0
