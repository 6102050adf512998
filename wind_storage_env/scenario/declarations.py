"""How a scenario's tables declare their fields, and the checks that follow from that.

A field is declared once, with its default, its range and the comment that it gets in a TOML file.
`Section` checks values against those declarations, and `toml_text.py` writes the comments.
"""

import numbers
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from wind_storage_env.errors import InputError

# Far above any farm or currency, and low enough that no product of two overflows float32.
MAX_MAGNITUDE = 1e9


def number_field(
    default: float | None,
    meaning: str,
    *,
    low: float = -MAX_MAGNITUDE,
    high: float = MAX_MAGNITUDE,
    optional: bool = False,
) -> Any:
    """Declare a number from `low` to `high`, with `meaning` as its comment in a file.

    An `optional` field is a feature that its default switches off. It is then left out of files.
    """
    rules = {"meaning": meaning, "range": (low, high), "optional": optional}
    return field(default=default, metadata=rules)


def positive_field(default: float, meaning: str, *, high: float = MAX_MAGNITUDE) -> Any:
    """Declare a number that must be above zero, because the model divides by it."""
    return number_field(default, meaning, low=1 / MAX_MAGNITUDE, high=high)


def list_field(default: tuple[float, ...], meaning: str, *, low: float = -MAX_MAGNITUDE) -> Any:
    """Declare a curve: a list of at least two numbers, none of them below `low`."""
    return field(default=default, metadata={"meaning": meaning, "each": (low, MAX_MAGNITUDE)})


def pairs_field(share_of: str) -> Any:
    """Declare one of the store's curves, which is off by default. `Storage` checks it."""
    meaning = f"pairs of [share of the {share_of}, factor on the efficiency]"
    return field(default=(), metadata={"meaning": meaning, "optional": True})


def word_field(default: str, meaning: str) -> Any:
    """Declare a field of text. Its table has to check the value itself."""
    return field(default=default, metadata={"meaning": meaning})


def _checked_number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} is {value!r}; it must be a number, such as 0.5, without quotes.")
    number: Any = value
    if not low <= number <= high:
        raise InputError(f"{name} is {value}; it must be a number from {low:g} to {high:g}.")
    return float(number)


def checked_list(
    name: str, value: Any, example: str, low: float, high: float, least: int = 0
) -> tuple[float, ...]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or len(items) < least:
        raise InputError(f"{name} is {value!r}; it must be a list, {example}.")
    return tuple(_checked_number(f"{name}[{at}]", item, low, high) for at, item in enumerate(items))


@dataclass(frozen=True)
class Section:
    """The base of `Scenario` and its tables. `prefix` is put before a key's name in messages."""

    prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        """Check each number against its declared range, and store it as a float."""
        for item in fields(self):
            value = getattr(self, item.name)
            if "range" in item.metadata and not (value is None and item.default is None):
                checked = _checked_number(self.prefix + item.name, value, *item.metadata["range"])
                object.__setattr__(self, item.name, checked)
            elif "each" in item.metadata:
                low, high = item.metadata["each"]
                name, example = self.prefix + item.name, "of two or more numbers"
                curve = checked_list(name, value, example, low, high, least=2)
                object.__setattr__(self, item.name, curve)
