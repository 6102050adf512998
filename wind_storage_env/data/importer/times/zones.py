"""Recognising the names of time zones, and finding which zone a table's times are in."""

import datetime
import difflib
import re
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ..cells import Cells, Floats, by_value, words
from ..dialogue import Dialogue, listed
from ..tables.table import Table
from .seconds import HOUR, MINUTE, seconds_of, times_of

Zone = datetime.tzinfo

# A zone, its offset in winter, and its names for winter time, summer time and whichever prevails.
_REGIONS = (
    ("Europe/Berlin", 1, "cet mez", "cest mesz", "central european time"),
    ("Europe/Helsinki", 2, "eet", "eest", "eastern european time"),
    ("Europe/Lisbon", 0, "wet", "west", ""),
    ("Europe/London", 0, "gmt", "bst", "uk time"),
    ("America/New_York", -5, "est", "edt", "ept|et|eastern time|eastern prevailing time"),
    ("America/Chicago", -6, "cst", "cdt", "cpt|ct|central time|central prevailing time"),
    ("America/Denver", -7, "mst", "mdt", "mpt|mountain time"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt|pt|pacific time"),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
    ("Australia/Adelaide", 9.5, "acst", "acdt", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", "nzt"),
)
_FIXED = {"z": 0, "utc": 0, "gmt": 0, "jst": 9, "kst": 9, "awst": 8, "sast": 2, "nem time": 10}
_SEASONS = seconds_of(pd.DatetimeIndex(["2024-01-15", "2024-07-15"]))
_OFFSET = r"([+-]) ?(\d\d?)(?::?(\d\d)|[.,](\d+))?"
# In a name these are more often an area, a language or a word than a zone.
_DOUBTFUL_IN_NAMES = ("z", "et", "ct", "pt", "west", "wet")


class ZoneChoice(NamedTuple):
    """The `zones` that rows without their own offset may be in, and the `reason`, for the summary.

    There are two candidates if a name such as "CET" leaves open whether summer time applies.
    """

    zones: list[Zone]
    reason: str


def _fixed(hours: float) -> Zone:
    return datetime.timezone(datetime.timedelta(hours=hours))


@cache
def _zone_keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones() if "/" in key}


def parse_zone(text: str) -> list[Zone]:
    """The zones that a text may mean. "CET" is used both with and without summer time."""
    name = text.strip(" ()[]").lower()
    if name in _FIXED:
        return [_fixed(_FIXED[name])]
    if offset := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", "+" * name[:1].isdigit() + name):
        sign, whole, minutes, decimals = offset.groups()
        hours = float(f"{whole}.{decimals or 0}") + int(minutes or 0) * MINUTE / HOUR
        return [_fixed(-hours if sign == "-" else hours)] if hours <= 14 else []
    first, *second = re.split(r" ?[/-] ?", name)
    for key, hours, winter, summer, prevailing in _REGIONS:
        both = first in winter.split() and len(second) == 1 and second[0] in summer.split()
        if both or (name and name in prevailing.split("|")):
            return [ZoneInfo(key)]
        if name in winter.split():
            return [ZoneInfo(key), _fixed(hours)]
        if name in summer.split():
            return [_fixed(hours + 1)]
    known = _zone_keys().get(name.replace(" ", "_")) if "/" in name else None
    return [ZoneInfo(known)] if known else []


def zones_in_name(name: str) -> list[Zone]:
    """The zones that a column's name or a remark mentions."""
    spelled = re.findall(rf"(?i)((?:utc|gmt) ?{_OFFSET}|[a-z]+(?:/[a-z_]+)+)", name)
    if re.search(r"(?i)(?:utc|gmt) ?\+ ?\d\d?(?::\d\d)? ?/", name):
        return []
    parts = words(re.sub(r"(?<=\d)(?=[A-Z]{3})", " ", name)).split()
    phrases = [" ".join(parts[i : i + n]) for n in (3, 2, 1) for i in range(len(parts) - n + 1)]
    texts = [groups[0] for groups in spelled]
    texts += [one for one in phrases if one[0].isalpha() and one not in _DOUBTFUL_IN_NAMES]
    texts += re.findall(r"\(([A-Z]{2,4})\)", name) + re.findall(r"(?i)(utc|gmt) ?$", name)
    return next((zones for text in texts if (zones := parse_zone(text))), [])


def is_utc_name(name: str) -> bool:
    """Whether a column's name says that it is in UTC."""
    return zones_in_name(name) == [datetime.UTC]


def offsets_at(zone: Zone, instants: Floats) -> Floats:
    """How many seconds a zone's clocks are ahead of UTC."""
    utc = times_of(instants).tz_localize("UTC")
    return seconds_of(utc.tz_convert(zone).tz_localize(None)) - seconds_of(utc)


def regions(offset: float) -> list[Zone]:
    """The well-known zones that have an offset in winter or in summer."""
    return [ZoneInfo(key) for key, hours, *_ in _REGIONS if offset / HOUR - hours in (0, 1)]


def clocks_change_near(wall: float) -> bool:
    """Whether the clocks of a well-known zone change within two hours of showing a time."""
    around = times_of(wall + np.array([-2, 2]) * HOUR).to_pydatetime()
    return any(len(set(map(ZoneInfo(key).utcoffset, around))) > 1 for key, *_ in _REGIONS)


def find_zone(
    table: Table, label: str, context: str, stated: Cells, user: Dialogue
) -> tuple[Floats, ZoneChoice]:
    """Each row's own offset from UTC in seconds (or NaN), and the zone of the rows without one.

    Offsets in the cells come first, then a column named as UTC, then the user's `timezone`, and
    then any zone that the file mentions. `stated` is each row's text for its zone, `label` the
    names of the time columns, and `context` what the preamble says of them.
    """
    given, in_name = _given_zone(user), zones_in_name(label)
    offsets, in_cells = _offsets_in_cells(stated)
    if np.isfinite(offsets).any() and not in_cells:
        named = [offsets_at(zone, _SEASONS) for zone in in_name]
        if named and not np.isin(named, offsets).any():
            user.warn(f"The offsets in the cells are used, although {label!r} names another zone.")
        return offsets, ZoneChoice(given or in_name, "stated in the cells")
    if in_name == [datetime.UTC] and not in_cells:
        return np.zeros(len(stated)), ZoneChoice(given or in_name, "UTC (from the column's name)")
    in_file = in_cells or in_name or zones_in_name(context) or _zones_above(table)
    if given:
        ours, its = ({tuple(offsets_at(zone, _SEASONS)) for zone in z} for z in (given, in_file))
        doubt = f", although the file says {in_file[0]}" if its and not ours & its else ""
        return offsets, ZoneChoice(given, f"as given{doubt}")
    if not in_file and user.timezone is None:
        unknown = sorted(set(stated) - {""})
        user.ask(
            f"The times in {label or 'its time columns'!r} do not say which zone they are in"
            f"{f' ({listed(unknown, 3)} is not one that is known)' if unknown else ''}. Give the "
            f"publisher's: {user.flag('timezone', 'UTC')}, a zone with summer time such as "
            "Europe/Berlin or America/Chicago, or a fixed offset such as UTC+10.",
            "timezone",
        )
    place = "the cells" if in_cells else "the column's name" if in_name else "the rows above"
    return offsets, ZoneChoice(in_file, f"from {place}")


def _given_zone(user: Dialogue) -> list[Zone]:
    zones = [] if user.timezone is None else parse_zone(str(user.timezone))
    if user.timezone is not None and not zones:
        cities = {key.rpartition("/")[2]: name for key, name in sorted(_zone_keys().items())}
        city = str(user.timezone).lower().rpartition("/")[2]
        near = difflib.get_close_matches(city, cities, n=1, cutoff=0.7)
        user.ask(
            f"{user.flag('timezone')} is {user.timezone!r}, which is not a known zone. "
            f"{f'Did you mean {cities[near[0]]}? ' if near else ''}"
            "Use a name such as Europe/Berlin, or an offset such as UTC+10.",
            "timezone",
        )
    return zones


def _offsets_in_cells(stated: Cells) -> tuple[Floats, list[Zone]]:
    """The offset of each row that states one, and any zone with summer time that cells name."""
    offsets = np.full(len(stated), np.nan)
    groups = [(parse_zone(text), rows) for text, rows in by_value(stated) if text]
    named: list[Zone] = []
    for zones, rows in groups:
        # Beside "CEST", "CET" can only be winter time.
        meant = zones[-1:] if len(groups) > 1 or 2 * len(rows) < len(stated) else zones
        if len(meant) == 1 and (offset := meant[0].utcoffset(None)) is not None:
            offsets[rows] = offset.total_seconds()
        else:
            named += meant
    return offsets, named


def _zones_above(table: Table) -> list[Zone]:
    """The zones that the rows above the header state for the times."""
    stated = table.stated(r"time ?_?zone|zeitzone|tidszone|utc.offset(?:.seconds)?")
    stated += table.stated(r"(?:times?|time ?stamps?|dates?|hours)(?: are)?(?: given)? in")
    stated += table.stated(r"dates\b.*\d in|all (?:times|hours)\S* are")
    zones = []
    for key, text in stated:
        # A site's own zone need not be the one that the rows use.
        if re.search(r"(?i)site|local|creat|export|download", key):
            continue
        if "seconds" in key and re.fullmatch(r"-?\d{1,5}", text):
            text = str(int(text) / HOUR)
        zones += parse_zone(text) or zones_in_name(text)
        # "(UTC+01:00) Amsterdam, Berlin" is how Windows names a zone that has summer time.
        if re.match(r"\((?:UTC|GMT).*\) \w", text):
            return []
    return list(dict.fromkeys(zones))
