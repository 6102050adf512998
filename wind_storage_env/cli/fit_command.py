"""`wind-storage fit`: read a history, fit a scenario to it, and save that with its diagnostics.

`fit_inputs.py` does the reading.
"""

import calendar
import inspect
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from wind_storage_env.cli import console, fit_inputs, options
from wind_storage_env.cli import import_options as shared
from wind_storage_env.cli.options import PRICE_KINDS, RealTime, StepHours, market_tables
from wind_storage_env.data.fitting.paper_fit import fit_scenario
from wind_storage_env.data.history import hourly_csv, periods
from wind_storage_env.data.history.record import STEP_HOURS, History
from wind_storage_env.data.look_ahead import look_ahead_warnings
from wind_storage_env.envs.arguments import check_real_time
from wind_storage_env.envs.sources.history.real_time_arguments import required_zone
from wind_storage_env.errors import InputError, whole_number
from wind_storage_env.scenario import Scenario, markets
from wind_storage_env.scenario.real_time import PUBLICATION_HOUR
from wind_storage_env.scenario.sections import MAX_AR_ORDER

_FIGURES = ("hours", "wind mean", "ar", "std", "price mean", "reversion", "volatility")


Files = Annotated[list[Path] | None, typer.Option(metavar="FILE")]
ColumnName = Annotated[str | None, typer.Option(metavar="NAME")]
Date = Annotated[
    datetime | None, typer.Option(metavar="DATE", formats=["%Y-%m-%d", "%Y-%m-%d %H:%M"])
]


# There is no --published-by here: --forecast-hour and --price-hour set a forecast's deadline.
@shared.with_file_options("price_forecast_", but=(*shared.FOR_OUTPUT, "published_by"))
@shared.with_file_options("forecast_", but=("published_by",))
@shared.with_file_options("imbalance_", but=shared.FOR_OUTPUT + shared.FOR_FORECASTS)
@shared.with_file_options("price_", but=shared.FOR_OUTPUT + shared.FOR_FORECASTS)
@shared.with_file_options("wind_", but=shared.FOR_FORECASTS)
@options.with_market_options
def fit(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="TOML")],
    data: Annotated[Path | None, typer.Option(metavar="FILE")] = None,
    wind: Files = None,
    price: Files = None,
    imbalance: Files = None,
    forecast: Files = None,
    price_forecast: Files = None,
    market: Annotated[bool, typer.Option("--market")] = False,
    real_time: RealTime = None,
    real_time_market: Annotated[bool, typer.Option("--real-time-market")] = False,
    step_hours: StepHours = None,
    order: Annotated[str | None, typer.Option(metavar="N|auto")] = None,
    by_month: Annotated[bool, typer.Option("--by-month")] = False,
    start: Date = None,
    end: Date = None,
    history_out: Annotated[Path | None, typer.Option(metavar="CSV")] = None,
    imbalance_short_column: ColumnName = None,
    imbalance_long_column: ColumnName = None,
    **keywords: Any,
) -> None:
    """Fit a scenario to your wind and prices, and report how well it suits them.

    Give either --data, or --wind and --price. The scenario file works wherever an environment's id
    does.

    Examples:

    wind-storage fit --data history.csv --order auto --by-month --out farm.toml

    wind-storage fit --wind farm.csv --price spot.csv --price-where PriceArea=DK1 --history-out
    history.csv --out farm.toml

    wind-storage fit --market --wind farm.csv --forecast forecast.csv --price spot.csv --imbalance
    imbalance.csv --history-out history.csv --out market.toml

    wind-storage fit --data prices.csv --step-hours 5min --timezone America/New_York --power 0.5
    --capacity 1 --out battery.toml

    Args:
        out: The scenario file to write.
        data: A history: one file with the columns time_utc, wind_mw and price.
        wind: A file of the farm's power, energy or wind speed, as you downloaded it. Repeat it for
            more files of the series.
        price: A file of prices, as you downloaded it. It may be the same file as --wind. Repeat it
            for more files.
        imbalance: A file of imbalance prices, which settle shortfalls and surplus. If they are in
            the price file, give only --imbalance-column.
        forecast: A file of day-ahead forecasts of the wind. If they are in the wind file, give only
            --forecast-column.
        price_forecast: A file of day-ahead forecasts of a real-time price. If they are in the price
            file, give only --price-forecast-column.
        market: Fit a market, with day-ahead prices, wind forecasts and a battery. Otherwise the
            paper's model is fitted.
        real_time: With --market: which kind of price the file has. Real-time prices are known only
            after their step. Published prices are known a day ahead. Default: assumed to be
            published.
        real_time_market: Fit a real-time market, in which the battery sees each step's price and
            then acts. It needs --timezone. Without wind it is a battery alone.
        step_hours: The length of a step: 0.25, 0.5 or 1 hours, or minutes as in 15min. 5min, 10min
            and 20min imply --real-time-market. "own" takes the finest step that the wind has
            throughout. Default: 1, or own in a real-time market.
        order: How many past steps the wind's autoregression uses. "auto" picks the best of 0 to 24.
            Not for --market. Default: 2.
        by_month: Also fit each calendar month on its own. With --out farm.toml they are written to
            farm-01.toml and so on. Not for --market.
        start: Use only the hours from this time on, in UTC. Write 2024-01-31 or "2024-01-31 13:00".
        end: Use only the hours before this time, in UTC.
        history_out: Also write the aligned wind and prices to this file, which --data takes.
        imbalance_short_column: If there are two imbalance prices: the column with the price that a
            shortfall pays. It is in the --imbalance file, or else in the price file.
        imbalance_long_column: The column with the price that a surplus earns, in the same file.
    """
    months = range(1, 13) if by_month else ()
    month_files = {month: out.parent / f"{out.stem}-{month:02}{out.suffix}" for month in months}
    files = shared.files_named([*(wind or []), *(price or [])])
    others = shared.files_named([*(imbalance or []), *(forecast or []), *(price_forecast or [])])
    inputs = [data, *files, *others, keywords["wind_power_curve"], keywords["forecast_power_curve"]]
    shared.check_outputs([out, history_out, *month_files.values()], inputs)
    lags = _order("2" if order is None else order)
    real_time_market |= options.read_step_hours(step_hours or "own") not in (None, *STEP_HOURS)
    market |= real_time_market
    if market and (by_month or order not in (None, "1")):
        raise InputError(
            "--market fits all months together, at order 1. Leave out --by-month and --order."
        )
    market_keys = {name: keywords[name] for name in inspect.signature(market_tables).parameters}
    tables, prices = market_tables(**market_keys), PRICE_KINDS[real_time]
    # Building a scenario checks the market's options, before any file is read.
    usual = markets.market_scenario()
    if real_time_market:
        check_real_time("real-time-replay", None, prices)
        required_zone(tables)
        usual = usual.replace(
            outlook={"price_hour": PUBLICATION_HOUR, "forecast_hour": PUBLICATION_HOUR}
        )
    outlook = usual.replace(**tables).outlook
    assert outlook is not None
    columns = keywords["forecast_column"] or keywords["price_forecast_column"]
    has_forecast = forecast or price_forecast or columns
    if not market and (prices or tables.keys() - ({"outlook"} if has_forecast else set())):
        raise InputError(
            "Each option for the battery, the grid, the position and the kind of price is for "
            "--market. So are --market-timezone, --price-hour and --forecast-hour, unless they "
            "choose among a forecast's issues. A file's zone is --wind-timezone."
        )
    with shared.with_command_to_paste(context):
        history, lines = fit_inputs.read_history(context.params, outlook, real_time_market)
    source = data.name if data else " and ".join(dict.fromkeys(path.name for path in files))
    lines += history.notes
    # All is saved before anything is printed, so that a closed pipe loses nothing.
    try:
        history = periods.only_dates(history, start, end)
        if real_time_market:
            from wind_storage_env.data.fitting.real_time_fit import estimate_real_time

            fitted = estimate_real_time(history, outlook.timezone).replace(**tables)
        elif market:
            fitted = _fit_market(history, outlook.timezone, bool(real_time)).replace(**tables)
        else:
            fitted = fit_scenario(history, order=lags)
    except InputError:
        # What was read may explain why it cannot be fitted.
        shared.say_all(lines)
        raise
    if not market:
        # A market's report includes these warnings, but the report on the paper's model does not.
        lines += [f"Warning: {sentence}" for sentence in look_ahead_warnings(history, "published")]
    lines += [*_save(history, fitted, source, out, prices), ""]
    fits = {"all": fitted}
    written = [out, hourly_csv.write_history(history_out, history)] if history_out else [out]
    if history_out and (prices or tables):
        lines.append(
            f"{history_out} holds only the series. Wherever you give it as --data, repeat your "
            "options for the market, such as --real-time-prices and --market-timezone."
        )
    for month, path in month_files.items():
        name = calendar.month_name[month]
        try:
            fits[name] = fit_scenario(history, order=lags, month=month)
        except InputError as error:
            lines.append(f"{name} is left out. {error}")
            continue
        _save(periods.only_month(history, month), fits[name], f"{name} in {source}", path)
        written.append(path)
    shared.say_all(lines)
    if not market:
        rows = [[name, *_fitted_values(scenario)] for name, scenario in fits.items()]
        console.print_table("Fitted", _FIGURES, rows)
    shared.say_all([f"Wrote {', '.join(map(str, written))}"])


def _order(text: str) -> int | Literal["auto"]:
    if text.lower() == "auto":
        return "auto"
    is_number = text.isdecimal() and len(text) < 10
    return whole_number("--order (or 'auto')", int(text) if is_number else text, 0, MAX_AR_ORDER)


def _fit_market(history: History, zone: str, real_time: bool) -> Scenario:
    with console.progress_bar() as progress:
        progress("fitting the market", 0.0)
        from wind_storage_env.studies.calibration.matching import fit_market

        return fit_market(history, timezone=zone, real_time=real_time)


def _save(
    history: History, scenario: Scenario, source: str, path: Path, prices: str | None = None
) -> list[str]:
    """Save a scenario with the fit's diagnostics as a comment on top, and return their lines."""
    from wind_storage_env.data.fitting.diagnostics import fit_report

    if scenario.outlook is None:
        lines = fit_report(history, scenario, source)
    elif scenario.real_time:
        lines = _real_time_report(history, scenario, source)
    else:
        from wind_storage_env.studies.calibration.resemblance import market_report

        lines = market_report(history, scenario, source, prices)
    wrapped = (textwrap.fill(line, 96, subsequent_indent="    ") for line in lines)
    scenario.save(path, "\n".join(wrapped))
    return lines


def _real_time_report(history: History, scenario: Scenario, source: str) -> list[str]:
    """Lines on a real-time market's prices, on what its results assume, and on what is doubtful."""
    from wind_storage_env.data.fitting.real_time_report import price_report
    from wind_storage_env.envs.problem import Problem
    from wind_storage_env.envs.sources.history.replay import build_replay
    from wind_storage_env.evaluation.results import assumptions
    from wind_storage_env.evaluation.results.cautions import cautions
    from wind_storage_env.model.building import build_model
    from wind_storage_env.studies.calibration.resemblance import compare_real_time, comparison_lines

    whole = build_replay(history, build_model(scenario), "train", (1, 0), "penalty")
    problem = Problem(scenario, replay=whole)
    _, store, *terms = assumptions.describe(problem)
    unsized = "The battery has no size yet: give --power and --capacity, here or with the file."
    return [
        f"A real-time market, fitted to {source}: {periods.span(history)}, in steps of "
        f"{60 * history.step_hours:g} minutes.",
        *price_report(history, scenario),
        store if scenario.storage.capacity else unsized,
        *terms,
        *cautions([problem], fitted_apart=True, keeps_charge=True),
        *comparison_lines(compare_real_time(problem)),
        "On its own, this file generates prices. With --data, use it on later hours than these: "
        "--end keeps them out of the fit.",
    ]


def _fitted_values(scenario: Scenario) -> list[str]:
    """The cells of a scenario's row in the table of fitted parameters."""
    wind, price = scenario.wind, scenario.price
    weights = [f"{weight:.4f}" for weight in wind.ar]
    shown = weights if len(weights) <= 4 else [*weights[:3], f"... ({len(weights)})"]
    others = (wind.std, price.mean, price.reversion, price.volatility)
    return [f"{wind.mean:.5g}", ", ".join(shown), *(f"{figure:.5g}" for figure in others)]
