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

    **Formats that are read**

    - Text may be parted by commas, semicolons, tabs, bars or spaces, and be in UTF-8, UTF-16 or a
      Windows code page.
    - A workbook's sheets are joined if they hold the table that you ask for. One of them may have
      extra columns for the hour that repeats in autumn. Covers and summaries are left out, with a
      note.
    - JSON may hold a list of records anywhere in it, or a record on each line. Each list counts as
      a sheet.
    - A table may have titles, metadata and comments above its header, or no header. It may have
      rows of units or groups, empty rows, repeated headers, totals and footers. It may be long, or
      have a row a day with a column an hour. Its rows may be in any order.
    - Numbers may have decimal points or commas, thousands marks, exponents, or a unit beside them.
      `(5)` and `5-` are negative.
    - The time may be one column, a range, or columns of date, hour, minute and period. Year, month
      and day may stand side by side under any names, as may a count of the day's periods. Month
      names in eight languages, AM and PM, hour ending, 24:00, spreadsheet dates and Unix time are
      understood.
    - A row may last an hour or any whole part of one, even if that changes along the file.
    - Units may be W to GW, Wh to TWh, a currency or cents per kWh or MWh, m/s, km/h, mph or knots.
      If a column's name gives a multiple or a share, such as `1000 kWh` or `%`, say what 1 stands
      for, as in `unit="0.5 MW"`. A unit in the title does not count if it belongs to another column
      or to the plant's size.

    **When the file and a keyword differ**

    The keyword wins, with two exceptions. Offsets in the cells and a UTC column override
    `timezone`. Ranges and numbered periods override `stamps`. The summary says when they differ.
    Beside a column of hours or periods, `2024-01-31T00:00:00Z` is only a date, and states no zone.

    Without keywords, UTC is preferred to local time, and starts to ends. Times are taken as starts
    unless they look like ends, as 00:30 to midnight does, in which case you are asked.

    Some publishers number the hours from 1, and others from 0. You are asked for `stamps` if a file
    has neither hour 0 nor hour 24, and the column's name does not say "ending" or "beginning". Give
    "end" if hour 3 ends at 03:00. A column called `DeliveryHour` counts from 1, as ERCOT's does.
    The length of numbered periods comes from the highest number, so export at least one whole day.

    **Missing and uneven rows**

    - If an hour lacks some rows, the others' average rate is used if they cover at least half of
      it. Otherwise it is a gap. The summary counts both.
    - Values at even steps among empty rows, as on the full hours of a 15-minute table, cover the
      empty rows too.
    - A word such as `N/A`, a dash, or a code such as −9999 far from all values, is missing.
    - A time that is given twice with one value counts once.
    - A row that is stamped off the hour counts towards the hour in which most of it lies. 00:30 to
      01:30 counts as 00:00.
    - A price that does not say what it is per is per MWh, unless it is so low that it may be per
      kWh.
    - A few rows with too few cells are kept, with a warning. A file or a turbine of one row, among
      finer ones, lasts an hour, with a warning.
    - Suspicious values are kept, with a warning: a day or more of zeros at the end, three days at
      one value, values that never fall, a lone zero amid high output, and wind speeds that average
      over 20 m/s or reach over 60.

    **Bad rows**

    Each kind of fault is allowed in one row in a hundred, or in a single row if the file has at
    least 23. A warning counts them and names the first. Any more are an error.

    - These become missing: infinity, text with digits that is not a number, a wind speed below 0 or
      above 120 m/s, too many cells, an open quote, and two values for one time.
    - A time that cannot be read, or is out of place, is repaired if the two rows on each side leave
      one time free. Otherwise the row is left out if it has no time, or one that is a year from all
      others.
    - An offset that differs from its neighbours', while the clock runs on evenly, is read as
      theirs.

    **Clock changes and checks on the time**

    - The hour that repeats in autumn is told apart by an offset, a flag column or the order of the
      rows. In shuffled rows without a flag, both hours are gaps.
    - The end of the interval in which the clocks change may be written in the old time or the new.
      The reading that leaves the rows most evenly spaced is taken.
    - A value in the hour that the clocks skip is left out if it is zero or a copy of its neighbour,
      or if the file shows the change in autumn. Otherwise it is an error, since the zone may be
      wrong.
    - A second column that tells the time of day is compared with the first in up to 500 rows, away
      from clock changes. If they agree only when the first is in UTC and the second in `timezone`,
      they are read so. Any other disagreement is a warning.
    - Offsets in the cells that contradict the zone in the column's name are used, with a warning.
    - With a fixed offset, a warning says that the file may have summer time if just the hour that
      clocks skip is absent, zero or a copy.
    - Two values for a time at which clocks go back, or at which the offset jumps, are an error,
      since all later rows may be an hour off. This check and the one before know the clock changes
      of Europe, North America, Australia and New Zealand.

    **Adding up turbines**

    A row is left out, with a warning, if it is labelled as a total, has no label, or has a label
    that no other row has. If one of three or more turbines is about the sum of the others, it may
    be a total. It is still added, with a warning.

    **A forecast's two times**

    - A column counts as a forecast if its name says so, or if most rows were issued before their
      time. The issues may be spread over several files.
    - A name with "published", "issued", "run", "init", "evaluated", "created" or "updated" marks
      the time of issue. One with "valid", "target" or "delivery" marks the time of delivery.
    - `forecast_time` is the delivery beside a column that marks the issue. Otherwise it is the
      issue, if the table has a horizon or a column that marks the delivery.
    - A horizon, such as `lead_hours`, gives either time from the other. It counts hours unless its
      name or its cells say otherwise. Beside a plain `time`, you are asked for `issue_column` or
      `time_column`.
    - A time of issue alone is read as the delivery, with a warning.
    - An issue that states no zone has the delivery's. One with only a date counts as 23:59.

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
