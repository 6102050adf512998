"""What the user says about a file, and what the importer tells the user in return."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import SupportsInt

from wind_storage_env._files import PathLike
from wind_storage_env.errors import InputError, suggest

_CHOICES = {"stamps": ("start", "end"), "date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}
_MOST_LISTED = 40


@dataclass(frozen=True)
class Options:
    """The keywords of `import_series`, which explains them.

    `flag_prefix` is how the caller spells them, such as "--" or "--wind-"; empty in Python.
    """

    column: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    timezone: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    unit: str | None = None
    time_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    power_curve: PathLike | None = None
    rated_power: float | None = None
    flag_prefix: str = ""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is None:
                continue
            if str(value).lower() not in choices:
                raise InputError(f"{self.flag(name)} is {value!r}. {suggest(value, choices)}")
            object.__setattr__(self, name, value.lower())
        if not isinstance(self.where, Mapping):
            raise InputError(f"where is {self.where!r}; it must be a dict, as {{'Area': 'DK1'}}.")

    def flag(self, name: str, value: str | None = None) -> str:
        """An option, with a value if one is given, as the caller would type it."""
        if not self.flag_prefix:
            return name if value is None else f"{name}={value!r}"
        flag = self.flag_prefix + name.replace("_", "-")
        return flag if value is None else f"{flag} {shlex.quote(value)}"

    def where_flag(self, column: str, value: str) -> str:
        """One filter as the caller would type it."""
        if self.flag_prefix:
            return self.flag("where", f"{column}={value}")
        return f"where={{{column!r}: {value!r}}}"


@dataclass
class Log:
    """`facts` are what was read, by topic. `notes` are what was assumed, changed or left out."""

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        """Note something that may mean that the data are wrong."""
        self.notes.append(f"Warning: {sentence}")


class Questions:
    """Gathers independent errors, so that one run tells the user every option that is needed."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep an `InputError` of the block for later."""
        try:
            yield
        except InputError as error:
            self._messages.append(str(error))

    def ask(self) -> None:
        """Raise all that were gathered."""
        if len(self._messages) > 1:
            raise InputError("\n- ".join(["Several things are open.", *self._messages]))
        if self._messages:
            raise InputError(self._messages[0])


def listed(values: Sequence[object], most: int = _MOST_LISTED) -> str:
    """Values in quotes, cut short where there are many."""
    shown = ", ".join(repr(str(value)[:80]) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: SupportsInt, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
