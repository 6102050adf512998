"""The subcommands that run a study: `size`, `reproduce` and `speed`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from wind_storage_env.cli import console, options

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the results to.")]


@options.with_env_options
def size(
    context: typer.Context,
    env: Annotated[str, typer.Argument(metavar="ENV|FILE.toml")],
    cost: Annotated[float | None, typer.Option("--cost-per-mwh", "--cost", metavar="COST")] = None,
    cost_per_mw: Annotated[float | None, typer.Option(metavar="COST")] = None,
    power: Annotated[list[float] | None, typer.Option(metavar="MW")] = None,
    hours: Annotated[list[float] | None, typer.Option(metavar="H")] = None,
    capacity: Annotated[list[float] | None, typer.Option(metavar="MWH")] = None,
    single_price: Annotated[bool, typer.Option("--single-price")] = False,
    max_cycles: Annotated[float | None, typer.Option(metavar="N")] = None,
    episodes: int | None = None,
    seed: options.Seed = 0,
    out: Out = Path("results"),
    split: str | None = None,
    figure_format: options.FigureFormat = "png",
    **keywords: Any,
) -> None:
    """Find what a battery would earn at each size, and which size pays best.

    On a market this sizes a real battery. On the paper's model it tabulates the paper's store.
    Money is in the currency of the prices.

    Examples:
      wind-storage size WindStorageMarketReplay-v0 --data history.csv --published-prices
          --cost-per-mw 20000 --cost-per-mwh 15000
      wind-storage size WindStorageMarketReplay-v0 --data history.csv --power 25 --hours 2
      wind-storage size WindStorageRealTimeReplay-v0 --data prices.csv --timezone America/Chicago
          --power 10 --cost-per-mw 20000 --cost-per-mwh 15000
      wind-storage size WindStorage-v0 --cost 30000

    Args:
        env: An environment's id, such as WindStorageMarketReplay-v0, or a scenario file.
        cost: What one MWh of capacity costs per year: the annuity plus upkeep. Give this or
            --cost-per-mw to have the best size named.
        cost_per_mw: In a market: what one MW of power costs per year.
        power: In a market: a battery power to try, in MW. Repeat it for more. A battery without a
            farm needs it. Default: a range that suits the farm.
        hours: In a market: a duration to try, in hours at full power. Repeat it for more. Default:
            a range.
        capacity: A capacity to try, in MWh, in place of --hours. Repeat it for more. Default: a
            range.
        single_price: Settle both shortfalls and surplus at the history's one imbalance price. The
            battery then follows its schedule, and does not make up for forecast errors.
        max_cycles: In a market: the most full cycles a year that the battery may make, as in a
            warranty. The result shows what that limit costs. Default: no limit.
        episodes: How many episodes to simulate for each size, if there is no history. Default: 40,
            or 10 in a market.
        split: Run only this part of the history: train, validation or test. Default: the whole
            history in a market, and otherwise test.
    """
    from wind_storage_env.report.study_files import write_sizing
    from wind_storage_env.studies.sizing.store_study import size_storage

    names = "size.html", "size.csv", "size.md", f"size.{figure_format}"
    options.check_output(out, figure_format, *names)
    with console.progress_bar() as progress:
        sizing = size_storage(
            env,
            cost=cost,
            power_cost=cost_per_mw,
            powers=power,
            hours=hours,
            capacities=capacity,
            single_price=single_price,
            max_cycles=max_cycles,
            split=split,
            episodes=episodes,
            seed=seed,
            progress=progress,
            **options.env_settings(**keywords),
        )
    command = shlex.join(["wind-storage", *context.obj]) if context.obj else ""

    def save() -> list[Path]:
        written = write_sizing(sizing, out, figure_format, command)
        if "report.html" not in (file.name for file in written):
            console.print_notice(
                f"{out / 'report.html'} is another page, and stays. This one is size.html."
            )
        return written

    console.save_then_show(save, sizing.summary())


def reproduce(
    out: Out = Path("results"),
    runs: Annotated[int, typer.Option(help="How many 36-month runs to simulate at a site.")] = 100,
    seed: options.Seed = 0,
    figure_format: options.FigureFormat = "png",
) -> None:
    """Recompute the results of the paper's section 5, and show them beside the printed ones.

    Example:
      wind-storage reproduce --out paper
    """
    from wind_storage_env.report.study_files import write_reproduction
    from wind_storage_env.studies.reproduce import reproduce as run

    names = "reproduce.csv", "reproduce.md", f"figure1.{figure_format}"
    options.check_output(out, figure_format, *names)
    with console.progress_bar() as progress:
        found = run(runs=runs, seed=seed, progress=progress)
    console.save_then_show(lambda: write_reproduction(found, out, figure_format), found.tables())


def speed(
    rounds: Annotated[int, typer.Option(help="How many times each environment is timed.")] = 15,
) -> None:
    """Measure how many steps a second the environments run, beside Gymnasium's own.

    Example:
      wind-storage speed --rounds 30
    """
    from wind_storage_env.studies.speed import measure_speed, speed_table

    with console.progress_bar() as progress:
        speeds = measure_speed(rounds, progress)
    console.show_table(speed_table(speeds))
