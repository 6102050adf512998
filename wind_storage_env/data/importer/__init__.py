"""Reading market and wind farm exports as their publishers wrote them.

`import_series` reads one series, and `histories.py` reads wind and prices together. Start with
`pipeline.py`, which has the stages in order.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

from wind_storage_env.typing import PathLike

from .dialogue import Dialogue
from .pipeline import read_series
from .series import ImportedSeries
from .tables.opening import TableSource

__all__ = ["ImportedSeries", "import_series"]


def import_series(
    source: TableSource | Sequence[TableSource],
    *,
    column: str | None = None,
    where: Mapping[str, str | float | date] | None = None,
    sum: str | None = None,
    timezone: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    power_curve: PathLike | None = None,
    rated_power: float | None = None,
    published_by: str | None = None,
    issue_column: str | None = None,
) -> ImportedSeries:
    """Read one series of wind or prices from an export, as hourly values in UTC.

    Try it without keywords first. One is needed only where the file is ambiguous, and the error
    then names the keyword and its choices. Every keyword is None by default, which means "work it
    out from the file".

    Args:
        source: A path or a DataFrame, or a list of them that together hold one series. A file may
            be delimited text, a workbook, JSON or Parquet, and may be zipped.
        column: The column that holds the values: its name, or a part that no other name has.
        where: The rows to keep, such as `{"PriceArea": "DK1"}`. The key "sheet" picks a sheet of a
            workbook.
        sum: The column that tells turbines apart, whose output is then added up. Give "file" or
            "sheet" if each turbine has its own.
        timezone: The time zone of the file's times, such as "Europe/Berlin" or "UTC+10".
        stamps: Whether each time marks the start or the end of its interval.
        date_order: The order of day, month and year in dates such as 01/02/2024.
        unit: The unit of the values, such as "kW", "MWh", "EUR/MWh", "ct/kWh" or "m/s".
        time_column: The column that holds the times, if there are several.
        decimal: The decimal mark, if every number could be read both ways, like 1.234.
        encoding: The encoding of a text file, such as "cp1250", if names come out garbled.
        power_curve: A file with a column of speeds and one of powers, which converts wind speeds to
            output.
        rated_power: The farm's peak output in MW, to which `power_curve` or else a generic curve is
            scaled. With neither keyword, wind speeds are cubed as in the paper.
        published_by: For a forecast, a local time such as "18:00". Each hour takes the last
            forecast that was published by that time on the day before.
        issue_column: The column that says when each forecast was published, if its name does not
            show that.

    Returns:
        The series: wind in MWh, or prices in the file's currency per MWh. Its `summary()` says how
        the file was read.

    Raises:
        InputError: If the source cannot be read or is ambiguous. The message lists all the open
            questions at once.

    Example:
        >>> import pandas as pd
        >>> from wind_storage_env import import_series
        >>> times = ["31.01.2024 12:00", "31.01.2024 12:30", "31.01.2024 13:00", "31.01.2024 13:30"]
        >>> export = pd.DataFrame({"Time": times, "Power (kW)": [1200, 1400, 900, 700]})
        >>> import_series(export, timezone="Europe/Berlin")
        ImportedSeries 'Power (kW)', 2024-01-31 11:00 to 2024-01-31 12:00 UTC
          mean 1.05 MWh, from 0.8 to 1.3, 0 missing
    """
    keywords: dict[str, Any] = {key: value for key, value in locals().items() if value is not None}
    given = keywords.pop("source", None)
    sources = given if isinstance(given, list | tuple) and given else [given]
    return read_series(sources, Dialogue(**keywords))
