"""Where a scenario's numbers came from, so that a result can say what it rests on."""

from __future__ import annotations

import operator
import re
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import Section, word_field
from wind_storage_env.scenario.outlook import Outlook
from wind_storage_env.scenario.sections import Grid, Penalty, Storage

# The keys that a result's notes mark as fitted, given or assumed, each with its default.
_STATED = {
    table.prefix + item.name: item.default
    for table in (Storage, Penalty, Grid, Outlook)
    for item in fields(table)
}
_CLOCK = ("outlook.price_hour", "outlook.forecast_hour")
_TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d"


@dataclass(frozen=True)
class Origin(Section):
    """A scenario's `origin` table: which values were fitted or assumed, and on what period.

    It changes no result. Each entry holds a key and its value, as in "penalty.intercept = 12.5".
    Once a user edits the value, the entry no longer matches, and the key counts as given.

    Args:
        first_step: The start of the first fitted step in UTC, as in "2024-01-31 13:00". It is
            empty by default, which means that nothing was fitted.
        last_step: The same for the last fitted step.
        fitted: The entries that the data gave.
        assumed: The entries that neither the data nor the user gave.
    """

    prefix: ClassVar[str] = "origin."

    first_step: str = word_field("", "of the data that was fitted, in UTC")
    last_step: str = word_field("", "")
    fitted: tuple[str, ...] = field(default=(), metadata={"meaning": "what the data gave"})
    assumed: tuple[str, ...] = field(default=(), metadata={"meaning": "what nothing gave"})

    def __post_init__(self) -> None:
        """Check the entries and the times, which may have been edited in a file."""
        for name in ("fitted", "assumed"):
            entries = getattr(self, name)
            if not (
                isinstance(entries, list | tuple) and all(isinstance(one, str) for one in entries)
            ):
                raise InputError(f"origin.{name} is {entries!r}. Remove the [origin] table.")
            object.__setattr__(self, name, tuple(entries))
        try:
            self.period  # noqa: B018 (raises unless both are times)
        except (TypeError, ValueError):
            raise InputError(
                f"origin has the steps {self.first_step!r} to {self.last_step!r}; each must be a "
                "time such as '2024-01-31 13:00'."
            ) from None

    @property
    def period(self) -> tuple[np.datetime64, np.datetime64] | None:
        """The first and the last step that was fitted, if any was."""
        if not (self.first_step or self.last_step):
            return None
        first, last = (
            np.datetime64(time.upper(), "m") for time in (self.first_step, self.last_step)
        )
        return first, last

    @classmethod
    def of(cls, scenario: Any, span: str = "", fitted: Collection[str] = ()) -> Origin:
        """Record a new scenario's origin: data over `span` gave the `fitted` keys, if any."""
        # The package assumes values for the store, the penalty and a real-time market's clock. Any
        # other value that is not the default counts as given.
        chosen = [key for key in _STATED if key.startswith((Storage.prefix, Penalty.prefix))]
        chosen += _CLOCK if scenario.real_time else ()
        changed = [key for key in chosen if operator.attrgetter(key)(scenario) != _STATED[key]]
        first, last = re.findall(_TIME, span) or ("", "")
        assumed = tuple(_entry(scenario, key) for key in changed if key not in fitted)
        return cls(first, last, tuple(_entry(scenario, key) for key in fitted), assumed)

    def status(self, scenario: Any, key: str) -> str:
        """Whether a key such as "storage.capacity" was "fitted", "given" or "assumed"."""
        entry = _entry(scenario, key)
        if entry in self.fitted:
            return "fitted"
        recorded = any(one.startswith(f"{key} ") for one in (*self.fitted, *self.assumed))
        is_default = not recorded and operator.attrgetter(key)(scenario) == _STATED[key]
        return "assumed" if is_default or entry in self.assumed else "given"


def fitted_span(text: str) -> str:
    """The period that `fit` names in the comment that heads a file, or nothing."""
    comment = " ".join(line.lstrip("# ") for line in text.splitlines() if line.startswith("#"))
    found = re.search(rf"fitted by least squares .*?({_TIME} to {_TIME}) utc", comment.lower())
    return found[1] if found else ""


def _entry(scenario: Any, key: str) -> str:
    """A key and its present value, as `Origin` records them."""
    value = operator.attrgetter(key)(scenario)
    # In lower case, since a file's text is put in lower case when it is read.
    return f"{key} = {format(value, '.6g') if isinstance(value, float) else str(value).lower()}"
