"""The spellings of dates and times, as patterns over shapes, in which every digit is 0."""

from __future__ import annotations

import re

from wind_storage_env.data.importer.cells import folded

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "januar februar marts april maj juni juli august september oktober november desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_SHORT_MONTHS = {"mrz": 3, "mrt": 3}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/. 年년]{1,2}(?P<month>00?)[-/. 月월]{1,2}(?P<day>00?)[.日일]?",
    rf"(?P<first>00?)(?P<mark>[-/. ]) ?(?P<second>00?)[-/. ]{{1,2}}{_YEAR}\.?",
    rf"{_DAY}[-/. ]*(?:de )?{_NAME}[-/, ]*(?:de )?{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
# A letter or a star marks the two hours that share a name when the clocks go back.
_CLOCK = (
    r"(?P<hour>00?)(?P<repeat>[abx*](?![a-z.]))?"
    r"(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<seconds>00)(?:[.,:]0+)?)?)?"
    r"(?P<repeat_after>[abx*]$| [ab]$)?"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| ?uhr|h\b)?"
)
_ZONE = (
    r"(?: ?[(\[]?(?P<zone>(?:utc|gmt)? ?[+-]00?(?::?00)?"
    r"|z|(?!bis|til)[a-z]{3,5}|[a-z_]+(?:/[a-z_]+)+)"
    r"[)\]]?(?: ?[(\[][a-z_/ ]+[)\]]| [a-z]{3,4})?)?"
)
_UNTIL = r"(?: ?(?:-|/|~|to|bis|til|à) ?(?P<until>0.*|[a-z]{3}.* 0.*))?"
_BETWEEN = r"(?:[t_:-]|,? +(?:- |at |kl\.? |he ?)?|(?<=00000000)|(?<=[日일]))"

_STAMPS = [
    re.compile(pattern, re.IGNORECASE)
    for date in _DATES
    for pattern in (
        rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK}{_ZONE}{_UNTIL})?",
        rf"(?=00?:){_CLOCK},? {date}{_ZONE}",
    )
]
_TIME_OF_DAY = re.compile(
    rf"(?P<label>(?:he|h|hr|hour|stunde)[ _]?)?{_CLOCK}(?![0.,]){_UNTIL}{_ZONE}", re.IGNORECASE
)


def month_number(name: str) -> int | None:
    """The month that a name or its abbreviation stands for, in several languages."""
    plain = folded(name)
    numbers = {
        number
        for language in _MONTH_NAMES
        for number, month in enumerate(language.split(), start=1)
        if month.startswith(plain)
    }
    return numbers.pop() if len(numbers) == 1 else _SHORT_MONTHS.get(plain)


def match_stamp(shape: str) -> re.Match[str] | None:
    """A date, with perhaps a time of day, a zone and the end of a range."""
    # A run of digits is a time only if every part has two: 2024013113, but not 20240131288.
    if len(shape) > 100 or "00" not in shape or (shape.isdigit() and len(shape) % 2):
        return None
    for pattern in _STAMPS:
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            until = match.groupdict().get("until")
            return match if not until or match_stamp(until) or match_clock(until) else None
    return None


def match_clock(shape: str) -> re.Match[str] | None:
    """A time of day or the number of an hour, with perhaps the end of a range and a zone."""
    return _TIME_OF_DAY.fullmatch(shape) if len(shape) < 60 else None
