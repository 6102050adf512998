"""`Dialogue`, which carries the user's options into the importer and its notes and questions out.

Every stage receives one, under the name `user`.
"""

from __future__ import annotations

import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import SupportsInt

from wind_storage_env._files import PathLike
from wind_storage_env.errors import InputError, suggest

from .cells import Mask

_CHOICES = {"stamps": ("start", "end"), "date_order": ("dmy", "mdy", "ymd"), "decimal": (".", ",")}
# The suggested command has a placeholder for these options and no guess, because a wrong guess that
# the user pasted would give wrong numbers.
_BLANKS = {"timezone": "ZONE", "stamps": "START_OR_END", "date_order": "ORDER", "unit": "UNIT"}
_BLANKS |= {"decimal": "MARK", "time_column": "WHICH", "issue_column": "WHICH"}
_MOST_LISTED = 40


class OpenQuestions(InputError):
    """The error that lists every question that stops an import.

    `answers` holds the options that would answer them, spelled as the caller would type them.
    """

    answers: Sequence[str] = ()


@dataclass
class Dialogue:
    """The options for reading a file, and what the importer has found so far.

    The first fields are the keywords of `import_series`, which explains them. A stage that meets an
    ambiguity records a question and continues with a guess. One run therefore finds all the
    questions, which `refuse_if_open` then raises together.

    Attributes:
        market_deadline: The hour and the time zone at which a market publishes this forecast.
        real_time: Whether the data are for a real-time market. Its own step may then be as short
            as five minutes, its price is never split into shorter steps, and it needs no wind.
        flag_prefix: How the caller spells options, such as "--wind-". It is empty in Python.
        other_prefixes: The options that have another prefix than `flag_prefix`.
        facts: How the file was read, by topic, for the summary.
        notes: What was assumed, changed or left out.
        questions: What must be settled before the import can succeed.
        answers: The options that would settle the questions.
        other_columns: The names of the numeric columns that were not read.
    """

    column: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    sum: str | None = None
    timezone: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    unit: str | None = None
    time_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    power_curve: PathLike | None = None
    rated_power: float | None = None
    published_by: str | None = None
    issue_column: str | None = None
    market_deadline: tuple[float, str] | None = None
    real_time: bool = False
    flag_prefix: str = ""
    other_prefixes: Mapping[str, str] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    answers: list[str] = field(default_factory=list)
    other_columns: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                if str(value).lower() not in choices:
                    raise InputError(f"{self.flag(name)} is {value!r}. {suggest(value, choices)}")
                setattr(self, name, value.lower())
        if not isinstance(self.where, Mapping):
            raise InputError(f"where is {self.where!r}; it must be a dict, as {{'Area': 'DK1'}}.")

    def flag(self, name: str, value: str | None = None) -> str:
        """An option, with a value if one is given, as the caller would type it."""
        if not self.flag_prefix:
            return name if value is None else f"{name}={value!r}"
        flag = self.other_prefixes.get(name, self.flag_prefix) + name.replace("_", "-")
        return flag if value is None else f"{flag} {quoted(value)}"

    def where_flag(self, column: str, value: str) -> str:
        """One filter as the caller would type it."""
        if self.flag_prefix:
            return self.flag("where", f"{column}={value}")
        return f"where={{{column!r}: {value!r}}}"

    def note(self, sentence: str) -> None:
        """Say what was assumed, changed or left out."""
        self.notes.append(sentence)

    def note_count(self, flags: Mask, noun: str, remark: str) -> None:
        """Note how many rows or steps are flagged, as "3 rows ...". Do nothing if none is."""
        if count := flags.sum():
            self.note(f"{counted(count, noun)} {remark}")

    def warn(self, sentence: str) -> None:
        """Note something that may mean that the data are wrong."""
        self.note(f"Warning: {sentence}")

    def ask(self, question: str, option: str, choice: str | None = None) -> None:
        """Record a question that `option` answers.

        `choice` is the value to suggest. Without one, the suggested option has a placeholder such
        as ZONE.
        """
        self.questions.append(question)
        self.answers.append(self.flag(option, _BLANKS[option] if choice is None else choice))

    def has_asked(self, *options: str) -> bool:
        """Whether there is an open question that one of these options would answer."""
        return any(answer.startswith(tuple(map(self.flag, options))) for answer in self.answers)

    def bad_rows(self, count: SupportsInt, total: int, fault: str, fix: str) -> None:
        """Warn that a few bad rows are left out, or stop the import if there are many.

        `fault` describes the first bad row, and `fix` says what the user can do.
        """
        if are_few(count, total):
            self.warn(f"{counted(count, 'bad row')} left out. {fault}.")
        else:
            others = f" So it is in {counted(count, 'row')} of {total:,}." * (int(count) > 1)
            self.questions.append(f"{fault}.{others} {fix}")

    @contextmanager
    def for_source(self, name: str, is_one_of_several: bool = False) -> Iterator[Dialogue]:
        """Yield a separate dialogue for reading one source, and then merge it into this one.

        An `InputError` in the block is caught and becomes a question. Questions are prefixed with
        the source's `name`, and so are notes if it is one of several.
        """
        part, known = replace(self, facts={}, notes=[], questions=[], answers=[]), self.answers
        try:
            yield part
        except InputError as error:
            part.questions.append(str(error))
        self.notes += [f"{name}: " * is_one_of_several + note for note in part.notes]
        for topic, text in part.facts.items():
            if text not in (said := self.facts.setdefault(topic, text)):
                self.facts[topic] = f"{said}; {text}"
        # Twelve monthly files would raise the same questions twelve times. Keep the first file's.
        is_repeat = len(part.answers) == len(part.questions) and set(part.answers) <= set(known)
        self.answers += [answer for answer in dict.fromkeys(part.answers) if answer not in known]
        if not is_repeat:
            first, *others = dict.fromkeys(part.questions)
            text = "\n- ".join(["Several things are open.", first, *others]) if others else first
            is_named = text.startswith((f"Cannot read {name}:", f"{name} has "))
            self.questions.append(text if is_named else f"{name}: {text}")

    def refuse_if_open(self) -> None:
        """Raise all the questions at once."""
        if self.questions:
            error = OpenQuestions("\n".join(self.questions))
            error.answers = self.answers
            raise error

    def brief_notes(self) -> tuple[str, ...]:
        """The notes, where more than three similar ones are cut to the first and a count.

        Otherwise fifty turbines could give the same note fifty times.
        """
        kinds = defaultdict(list)
        for note in dict.fromkeys(self.notes):
            kinds[re.sub(r"^.*?: (?=Warning|\d)|[\d,.-]+|s\b", "", note)].append(note)
        for alike in kinds.values():
            if len(alike) > 3:
                alike[1:] = [f"{len(alike) - 1:,} more notes are like the one above."]
        return tuple(note for alike in kinds.values() for note in alike)


def are_few(count: SupportsInt, total: int) -> bool:
    """Whether bad rows are few enough to be typos, and not a sign that the file was misread.

    That is one row in a hundred, or a single row in a file of at least 23 (a day's hours).
    """
    return int(count) <= max(total // 100, total >= 23)


def quoted(argument: str) -> str:
    """An argument, quoted as needed for this system's shell."""
    if os.name == "nt":
        return argument if re.fullmatch(r"[\w+=:./\\-]+", argument) else f'"{argument}"'
    return shlex.quote(argument)


def listed(values: Sequence[object], most: int = _MOST_LISTED) -> str:
    """Values in quotes, cut short where there are many."""
    shown = ", ".join(repr(str(value)[:80]) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: SupportsInt, noun: str) -> str:
    """A number with its noun, such as "1 row" or "1,200 rows"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
