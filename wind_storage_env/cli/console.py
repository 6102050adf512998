"""Printing for every subcommand: lines, tables, warnings and progress.

Text always goes through `rich.text.Text`, so that brackets in a user's column or file name are
never read as Rich markup.
"""

from __future__ import annotations

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from wind_storage_env.evaluation.results.text_tables import Table as ResultTable

_SECONDS_BETWEEN_LINES = 3.0


def allow_any_text() -> None:
    """Have characters that the console cannot encode printed as escape codes, without an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(message: str = "", style: str = "") -> None:
    """Print a line, unwrapped so that paths and commands can be copied."""
    Console().print(Text(message, style=style), soft_wrap=True)


def print_error(message: str) -> None:
    """Print an error on standard error."""
    Console(stderr=True).print(Text.assemble(("Error: ", "bold red"), message), soft_wrap=True)


def print_notice(message: str) -> None:
    """Print a line on standard error, above any progress bar."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line without Python's file name and source."""
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print_notice(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose first `text_columns` columns are words and the rest numbers."""
    # A pipe or a log file has no width to measure, so give it a generous one.
    console = Console() if Console().is_terminal else Console(width=160)
    lines = list(rows)
    # Headings may wrap between words, and columns are three characters apart.
    widths = [
        3 + max(map(cell_len, ["", *name.split(), *(line[index] for line in lines)]))
        for index, name in enumerate(header)
    ]
    for part, columns in enumerate(_column_groups(widths, console.width)):
        heading = None if part else Text(title, style="bold")
        table = Table(title=heading, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
        for index in columns:
            table.add_column(
                Text(header[index]),
                justify="left" if index < text_columns else "right",
                overflow="fold",
                max_width=widths[index] - 3,
            )
        for line in lines:
            table.add_row(*(Text(line[index]) for index in columns))
        console.print(table)


def _column_groups(widths: list[int], room: int) -> Iterator[list[int]]:
    """Split a table's columns into groups that each fit in `room` characters.

    Every group starts with the first column, which labels the rows. A narrow terminal then gets
    several tables, and no number is broken across lines.
    """
    group = [0]
    for index in range(1, len(widths)):
        if len(group) > 1 and sum(widths[column] for column in (*group, index)) > room + 1:
            yield group
            group = [0]
        group.append(index)
    yield group


def show_table(table: ResultTable) -> None:
    """Print a table of results with its verdict and notes."""
    print_table(table.title, table.header, table.rows)
    if table.verdict:
        say(table.verdict)
    for note in table.notes:
        say(note, "dim")
    for traceback in table.tracebacks:
        say(traceback)
    say()


def save_then_show(save: Callable[[], Sequence[object]], tables: Sequence[ResultTable]) -> None:
    """Save the files, print the tables, and then say what was written.

    Saving comes first so that nothing is lost if the output is piped to a program that has quit.
    The tables are printed even if saving fails.
    """
    try:
        written = save()
    finally:
        for table in tables:
            show_table(table)
    say(f"Wrote {', '.join(map(str, written))}")


def _progress_lines(console: Console) -> Callable[[str, float], None]:
    """A progress function for a log or a pipe, which prints a line every few seconds."""
    due = 0.0

    def show(activity: str, share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            # A closed log must not stop the work.
            with suppress(OSError):
                print(f"{share:4.0%} {activity}", file=console.file, flush=True)

    return show


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function `progress(activity, share)` that shows progress on standard error."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _progress_lines(console)
        return
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(*columns, TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda activity, share: bar.update(task, description=activity, completed=share)
