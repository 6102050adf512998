"""Options that several subcommands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from wind_storage_env._files import check_writable, make_folder
from wind_storage_env.data.history.record import STEP_HOURS
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.outlook import DEFAULT_ZONE

Command = TypeVar("Command", bound=Callable[..., None])

MarketTimezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Of a market's days.", show_default=DEFAULT_ZONE)
]
RealTime = Annotated[
    bool | None,
    typer.Option(
        "--real-time-prices/--published-prices",
        help="Whether the history's price is known only afterwards, or a day ahead.",
        show_default="published",
    ),
]
PRICE_KINDS = {True: "real-time", False: "published", None: None}
Seed = Annotated[int, typer.Option(help="Fixes the wind and price paths.")]
FigureFormat = Annotated[str, typer.Option(help="The figure files' format: svg, pdf or png.")]


def check_output(out: Path, figure_format: str, *names: str) -> None:
    """Fail before the work, not after it."""
    from wind_storage_env.report.canvas import check_figure_format

    check_figure_format(figure_format)
    check_writable(make_folder(out), *names)


def read_step_hours(text: str) -> float | None:
    """The option as `load_history` takes it."""
    steps = {f"{step:g}": step for step in STEP_HOURS} | {"1.0": 1.0, "own": None}
    if text.lower() not in steps:
        raise InputError(f"--step-hours is {text!r}; it must be 0.25, 0.5, 1 or own.")
    return steps[text.lower()]


def adding(parameters: Iterable[inspect.Parameter]) -> Callable[[Command], Command]:
    """Give a command further options, which reach it through its `**keywords`."""

    def declare(command: Command) -> Command:
        more = [one.replace(kind=one.KEYWORD_ONLY) for one in parameters]
        vars(command)["__signature__"] = inspect.Signature(_options_of(command) + more)
        return command

    return declare


def _number(metavar: str, meaning: str, default: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, show_default=default)


def market_tables(
    market_timezone: MarketTimezone = None,
    price_hour: Annotated[
        float | None, _number("H", "The local hour at which tomorrow's prices come out.", "13")
    ] = None,
    forecast_hour: Annotated[
        float | None, _number("H", "The same for the weather forecast.", "18")
    ] = None,
    grid_charging: Annotated[
        bool, typer.Option("--grid-charging", help="The battery may buy, at its own power.")
    ] = False,
    export_power: Annotated[
        float | None, _number("MW", "The most that the connection carries.", "no limit")
    ] = None,
    adjustment_cost: Annotated[
        float | None, _number("COST", "Per MWh of moving from the day-ahead sale.", "0")
    ] = None,
) -> dict[str, Any]:
    """The scenario's tables, with the keys that these options set."""
    tables: dict[str, dict[str, Any]] = {}
    for table, key, value in (
        ("outlook", "timezone", market_timezone),
        ("outlook", "price_hour", price_hour),
        ("outlook", "forecast_hour", forecast_hour),
        ("grid", "import_power", "battery" if grid_charging else None),
        ("grid", "export_power", export_power),
        ("penalty", "adjustment_cost", adjustment_cost),
    ):
        if value is not None:
            tables.setdefault(table, {})[key] = value
    return tables


def env_settings(
    data: Annotated[
        Path | None, typer.Option(help="A history, with the columns time_utc, wind_mw and price.")
    ] = None,
    imbalance: Annotated[
        bool | None,
        typer.Option(
            "--imbalance/--no-imbalance",
            help="Settle at the history's imbalance prices, or by the scenario's penalty.",
            show_default="in a market that has them",
        ),
    ] = None,
    split_sizes: Annotated[
        str | None,
        typer.Option(
            metavar="TRAIN,VALIDATION",
            help="The history's first two splits, as shares or hours.",
            show_default="0.6,0.2",
        ),
    ] = None,
    site: Annotated[int | None, typer.Option(help="One of the paper's sites, 0 to 21.")] = None,
    market: Annotated[str | None, typer.Option(help="dk1 or gb, for WindStorageMarket-v0.")] = None,
    farms: Annotated[
        list[str] | None,
        typer.Option(help="For WindStorageFarms-v0: train, validation, test, or each FILE.toml."),
    ] = None,
    step_hours: Annotated[
        str | None,
        typer.Option(metavar="0.25|0.5|1|own", help="The step of a history.", show_default="1"),
    ] = None,
    real_time: RealTime = None,
    **market_keys: Any,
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
        "farms": farms[0] if farms and len(farms) == 1 and "." not in farms[0] else farms or None,
        "step_hours": step_hours and (read_step_hours(step_hours) or "own"),
        "prices": PRICE_KINDS[real_time],
        **market_tables(**market_keys),
    }


def _options_of(*functions: Callable[..., Any]) -> list[inspect.Parameter]:
    signatures = (inspect.signature(function, eval_str=True) for function in functions)
    parameters = (one for signature in signatures for one in signature.parameters.values())
    return [one for one in parameters if one.kind != one.VAR_KEYWORD]


with_market_options = adding(_options_of(market_tables))
with_env_options = adding(_options_of(env_settings, market_tables))
