"""`wind-storage size`, `reproduce` and `speed`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from wind_storage_env.cli import options
from wind_storage_env.cli.console import progress_bar, save_then_show, show_table

Out = Annotated[Path, typer.Option(help="The folder for the table and the figure.")]


def size(
    env: Annotated[str, typer.Argument(metavar="ENV|FILE.toml", help="An id, or a scenario file.")],
    cost: Annotated[
        float | None, typer.Option(help="Per MWh of capacity and year; names the best size.")
    ] = None,
    capacity: Annotated[
        list[float] | None,
        typer.Option(help="A capacity in MWh; repeat for more.", show_default="a range"),
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes of 2,000 steps.")] = 40,
    seed: options.Seed = 0,
    out: Out = Path("results"),
    site: options.Site = None,
    data: options.Data = None,
    split_sizes: options.SplitSizes = None,
    imbalance: options.Imbalance = False,
    figure_format: options.FigureFormat = "png",
) -> None:
    """Show what storage is worth, by capacity.

    Examples:
      wind-storage size WindStorage-v0
      wind-storage size farm.toml --cost 30000
      wind-storage size farm.toml --cost 30000 --data history.csv
    """
    from wind_storage_env.report.study_files import write_sizing
    from wind_storage_env.studies.size import size_storage

    options.check_output(out, figure_format, "size.csv", f"size.{figure_format}")
    settings = options.env_settings(data, imbalance, split_sizes, site)
    with progress_bar() as progress:
        sizing = size_storage(
            env,
            cost=cost,
            capacities=capacity,
            episodes=episodes,
            seed=seed,
            progress=progress,
            **settings,
        )
    save_then_show(lambda: write_sizing(sizing, out, figure_format), [sizing.table()])


def reproduce(
    out: Out = Path("results"),
    runs: Annotated[int, typer.Option(help="Simulations of 36 months at each site.")] = 100,
    seed: options.Seed = 0,
    figure_format: options.FigureFormat = "png",
) -> None:
    """Compute the paper's section 5 again, and show it beside the printed figures.

    Example:
      wind-storage reproduce --out paper
    """
    from wind_storage_env.report.study_files import write_reproduction
    from wind_storage_env.studies.reproduce import reproduce as run

    names = "reproduce.csv", "reproduce.md", f"figure1.{figure_format}"
    options.check_output(out, figure_format, *names)
    with progress_bar() as progress:
        found = run(runs=runs, seed=seed, progress=progress)
    save_then_show(lambda: write_reproduction(found, out, figure_format), found.tables())


def speed(
    rounds: Annotated[int, typer.Option(help="Turns that each side takes in each case.")] = 15,
) -> None:
    """Measure steps a second, beside Gymnasium's own environments.

    Example:
      wind-storage speed --rounds 30
    """
    from wind_storage_env.studies.speed import measure_speed, speed_table

    with progress_bar() as progress:
        speeds = measure_speed(rounds, progress)
    show_table(speed_table(speeds))
