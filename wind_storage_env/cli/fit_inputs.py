"""Reading the history for `wind-storage fit`, from `--data` or from a file for each series."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wind_storage_env.cli.import_options import files_named, given_options
from wind_storage_env.cli.options import read_step_hours
from wind_storage_env.data.history.record import History
from wind_storage_env.data.history_input import load_history, load_real_time_history
from wind_storage_env.errors import InputError
from wind_storage_env.scenario import Outlook

if TYPE_CHECKING:
    from wind_storage_env.data.importer.dialogue import Dialogue
    from wind_storage_env.data.importer.values.selection import Role

# For each series, the prefixes of the options that can describe it, from the most general to its
# own. The series is read from the last of these that names a file, with the options from that
# prefix on. So the imbalance price comes from --imbalance FILE if that is given, and otherwise from
# --price FILE, with --price-timezone and so on.
_PREFIXES: dict[Role, tuple[str, ...]] = {
    "wind": ("wind",),
    "price": ("price",),
    "imbalance": ("price", "imbalance"),
    "forecast": ("wind", "forecast"),
    "short": ("price", "imbalance", "imbalance_short"),
    "long": ("price", "imbalance", "imbalance_long"),
    "price_forecast": ("price", "price_forecast"),
}
_ABOUT_THE_TIMES = ("timezone", "stamps", "date_order", "time_column")
_ABOUT_THE_TABLE = ("where", "sum", *_ABOUT_THE_TIMES, "decimal", "encoding")


def read_history(
    arguments: Mapping[str, Any], outlook: Outlook | None = None, real_time: bool = False
) -> tuple[History, list[str]]:
    """The history that the arguments describe, and lines that say how each file was read.

    If a forecast's file has several issues for an hour, the one taken is the last before the hour
    at which `outlook` publishes that forecast. With `real_time` the history is for a real-time
    market, so it keeps its own step by default, and needs no wind.
    """
    step_hours = read_step_hours(arguments["step_hours"] or ("own" if real_time else "1"))
    load, roles = load_real_time_history if real_time else load_history, _roles(arguments)
    is_alone = real_time and not {"wind", "forecast"} & set(roles)
    if arguments["data"] is None and arguments["price"] and (arguments["wind"] or is_alone):
        history, lines = _aligned_exports(arguments, step_hours, outlook or Outlook(), real_time)
        return load(history, history.step_hours), lines
    if arguments["data"] is None or roles:
        raise InputError(
            "Give either --data FILE alone, or --wind FILE and --price FILE with their options. "
            "The two may name the same file."
        )
    return load(arguments["data"], step_hours), []


def _roles(arguments: Mapping[str, Any]) -> list[Role]:
    """The series for which the arguments give a file or an option."""
    roles = [
        role
        for role, (*_, own) in _PREFIXES.items()
        if arguments.get(own) or given_options(arguments, f"{own}_")
    ]
    if ("short" in roles) != ("long" in roles):
        raise InputError(
            "Give both --imbalance-short-column and --imbalance-long-column, or else one price "
            "for both sides with --imbalance-column."
        )
    if "short" in roles and not arguments["imbalance_column"]:
        return [role for role in roles if role != "imbalance"]
    return roles


def _export(arguments: Mapping[str, Any], role: Role) -> tuple[list[Path], Dialogue]:
    """The files that hold a series, and a `Dialogue` with the options that apply to them."""
    from wind_storage_env.data.importer.dialogue import Dialogue

    names = _PREFIXES[role]
    file = next(name for name in reversed(names) if arguments.get(name))
    options: dict[str, Any] = {}
    for name in names[names.index(file) :]:
        own = given_options(arguments, f"{name}_")
        if name == "forecast":
            # The wind's unit does not carry over: the forecast may be in MW beside a speed or kWh.
            options = {key: options[key] for key in _ABOUT_THE_TABLE if key in options}
        options |= {"column": None, **own, "where": options.get("where", {}) | own.get("where", {})}
    # A question about a file that several series share is asked once, under the file's own name.
    prefixes = dict.fromkeys(_ABOUT_THE_TABLE, f"--{file}-") if file != names[-1] else {}
    if prefixes:
        prefixes["column"] = f"--{names[-1].replace('_', '-')}-"
    flag_prefix = "--imbalance-" if role in ("short", "long") else f"--{role.replace('_', '-')}-"
    user = Dialogue(flag_prefix=flag_prefix, other_prefixes=prefixes, **options)
    return files_named(arguments[file]), user


def _aligned_exports(
    arguments: Mapping[str, Any], step_hours: float | None, outlook: Outlook, real_time: bool
) -> tuple[History, list[str]]:
    """Import each series, all at the wind's step, and align them as one history."""
    from wind_storage_env.data.importer.dialogue import Dialogue, OpenQuestions
    from wind_storage_env.data.importer.histories import align
    from wind_storage_env.data.importer.pipeline import read_series
    from wind_storage_env.data.importer.values.selection import unused_notes

    exports = {role: _export(arguments, role) for role in _roles(arguments)}
    series, lines, everything = {}, [], Dialogue()
    hours = {"forecast": outlook.forecast_hour, "price_forecast": outlook.price_hour}
    for role, (files, user) in exports.items():
        user.real_time = real_time
        user.market_deadline = (hours[role], outlook.timezone) if role in hours else None
        # The questions about all files are gathered, and raised together below.
        user.questions, user.answers = everything.questions, everything.answers
        with suppress(OpenQuestions):
            series[role] = read_series(files, user, role, step_hours)
            step_hours = series[role]._step_hours
            lines.append(f"{role.replace('_', ' ').capitalize()}: {', '.join(map(str, files))}")
            lines.append(textwrap.indent(series[role].summary(), "  ") + "\n")
    everything.refuse_if_open()
    used = [one.values.name for one in series.values()]
    unused = [one for _, user in exports.values() for one in user.other_columns if one not in used]
    ways = {one: f"give --{one.replace('_', '-')}-column" for one in _PREFIXES if one not in series}
    return align(series), [*lines, *unused_notes(unused, ways)]
