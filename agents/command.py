"""`wind-storage train`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from wind_storage_env.cli import options
from wind_storage_env.cli.console import print_error, print_table, progress_bar, say


def train(
    envs: Annotated[list[str], typer.Argument(metavar="ENV|FILE.toml", help="One or more.")],
    data: options.Data = None,
    algo: Annotated[
        list[str] | None, typer.Option(help="ppo, sac or td3; repeat for more.", show_default="ppo")
    ] = None,
    seeds: Annotated[int, typer.Option(help="How many seeds to train.")] = 1,
    steps: Annotated[
        int | None, typer.Option(help="Environment steps in a run.", show_default="by algorithm")
    ] = None,
    jobs: Annotated[int, typer.Option(help="Local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on an existing Dask cluster.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Runs go to OUT/ENV/ALGO/seed-N.")] = Path("runs"),
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a hyperparameter; repeatable."),
    ] = None,
    first_seed: Annotated[int, typer.Option(help="The first training seed.")] = 0,
    site: options.Site = None,
    split_sizes: options.SplitSizes = None,
    imbalance: options.Imbalance = None,
    market: options.Market = None,
    step_hours: options.StepHours = None,
    market_timezone: options.MarketTimezone = None,
) -> None:
    """Train Stable-Baselines3 agents, and keep each run's best checkpoint.

    Run the same command again to finish an interrupted sweep. The status is 1 if a run fails.

    Examples:
      wind-storage train WindStorage-v0 --algo ppo --out runs
      wind-storage train farm.toml --algo sac --algo td3 --seeds 3 --jobs 2 --set gamma=0.9
      wind-storage benchmark WindStorage-v0 --policy runs
    """
    from . import sweep
    from .hyperparameters import parse_override
    from .saved import read_metadata

    with progress_bar() as progress:
        result = sweep.train(
            envs,
            algo or "ppo",
            out=out,
            seeds=seeds,
            first_seed=first_seed,
            steps=steps,
            hyperparameters=dict(map(parse_override, overrides or [])),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **options.env_settings(
                data, imbalance, split_sizes, site, market, step_hours, market_timezone
            ),
        )
    rows = []
    for folder in sorted([*result.kept, *result.trained]):
        saved = read_metadata(folder)
        best, metric = saved["checkpoint"], saved["curve"]["metric"].replace("_", " ")
        state = "kept" if folder in result.kept else "trained"
        figures = [f"{best['validation']:.2f}", f"{best['steps']:,}", f"{saved['seconds']:.0f}"]
        rows.append([str(folder), state, metric, *figures])
    if rows:
        header = ["Run", "State", "Measure", "Validation", "At step", "Seconds"]
        print_table("Best checkpoints", header, rows, text_columns=3)
        say(f"Compare them with: wind-storage benchmark ... --policy {out}")
    for name, reason in result.failed.items():
        print_error(f"{name} failed. {reason}")
    if result.failed:
        raise typer.Exit(1)
