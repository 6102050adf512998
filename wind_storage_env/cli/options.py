"""Options that several subcommands share, and the decorators that add them to a command.

An option's help is its entry under `Args:` in the docstring of the function that declares it. If
the entry ends with "Default: ...", `--help` shows that as the default.
"""

import copy
import inspect
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import typer

from wind_storage_env._files import check_writable, make_folder
from wind_storage_env.data.history.record import STEP_HOURS
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.real_time import REAL_TIME_STEP_MINUTES

Command = TypeVar("Command", bound=Callable[..., None])

RealTime = Annotated[bool | None, typer.Option("--real-time-prices/--published-prices")]
StepHours = Annotated[str | None, typer.Option(metavar="5min|0.25|1|own")]
MarketZone = Annotated[str | None, typer.Option("--market-timezone", "--timezone", metavar="ZONE")]
PRICE_KINDS = {True: "real-time", False: "published", None: None}
Seed = Annotated[int, typer.Option(help="The random seed. It fixes the simulated wind and prices.")]
FigureFormat = Annotated[str, typer.Option(help="The format of the figure files: svg, pdf or png.")]


def check_output(out: Path, figure_format: str, *names: str) -> None:
    """Check the figure format and that `names` can be written in `out`, before the work starts."""
    from wind_storage_env.report.canvas import check_figure_format

    check_figure_format(figure_format)
    check_writable(make_folder(out), *names)


def read_step_hours(text: str) -> float | None:
    """Convert `--step-hours` to the `step_hours` of `load_history`, where "own" is None."""
    steps = {f"{step:g}": step for step in STEP_HOURS} | {"1.0": 1.0, "own": None}
    steps |= {f"{minutes}min": minutes / 60 for minutes in REAL_TIME_STEP_MINUTES}
    if text.lower() not in steps:
        raise InputError(
            f"--step-hours is {text!r}; it must be 0.25, 0.5, 1 or own. Or give minutes: 5min, "
            "10min, 15min, 20min, 30min or 60min."
        )
    return steps[text.lower()]


def with_options(parameters: Iterable[inspect.Parameter]) -> Callable[[Command], Command]:
    """A decorator that adds options to a command, which receives them in its `**keywords`.

    It also moves the `Args:` section of the command's docstring into the help of its own options.
    An option that the command declares itself is left as it is.
    """

    def declare(command: Command) -> Command:
        own = inspect.signature(command).parameters
        more = [one.replace(kind=one.KEYWORD_ONLY) for one in parameters if one.name not in own]
        every = options_of(command) + more
        # Typer reads both the signature and the annotations.
        vars(command)["__signature__"] = inspect.Signature(every)
        command.__annotations__ = {one.name: one.annotation for one in every}
        command.__doc__ = (inspect.getdoc(command) or "").partition("\nArgs:")[0]
        return command

    return declare


def market_tables(
    market_timezone: MarketZone = None,
    price_hour: Annotated[float | None, typer.Option(metavar="H")] = None,
    forecast_hour: Annotated[float | None, typer.Option(metavar="H")] = None,
    grid_charging: Annotated[bool, typer.Option("--grid-charging")] = False,
    export_power: Annotated[float | None, typer.Option(metavar="MW")] = None,
    adjustment_cost: Annotated[float | None, typer.Option(metavar="COST")] = None,
    power: Annotated[float | None, typer.Option(metavar="MW")] = None,
    capacity: Annotated[float | None, typer.Option(metavar="MWH")] = None,
    efficiency: float | None = None,
    wear: Annotated[float | None, typer.Option(metavar="COST")] = None,
) -> dict[str, Any]:
    """Convert the options for a market and its battery to scenario keys: {table: {key: value}}.

    Args:
        market_timezone: The time zone in which the market's days begin and end. A real-time market
            needs it. Default: Europe/Berlin.
        price_hour: The local hour at which tomorrow's prices are published, such as 12.5 for 12:30.
            Default: 13, or 14 in a real-time market.
        forecast_hour: The local hour at which tomorrow's wind forecast is published. Default: 18,
            or 14 in a real-time market.
        grid_charging: Let the battery buy from the grid, up to its own power. Otherwise it charges
            only from the farm.
        export_power: The most that the site can send to the grid, in MW. Default: no limit.
        adjustment_cost: The cost of each MWh by which a commitment differs from what was sold a day
            ahead. Default: 0.
        power: The battery's power in MW, for charging and for discharging. A battery without a wind
            farm needs this and --capacity. Default: the scenario's.
        capacity: The battery's capacity in MWh. Default: the scenario's.
        efficiency: The share of energy kept in charging, and again in discharging. Default: the
            scenario's, which is 0.93 in a fitted market.
        wear: The cost of wear for each MWh that the battery delivers. Default: the scenario's,
            which is 10 in a fitted market.
    """
    tables: dict[str, dict[str, Any]] = {}
    for table, key, value in (
        ("outlook", "timezone", market_timezone),
        ("outlook", "price_hour", price_hour),
        ("outlook", "forecast_hour", forecast_hour),
        ("grid", "import_power", "battery" if grid_charging else None),
        ("grid", "export_power", export_power),
        ("penalty", "adjustment_cost", adjustment_cost),
        ("storage", "charge_power", power),
        ("storage", "discharge_power", power),
        ("storage", "capacity", capacity),
        ("storage", "charge_efficiency", efficiency),
        ("storage", "discharge_efficiency", efficiency),
        ("storage", "wear_cost", wear),
    ):
        if value is not None:
            tables.setdefault(table, {})[key] = value
    return tables


def env_settings(
    data: Annotated[Path | None, typer.Option(metavar="FILE")] = None,
    imbalance: Annotated[bool | None, typer.Option("--imbalance/--no-imbalance")] = None,
    split_sizes: Annotated[str | None, typer.Option(metavar="TRAIN,VALIDATION")] = None,
    site: int | None = None,
    market: str | None = None,
    farms: list[str] | None = None,
    step_hours: StepHours = None,
    real_time: RealTime = None,
    **market_keys: Any,
) -> dict[str, Any]:
    """Convert the options that describe an environment to keywords of `gym.make`.

    A keyword is None where its option was not given.

    Args:
        data: A history of real wind and prices to replay: a file with the columns time_utc, wind_mw
            and price. `fit --history-out` writes one. In a real-time market, a history without wind
            is a battery alone.
        imbalance: Settle shortfalls and surplus at the history's imbalance prices. With
            --no-imbalance, the scenario's penalty formula sets those prices. Default: on in a
            market whose history has them.
        split_sizes: How much of the history is for training and for validation, as shares or as
            numbers of hours. The rest is for testing. Default: 0.6,0.2.
        site: For WindStoragePaper-v0: which of the paper's sites, from 0 to 21. Default: 15.
        market: For WindStorageMarket-v0: dk1 (West Denmark) or gb (Great Britain). For
            WindStorageRealTime-v0: ercot (Texas) or nyc (New York City). Default: dk1 or ercot.
        farms: For WindStorageFarms-v0: which set of farms, train, validation or test. Or a scenario
            file of your own; repeat the option for more files.
        step_hours: The length of a step of the history: 0.25, 0.5 or 1 hours, or minutes as in
            15min. A real-time market also takes 5min, 10min and 20min. "own" takes the finest step
            that the history has throughout. Default: 1, or own in a real-time market.
        real_time: Say which kind of price the history has. Real-time prices are known only after
            their step. Published prices are known a day ahead, as an auction's are. Default:
            assumed to be published.
    """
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


def options_of(function: Callable[..., Any], panel: str | None = None) -> list[inspect.Parameter]:
    """A function's parameters as Typer options, with their help taken from its docstring.

    `panel` is the heading under which `--help` groups them.
    """
    entries = (inspect.getdoc(function) or "").partition("\nArgs:")[2]
    meanings = dict(re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", entries, re.MULTILINE))
    parameters = []
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        if name in meanings:
            kind = parameter.annotation
            kind, option = get_args(kind) if get_origin(kind) is Annotated else (kind, None)
            # A copy, since commands that share an option may explain it differently.
            option = copy.copy(option) or typer.Option()
            option.help, _, default = " ".join(meanings[name].split()).partition(" Default: ")
            option.show_default, option.rich_help_panel = default.removesuffix(".") or True, panel
            parameter = parameter.replace(annotation=Annotated[kind, option])
        parameters.append(parameter)
    return [one for one in parameters if one.kind != one.VAR_KEYWORD]


_MARKET_OPTIONS = options_of(market_tables, panel="The market and the battery")
with_help = with_options([])  # for a command that has only its own options
with_market_options = with_options(_MARKET_OPTIONS)
with_env_options = with_options(options_of(env_settings) + _MARKET_OPTIONS)
