"""The commands `wind-storage train` and `wind-storage budget`.

Each parses its options, calls one function in `training/` and prints the outcome. The functions'
docstrings are the commands' help.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

from wind_storage_env.cli import benchmark_command, console, options

Envs = Annotated[list[str], typer.Argument(metavar="ENV|FILE.toml", help="One or more.")]
Algorithms = Annotated[
    list[str] | None, typer.Option(help="ppo, sac or td3; repeat for more.", show_default="ppo")
]
Seeds = Annotated[int, typer.Option(help="How many seeds to train.")]
Jobs = Annotated[int, typer.Option(help="Local processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on an existing Dask cluster.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a hyperparameter; repeatable."),
]


@options.with_env_options
def train(
    envs: Envs,
    algo: Algorithms = None,
    seeds: Seeds = 1,
    steps: int | None = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Path = Path("runs"),
    overrides: Overrides = None,
    first_seed: int = 0,
    checkpoint_seconds: float | None = None,
    tuning: str = "full",
    **keywords: Any,
) -> None:
    """Train Stable-Baselines3 agents, and keep each run's best model.

    Give the same command again after an interruption: finished runs are kept, and the others
    resume from their checkpoints. The status is 1 if a run fails.

    Examples:
      wind-storage train WindStorage-v0 --algo ppo --out runs
      wind-storage train farm.toml --algo sac --algo td3 --seeds 3 --jobs 2 --set gamma=0.9
      wind-storage benchmark WindStorage-v0 --policy runs

    Args:
        steps: Environment steps in a run. Default: by algorithm.
        out: Runs go to OUT/ENV/ALGO/seed-N.
        first_seed: The first training seed.
        checkpoint_seconds: The time between checkpoints. Default: 10, or more if slow.
        tuning: What --set changes: full (ours), short (ours for 100,000 steps) or sb3 (the
            library's defaults).
    """
    from .loading.saved_agent import read_metadata
    from .training import sweep
    from .training.hyperparameters import parse_override

    with console.progress_bar() as progress:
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
            checkpoint_seconds=checkpoint_seconds,
            tuning=tuning,
            progress=progress,
            notify=console.print_notice,
            **options.env_settings(**keywords),
        )
    rows = []
    for folder in sorted([*result.kept, *result.trained]):
        saved = read_metadata(folder)
        best, metric = saved["checkpoint"], saved["curve"]["metric"].replace("_", " ")
        state = "kept" if folder in result.kept else "trained"
        state = "resumed" if folder in result.resumed else state
        figures = [f"{best['validation']:.2f}", f"{best['steps']:,}", f"{saved['seconds']:.0f}"]
        rows.append([str(folder), state, metric, saved.get("validated_on", ""), *figures])
    if rows:
        header = ["Run", "State", "Measure", "Measured on", "Validation", "At step", "Seconds"]
        console.print_table("Best models", header, rows, text_columns=4)
        console.say(f"Compare them with: wind-storage benchmark ... --policy {out}")
    for name, reason in result.failed.items():
        console.print_error(f"{name} failed. {reason}")
    if result.failed:
        console.print_notice("The same command tries those again, from any checkpoints.")
        raise typer.Exit(1)


@options.with_help
def budget(
    context: typer.Context,
    envs: Envs,
    algo: Algorithms = None,
    overrides: Overrides = None,
    tuning: str = "short",
    seeds: Seeds = 3,
    episodes: int = 1000,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Path = Path("results/budget"),
    figure_format: options.FigureFormat = "svg",
) -> None:
    """Train for 100,000 steps, and score the agents on the leaderboard's paths.

    It resumes as `train` does. Give each set of settings its own --out.

    Examples:
      wind-storage budget WindStorage-v0 --algo ppo --set learning_rate=1e-3
      wind-storage budget WindStorageLarge-v0 --algo ppo --tuning sb3 --out results/defaults

    Args:
        tuning: What --set changes: short (ours) or sb3 (the library's defaults).
        episodes: Test episodes for the score.
        out: For the report, and the runs in OUT/runs.
    """
    from .training.budget import score_on_budget
    from .training.hyperparameters import parse_override

    benchmark_command.check_report_output(out, figure_format)
    with console.progress_bar() as progress:
        results = score_on_budget(
            envs,
            algo or "ppo",
            out=out / "runs",
            hyperparameters=dict(map(parse_override, overrides or [])),
            tuning=tuning,
            seeds=seeds,
            episodes=episodes,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            notify=console.print_notice,
        )
    benchmark_command.publish(results, out, figure_format, context.obj)
