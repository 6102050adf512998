"""`wind-storage benchmark` and `wind-storage report`.

The library is imported inside the commands, so that `--help` does not wait for it.
"""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wind_storage_env.cli import options
from wind_storage_env.cli.console import progress_bar, save_then_show
from wind_storage_env.cli.head_start import head_start

if TYPE_CHECKING:
    from wind_storage_env.evaluation.results.outcome import Results

Verbose = Annotated[
    bool, typer.Option("--verbose", help="Print every environment's table, not only the summary.")
]


@options.with_env_options
def benchmark(
    context: typer.Context,
    envs: Annotated[list[str] | None, typer.Argument(metavar="ENV|FILE.toml")] = None,
    policy: list[str] | None = None,
    episodes: int = 100,
    seed: options.Seed = 0,
    out: Path = Path("results"),
    steps: int | None = None,
    split: str | None = None,
    figure_format: options.FigureFormat = "svg",
    stochastic: Annotated[bool, typer.Option("--stochastic")] = False,
    bound: Annotated[bool, typer.Option("--bound")] = False,
    verbose: Verbose = False,
    **keywords: Any,
) -> None:
    """Compare policies on the same wind and prices, and write a report.

    analytic and forecast always run, and so does optimal where the solver applies. In a real-time
    market, mpc takes analytic's place. The status is 1 if a policy fails.

    Examples:
      wind-storage benchmark
      wind-storage benchmark WindStorage-v0 --policy runs --policy my_module:act
      wind-storage benchmark WindStorage-v0 --policy dqn.zip@my_module:wrap
      wind-storage benchmark WindStorageMarket-v0
      wind-storage benchmark WindStorageMarketReplay-v0 --data history.csv

    Args:
        envs: By default the paper's four, and the market too without --policy or --bound.
        policy: A name, a folder from `train` or rl_zoo3, an SB3 .zip or module:attr; repeat for
            more. NAME=... renames it, scaled:... marks it as for scaled=True, ...@module:attr adds
            its wrappers and ...@FILE.pkl its statistics. Loading a model or statistics runs pickle,
            so give only files that you trust. Default: every baseline and shipped agent.
        episodes: A history is replayed once instead.
        out: The folder for the report, figures and tables.
        steps: Steps in an episode. Default: 168, or 672 in a real-time market.
        split: train, validation or test. Default: test.
        stochastic: Sample models' actions, as --seed fixes them.
        bound: Also bound the solver's error, in score points.
    """
    from wind_storage_env.evaluation.benchmark import benchmark as run_benchmark

    check_report_output(out, figure_format)
    with progress_bar() as progress, head_start(envs or []):
        results = run_benchmark(
            envs or None,
            policy or None,
            episodes=episodes,
            seed=seed,
            steps=steps,
            stochastic=stochastic,
            bound=bound,
            progress=progress,
            split=split,
            **options.env_settings(**keywords),
        )
    publish(results, out, figure_format, context.obj, verbose=verbose)
    if any(row["error"] for row in results.rows):
        raise typer.Exit(1)


@options.with_help
def report(
    files: Annotated[list[Path], typer.Argument(metavar="RESULTS.json")],
    out: Path | None = None,
    figure_format: options.FigureFormat = "svg",
    verbose: Verbose = False,
) -> None:
    """Rebuild a report, or merge runs into one, without simulating again.

    Examples:
      wind-storage report results/results.json --figure-format pdf
      wind-storage report mine/results.json yours/results.json --out both

    Args:
        files: Files that `benchmark` wrote.
        out: The folder to write. Default: the file's own, or results/merged for several.
    """
    from wind_storage_env.evaluation.results.outcome import Results

    paths = [file / "results.json" if file.is_dir() else file for file in files]
    first, *others = map(Results.load, paths)
    if out is None:
        # A file under another name may lie beside a results.json that is not its own.
        in_place = not others and paths[0].name == "results.json"
        elsewhere = Path("results", "merged" if others else paths[0].stem)
        out = paths[0].parent if in_place else elsewhere
    merged = first.merge(*others)
    check_report_output(out, figure_format)
    publish(merged, out, figure_format, verbose=verbose)


def check_report_output(out: Path, figure_format: str) -> None:
    """Fail before the work if its report could not be written."""
    from wind_storage_env.report.folder import check_report_folder

    options.check_output(out, figure_format)
    check_report_folder(out)


def publish(
    results: Results,
    out: Path,
    figure_format: str,
    arguments: Sequence[str] = (),
    *,
    verbose: bool = False,
) -> None:
    """Write the report, and then print the results.

    The report quotes the command, if its `arguments` are given. Several environments are printed
    as one summary with their warnings, unless `verbose` asks for each one's table.
    """
    from wind_storage_env.evaluation.results.text_tables import summary_with_warnings
    from wind_storage_env.report.page import write_report

    if arguments:
        results = dataclasses.replace(results, commands=[shlex.join(["wind-storage", *arguments])])
    *tables, last = results.tables()
    if tables and not verbose:
        summary = summary_with_warnings(results.standings)
        legend = "± is a 95% interval. The report has the full tables, and --verbose prints them."
        tables = [dataclasses.replace(summary, notes=[legend, *summary.notes])]
    else:
        legend = "Means per step, ± a 95% interval. The discounted return is per episode."
        tables.append(dataclasses.replace(last, notes=[*last.notes, legend]))
        if len(tables) > 1:
            tables.append(results.summary())
    save_then_show(lambda: [write_report(results, out, figure_format=figure_format)], tables)
