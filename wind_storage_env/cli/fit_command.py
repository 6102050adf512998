"""`wind-storage fit`."""

import calendar
import inspect
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from wind_storage_env.cli import console, fit_inputs
from wind_storage_env.cli import import_options as shared
from wind_storage_env.cli.options import PRICE_KINDS, RealTime, market_tables, with_market_options
from wind_storage_env.data.fitting.paper_fit import fit_scenario
from wind_storage_env.data.history import hourly_csv, periods
from wind_storage_env.data.history.record import History
from wind_storage_env.data.look_ahead import look_ahead_warnings
from wind_storage_env.errors import InputError, whole_number
from wind_storage_env.scenario import Scenario, markets
from wind_storage_env.scenario.sections import MAX_AR_ORDER

_FIGURES = ("hours", "wind mean", "ar", "std", "price mean", "reversion", "volatility")


def _path(meaning: str, metavar: str = "FILE") -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def _date(meaning: str) -> Any:
    return typer.Option(metavar="DATE", formats=["%Y-%m-%d", "%Y-%m-%d %H:%M"], help=meaning)


# A forecast's deadline is the market's, which --forecast-hour and --price-hour set.
@shared.with_file_options("price_forecast_", but=(*shared.FOR_OUTPUT, "published_by"))
@shared.with_file_options("forecast_", but=("published_by",))
@shared.with_file_options("imbalance_", but=shared.FOR_OUTPUT + shared.FOR_FORECASTS)
@shared.with_file_options("price_", but=shared.FOR_OUTPUT + shared.FOR_FORECASTS)
@shared.with_file_options("wind_", but=shared.FOR_FORECASTS)
@with_market_options
def fit(
    context: typer.Context,
    out: Annotated[Path, _path("The scenario file to write.", "TOML")],
    data: Annotated[Path | None, _path("A history: time_utc, wind_mw and price columns.")] = None,
    wind: Annotated[
        list[Path] | None, _path("An export of wind power, energy or speed. May be repeated.")
    ] = None,
    price: Annotated[
        list[Path] | None, _path("An export of prices; it may be the same file.")
    ] = None,
    imbalance: Annotated[
        list[Path] | None,
        _path("Imbalance prices, for the history. --imbalance-column alone reads --price."),
    ] = None,
    forecast: Annotated[
        list[Path] | None,
        _path("The wind's forecast, for the history. --forecast-column alone reads --wind."),
    ] = None,
    price_forecast: Annotated[
        list[Path] | None,
        _path("A forecast of a real-time price. --price-forecast-column alone reads --price."),
    ] = None,
    market: Annotated[
        bool,
        typer.Option("--market", help="Fit a market: published prices, forecasts, settlement."),
    ] = False,
    real_time: RealTime = None,
    step_hours: Annotated[
        str, typer.Option(metavar="0.25|0.5|1|own", help="The length of a step; own is the wind's.")
    ] = "1",
    order: Annotated[
        str | None,
        typer.Option(metavar="N|auto", help="Past steps in the wind's forecast.", show_default="2"),
    ] = None,
    by_month: Annotated[
        bool, typer.Option("--by-month", help="Also fit each calendar month, as farm-01.toml...")
    ] = False,
    start: Annotated[
        datetime | None, _date("Leave out the hours before this date, in UTC.")
    ] = None,
    end: Annotated[datetime | None, _date("Leave out the hours from this date on, in UTC.")] = None,
    history_out: Annotated[
        Path | None, _path("Write the aligned series, for --data.", "CSV")
    ] = None,
    imbalance_short_column: Annotated[
        str | None, _path("The price of a shortfall, in --imbalance or else in --price.", "NAME")
    ] = None,
    imbalance_long_column: Annotated[
        str | None, _path("The price of a surplus, in the same file.", "NAME")
    ] = None,
    **keywords: Any,
) -> None:
    """Fit the model to your wind and prices, say how well it suits them, and write a scenario.

    Examples:

    wind-storage fit --data history.csv --order auto --by-month --out farm.toml

    wind-storage fit --wind farm.csv --price spot.csv --price-where PriceArea=DK1
    --history-out history.csv --out farm.toml

    wind-storage fit --market --wind farm.csv --forecast forecast.csv --price spot.csv
    --imbalance imbalance.csv --history-out history.csv --out market.toml
    """
    months = range(1, 13) if by_month else ()
    month_files = {month: out.parent / f"{out.stem}-{month:02}{out.suffix}" for month in months}
    files = shared.files_named([*(wind or []), *(price or [])])
    others = shared.files_named([*(imbalance or []), *(forecast or []), *(price_forecast or [])])
    inputs = [data, *files, *others, keywords["wind_power_curve"], keywords["forecast_power_curve"]]
    shared.check_outputs([out, history_out, *month_files.values()], inputs)
    lags = _order("2" if order is None else order)
    if market and (by_month or order not in (None, "1")):
        raise InputError(
            "--market fits all months together, at order 1. Leave out --by-month and --order."
        )
    market_keys = {name: keywords[name] for name in inspect.signature(market_tables).parameters}
    tables, prices = market_tables(**market_keys), PRICE_KINDS[real_time]
    # A value that cannot be is refused before the work.
    outlook = markets.market_scenario().replace(**tables).outlook
    assert outlook is not None
    columns = keywords["forecast_column"] or keywords["price_forecast_column"]
    has_issues = forecast or price_forecast or columns
    if not market and (prices or tables.keys() - ({"outlook"} if has_issues else set())):
        raise InputError(
            "Each option for the grid, the position and the kind of price is for --market. So are "
            "--market-timezone, --price-hour and --forecast-hour, unless they choose among a "
            "forecast's issues. A file's zone is --wind-timezone."
        )
    with shared.with_command_to_paste(context):
        history, lines = fit_inputs.read_history(context.params, outlook)
    source = data.name if data else " and ".join(dict.fromkeys(path.name for path in files))
    lines += history.notes
    # All is saved before anything is printed, so that a closed pipe loses nothing.
    try:
        history = periods.only_dates(history, start, end)
        if market:
            fitted = _fit_market(history, outlook.timezone, bool(real_time)).replace(**tables)
        else:
            fitted = fit_scenario(history, order=lags)
    except InputError:
        # What was read may explain why it cannot be fitted.
        shared.say_all(lines)
        raise
    if not market:
        # A market's report has these already.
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
        console.print_table("Fitted", _FIGURES, ([name, *_figures(fits[name])] for name in fits))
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
    """Write a scenario under its diagnostics, and return those."""
    from wind_storage_env.data.fitting.diagnostics import fit_report

    if scenario.outlook is None:
        lines = fit_report(history, scenario, source)
    else:
        from wind_storage_env.studies.calibration.resemblance import market_report

        lines = market_report(history, scenario, source, prices)
    wrapped = (textwrap.fill(line, 96, subsequent_indent="    ") for line in lines)
    scenario.save(path, "\n".join(wrapped))
    return lines


def _figures(scenario: Scenario) -> list[str]:
    wind, price = scenario.wind, scenario.price
    weights = [f"{weight:.4f}" for weight in wind.ar]
    shown = weights if len(weights) <= 4 else [*weights[:3], f"... ({len(weights)})"]
    others = (wind.std, price.mean, price.reversion, price.volatility)
    return [f"{wind.mean:.5g}", ", ".join(shown), *(f"{figure:.5g}" for figure in others)]
