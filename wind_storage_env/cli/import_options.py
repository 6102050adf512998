"""The options that say how to read a file, and the file handling of `import` and `fit`.

`import` has these options once. `fit` has them for each of its files, with a prefix such as
`--wind-`.
"""

import glob
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from wind_storage_env._files import PathLike, local_path
from wind_storage_env.cli.console import say
from wind_storage_env.cli.options import Command, options_of, with_options
from wind_storage_env.errors import InputError

# Groups of options that make sense only for a farm's output, and only for a forecast.
FOR_OUTPUT = ("sum", "power_curve", "rated_power")
FOR_FORECASTS = ("issue_column", "published_by")


class _FileOptions(NamedTuple):
    """The keywords of `import_series`, declared as command-line options.

    Args:
        column: The column that holds the values: its name, or a part of it that no other name has.
        where: Keep only the rows that have this value, such as PriceArea=DK1. sheet=Jan picks a
            sheet of a workbook. Repeat it for more columns.
        sum: Add up several turbines. Name the column that tells them apart, or give "file" or
            "sheet" if each has its own.
        timezone: The time zone of the file's times, such as Europe/Berlin or UTC+10.
        stamps: Whether each time marks the start or the end of its interval. Default: what the file
            shows, or else start.
        date_order: The order of day, month and year in dates such as 01/02/2024.
        unit: The unit of the values, such as kW, MW, kWh, MWh, EUR/MWh, ct/kWh or m/s.
        time_column: The column that holds the times, if there are several.
        decimal: The decimal mark, if every number could be read both ways, like 1.234.
        encoding: The text encoding, such as cp1250, if names come out garbled. Default: detected.
        power_curve: For wind speeds: a file with a column of speeds and one of powers, which
            converts them to output.
        rated_power: For wind speeds: the farm's peak output in MW. The power curve, or else a
            generic one, is scaled to it. With neither option, speeds are cubed as in the paper.
        issue_column: For forecasts: the column that says when each row was published.
        published_by: For forecasts: use the last one that was published by this time on the day
            before delivery.
    """

    column: Annotated[str | None, typer.Option(metavar="NAME")]
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE")]
    sum: Annotated[str | None, typer.Option(metavar="COLUMN")]
    timezone: Annotated[str | None, typer.Option(metavar="ZONE")]
    stamps: Annotated[str | None, typer.Option(metavar="start|end")]
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd")]
    unit: Annotated[str | None, typer.Option(metavar="UNIT")]
    time_column: Annotated[str | None, typer.Option(metavar="NAME")]
    decimal: Annotated[str | None, typer.Option(metavar=".|,")]
    encoding: Annotated[str | None, typer.Option(metavar="NAME")]
    power_curve: Annotated[Path | None, typer.Option(metavar="FILE")]
    rated_power: Annotated[float | None, typer.Option(metavar="MW")]
    issue_column: Annotated[str | None, typer.Option(metavar="NAME")]
    published_by: Annotated[str | None, typer.Option(metavar="HH:MM")]


def with_file_options(prefix: str = "", but: Sequence[str] = ()) -> Callable[[Command], Command]:
    """A decorator that adds the options for one file, with a prefix and except those in `but`."""
    file = f"the {prefix.replace('_', ' ')}file"
    return with_options(
        option.replace(name=prefix + option.name, default=None)
        for option in options_of(_FileOptions, panel=f"How to read {file}, if it is unclear")
        if option.name not in but
    )


def given_options(arguments: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The options given with a prefix such as "wind_", as keywords of `import_series`."""
    given = {name: arguments.get(prefix + name) for name in _FileOptions._fields}
    where: dict[str, str] = {}
    for condition in given["where"] or []:
        column, equals, value = (part.strip() for part in condition.partition("="))
        if not (column and equals) or where.setdefault(column, value) != value:
            raise InputError(
                f"--{prefix.replace('_', '-')}where is {condition!r}; it must be COLUMN=VALUE, as "
                "PriceArea=DK1, and name each column once."
            )
    given["where"] = where or None
    return {name: value for name, value in given.items() if value is not None}


def files_named(paths: Iterable[PathLike] | None) -> list[Path]:
    """The paths, with patterns such as 2024-*.csv expanded where the shell has not done so."""
    files = []
    for path in paths or []:
        found = [] if os.path.exists(local_path(path)) else glob.glob(str(local_path(path)))  # noqa: PTH110, PTH207
        files += [Path(name) for name in sorted(found)] or [Path(path)]
    return list(dict.fromkeys(files))


@contextmanager
def with_command_to_paste(context: typer.Context) -> Iterator[None]:
    """If the importer stops with questions, add a command with the options that answer them."""
    from wind_storage_env.data.importer.dialogue import OpenQuestions, quoted

    try:
        yield
    except OpenQuestions as error:
        if not (error.answers and context.obj):
            raise
        command = " ".join(["wind-storage", *map(quoted, context.obj), *error.answers])
        advice = "Run this, with your own choices and in place of any word in capitals:"
        raise InputError(f"{error}\n{advice}\n  {command}") from None


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Stop before the work if an output cannot be written, or would replace another file in use."""
    taken = [local_path(path) for path in inputs if path]
    for output in (local_path(path) for path in outputs if path):
        if any(_same_file(output, other) for other in taken):
            raise InputError(
                f"Writing {output} would overwrite a file that this command also reads or writes. "
                "Choose another path."
            )
        try:
            if output.is_dir():
                raise InputError(f"Cannot write {output}: it is a folder. Name a file.")
            # Missing folders are made later, so try writing in the nearest one that exists.
            folder = next(folder for folder in output.absolute().parents if folder.exists())
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot write {output}: {error.strerror}. Choose another path."
            ) from None
        taken.append(output)


def say_all(lines: Iterable[str]) -> None:
    """Print lines, with a question mark for each character that the console cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    say("\n".join(lines).encode(encoding, "replace").decode(encoding))


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
