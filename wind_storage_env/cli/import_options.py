"""The options that `import` has once and `fit` has for each file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wind_storage_env._files import local_path
from wind_storage_env.errors import InputError

if TYPE_CHECKING:
    from wind_storage_env.data.importer.options import Options


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(
        metavar=metavar, help=meaning, rich_help_panel="Where a file leaves it open"
    )


ColumnOption = Annotated[
    str | None, _option("NAME", "The column of values: its name, or a part that no other has.")
]
WhereOption = Annotated[
    list[str] | None,
    _option("COLUMN=VALUE", "Keep these rows, as PriceArea=DK1 or sheet=Jan. May be repeated."),
]
TimezoneOption = Annotated[
    str | None, _option("ZONE", "The zone of local times, as Europe/Berlin or UTC+10.")
]
StampsOption = Annotated[
    str | None, _option("start|end", "Which end of its interval a time marks.")
]
DateOrderOption = Annotated[str | None, _option("dmy|mdy|ymd", "How to read 01/02/2024.")]
UnitOption = Annotated[
    str | None, _option("U", "The column's unit, as kW, MW, kWh, MWh, EUR/MWh, ct/kWh or m/s.")
]
TimeColumnOption = Annotated[str | None, _option("NAME", "The column of times.")]
DecimalOption = Annotated[str | None, _option(".|,", "The decimal mark, if all are like 1.234.")]
EncodingOption = Annotated[str | None, _option("NAME", "The code page, as cp1250.")]
PowerCurveOption = Annotated[
    Path | None, _option("FILE", "For wind speeds: a table of speed and power.")
]
RatedPowerOption = Annotated[
    float | None,
    _option(
        "MW", "For wind speeds: scales the power curve, or a generic one. Else speed is cubed."
    ),
]


def options_from(arguments: Mapping[str, Any], prefix: str = "") -> Options:
    """The importer's options among a command's arguments, such as those that start "wind_"."""
    from dataclasses import fields

    from wind_storage_env.data.importer.options import Options

    given = {item.name: arguments.get(prefix + item.name) for item in fields(Options)}
    flag_prefix = "--" + prefix.replace("_", "-")
    where: dict[str, str] = {}
    for condition in given["where"] or []:
        column, equals, value = (part.strip() for part in condition.partition("="))
        if not (column and equals) or where.setdefault(column, value) != value:
            raise InputError(
                f"{flag_prefix}where is {condition!r}; it must be COLUMN=VALUE, as PriceArea=DK1, "
                "and name each column once."
            )
    settings: dict[str, Any] = given | {"where": where, "flag_prefix": flag_prefix}
    return Options(**settings)


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Stop before an output replaces an input, or another output."""
    taken = [local_path(path) for path in inputs if path]
    for output in (local_path(path) for path in outputs if path):
        if any(_same_file(output, other) for other in taken):
            raise InputError(
                f"Writing {output} would overwrite a file that this command also reads or writes. "
                "Choose another path."
            )
        taken.append(output)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
