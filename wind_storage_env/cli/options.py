"""Options that several subcommands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from wind_storage_env._files import check_writable, make_folder
from wind_storage_env.errors import InputError

Data = Annotated[
    Path | None,
    typer.Option(help="A history to replay, with the columns time_utc, wind_mw and price."),
]
Imbalance = Annotated[
    bool | None,
    typer.Option(
        "--imbalance/--no-imbalance",
        help="Settle at the history's imbalance prices, or by the scenario's penalty.",
        show_default="in a market that has them",
    ),
]
Market = Annotated[str | None, typer.Option(help="dk1 or gb, for WindStorageMarket-v0.")]
StepHours = Annotated[
    float | None, typer.Option(help="0.25, 0.5 or 1, for a history.", show_default="1")
]
SplitSizes = Annotated[
    str | None,
    typer.Option(
        metavar="TRAIN,VALIDATION",
        help="The history's first two splits, as shares or hours.",
        show_default="0.6,0.2",
    ),
]
Site = Annotated[int | None, typer.Option(help="One of the paper's sites, 0 to 21.")]
Seed = Annotated[int, typer.Option(help="Fixes the wind and price paths.")]
FigureFormat = Annotated[str, typer.Option(help="The figure files' format: svg, pdf or png.")]


def check_output(out: Path, figure_format: str, *names: str) -> None:
    """Fail before the work, not after it."""
    from wind_storage_env.report.canvas import check_figure_format

    check_figure_format(figure_format)
    check_writable(make_folder(out), *names)


def env_settings(
    data: Path | None,
    imbalance: bool | None,
    split_sizes: str | None,
    site: int | None,
    market: str | None = None,
    step_hours: float | None = None,
) -> dict[str, Any]:
    """These options as arguments of `gym.make`. None stands for the default."""
    if step_hours is not None and data is None:
        raise InputError("--step-hours is for a history; a scenario file has its own step_hours.")
    try:
        sizes = split_sizes and [float(size) for size in split_sizes.split(",")]
    except ValueError:
        raise InputError(f"--split-sizes is {split_sizes!r}; write it as 0.6,0.2.") from None
    return {
        "data": data,
        "shortfall_price": {True: "imbalance", False: "penalty", None: None}[imbalance],
        "split_sizes": sizes,
        "site": site,
        "market": market,
        "step_hours": step_hours,
    }
