"""Wind and prices side by side: from one table, or from series imported apart."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from wind_storage_env.data.history import History
from wind_storage_env.data.importer.cells import Floats, words
from wind_storage_env.data.importer.export import Export, errors_naming
from wind_storage_env.data.importer.options import Options, counted, listed
from wind_storage_env.data.importer.selection import Role, columns_for, value_columns
from wind_storage_env.data.importer.series import ImportedSeries
from wind_storage_env.data.importer.sources import Source
from wind_storage_env.data.importer.table import Column
from wind_storage_env.data.importer.time_columns import END_WORDS
from wind_storage_env.data.importer.zones import zones_in_name
from wind_storage_env.errors import InputError

_USUAL_NAMES: dict[Role, str] = {
    "wind": "wind_mw",
    "price": "price_per_mwh",
    "imbalance": "imbalance_price_per_mwh",
}
_MARKET_NAMES: dict[Role, str] = {
    "forecast": "wind_forecast_mw",
    "short": "imbalance_price_short",
    "long": "imbalance_price_long",
}
_ADVICE = (
    "\nA history takes no options of its own. Name its columns time_utc (times in UTC, as "
    "2024-01-31 13:00), wind_mw and price_per_mwh, or convert it with the options of: "
    "wind-storage fit --wind FILE --price FILE --history-out history.csv --out farm.toml"
)


def read_history(source: Source, step_hours: float | None = 1.0) -> History:
    """The wind, the prices and any imbalance prices of one table."""
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        source = _with_named_index(source, notes)
    with errors_naming(source, _ADVICE):
        export = Export(source, Options(flag_prefix="--wind-"))
        candidates = value_columns(export.table, export.time_columns)
        columns: dict[Role, Column | None] = {}
        for role in _USUAL_NAMES:
            with export.questions.gathering():
                columns[role] = _column_for(role, candidates, export, notes)
        export.questions.ask()
        series: dict[Role, ImportedSeries] = {}
        for role, column in columns.items():
            if column:
                options = Options(flag_prefix=_flag_prefix(role))
                series[role] = export.series(column, role, options, step_hours)
                step_hours = series["wind"]._step_hours
    groups: list[tuple[Role, ...]] = [("forecast",), ("short", "long")]
    for roles in groups:
        try:
            series = _with_market_columns(series, roles, candidates, export)
        except InputError as error:
            # The paper's model does not read these columns, so they must not stop it.
            notes.append(
                f"Warning: no {' or '.join(map(_MARKET_NAMES.__getitem__, roles))} is read. {error}"
            )
    notes += dict.fromkeys(note for one in series.values() for note in one.notes)
    hours = series["wind"].values.index.union(series["price"].values.index)
    with errors_naming(source):
        _shared_hours(series["wind"], series["price"])
    return _history(hours[0], hours[-1], series, notes)


def _with_market_columns(
    series: dict[Role, ImportedSeries],
    roles: tuple[Role, ...],
    candidates: list[Column],
    export: Export,
) -> dict[Role, ImportedSeries]:
    """The series with those of `roles` added: all of them, or none."""
    found = {role: columns_for(role, candidates) for role in roles}
    if not any(found.values()):
        return series
    series = dict(series)
    for role, fitting in found.items():
        name = _MARKET_NAMES[role]
        fitting = [one for one in fitting if words(one.name) == words(name)] or fitting
        if len(fitting) != 1:
            raise InputError(f"{len(fitting)} columns are named like {name!r}; one is needed.")
        options = Options(flag_prefix=f"--{role}-")
        series[role] = export.series(fitting[0], role, options, series["wind"]._step_hours)
    _check_currencies(series)
    return series


def align(series: dict[Role, ImportedSeries]) -> History:
    """The hours from the first to the last that has both wind and a price."""
    shared = _shared_hours(series["wind"], series["price"])
    return _history(shared[0], shared[-1], series, [])


def _flag_prefix(role: Role) -> str:
    return "--wind-" if role == "wind" else "--price-"


def _with_named_index(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A DatetimeIndex stands for `time_utc`, unless its name says something else."""
    index, name = frame.index, str(frame.index.name or "")
    if not isinstance(index, pd.DatetimeIndex) or "time_utc" in frame.columns:
        return frame
    if zones_in_name(name) or END_WORDS.search(words(name)):
        return frame
    if index.tz is None:
        notes.append("The index has no time zone: taken as UTC.")
    return frame.rename_axis("time_utc").drop(columns=[name], errors="ignore")


def _column_for(
    role: Role, candidates: list[Column], export: Export, notes: list[str]
) -> Column | None:
    fitting = columns_for(role, candidates)
    for start in (words(_USUAL_NAMES[role]), role):
        fitting = [one for one in fitting if words(one.name).startswith(start)] or fitting
    if len(fitting) == 1:
        if role not in words(fitting[0].name):
            notes.append(f"Column {fitting[0].name!r} is taken as the {role}.")
        return fitting[0]
    names = listed([column.name for column in fitting or export.table.columns])
    if role == "imbalance":
        if fitting and not (columns_for("short", fitting) and columns_for("long", fitting)):
            notes.append(f"Several columns hold imbalance prices, so none is used: {names}.")
        return None
    if fitting:
        raise InputError(f"Several columns could hold the {role}: {names}. Keep one of them.")
    raise InputError(
        f"No column with numbers is named like {_USUAL_NAMES[role]!r}. The columns are: {names}."
    )


def _span(hours: pd.Index[pd.Timestamp]) -> str:
    return f"{hours[0]:%Y-%m-%d %H:%M} to {hours[-1]:%Y-%m-%d %H:%M} UTC"


def _shared_hours(wind: ImportedSeries, price: ImportedSeries) -> pd.DatetimeIndex:
    with_wind, with_price = wind.values.dropna().index, price.values.dropna().index
    shared = with_wind.intersection(with_price)
    if shared.empty:
        raise InputError(
            f"Wind and prices do not overlap in any hour: the wind runs from {_span(with_wind)}, "
            f"and the prices from {_span(with_price)}. Give data for the same period."
        )
    return pd.DatetimeIndex(shared)


def _history(
    first: pd.Timestamp, last: pd.Timestamp, series: dict[Role, ImportedSeries], notes: list[str]
) -> History:
    step = series["wind"]._step_hours
    noun = "hour" if step == 1 else "step"
    hours = pd.date_range(first, last, freq=pd.Timedelta(hours=step))
    values: dict[Role, Floats] = {
        role: np.array(one.values.reindex(hours), np.float64) for role, one in series.items()
    }
    wind, price = values["wind"], values["price"]
    if negative := np.count_nonzero(wind < 0):
        notes.append(
            f"{counted(negative, noun)} of negative wind, down to {np.nanmin(wind):.4g} MW: "
            "set to 0."
        )
    if missing := np.count_nonzero(np.isnan(wind + price)):
        notes.append(f"{counted(missing, noun)} without wind or without a price: left as gaps.")
    _check_currencies(series)
    start = first.tz_convert(None).to_datetime64()
    return History(
        start.astype("datetime64[h]" if step == 1 else "datetime64[m]"),
        np.maximum(wind, 0) * step,
        price,
        values.get("imbalance"),
        tuple(notes),
        np.maximum(values["forecast"], 0) * step if "forecast" in values else None,
        values.get("short"),
        values.get("long"),
        step,
    )


def _check_currencies(series: dict[Role, ImportedSeries]) -> None:
    # A sign such as $ may stand for several currencies, so only codes are compared.
    currencies = {one.unit for one in series.values() if re.match("[A-Z]{3}/", one.unit)}
    if len(currencies) > 1:
        raise InputError(
            f"The prices and the imbalance prices are in {listed(sorted(currencies))}. Use columns "
            "in one currency."
        )
