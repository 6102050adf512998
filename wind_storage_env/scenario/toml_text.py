"""Scenario files as text: tolerant reading, and writing with a comment on every key."""

import re
from dataclasses import fields
from typing import Any

from wind_storage_env._files import PathLike, marked_encoding, read_bytes
from wind_storage_env.errors import InputError
from wind_storage_env.scenario.declarations import Section

_MAX_BYTES = 1 << 20
_LONGEST_LINE_WITH_COMMENT = 64
# What word processors and web pages put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans(
    {"\u00a0": " ", "\u2212": "-", "“": '"', "”": '"', "‘": "'", "’": "'", "\u200b": None}
)


def read_text(path: PathLike) -> str:
    """The text of a scenario file, in any usual encoding."""
    content = read_bytes(path, _MAX_BYTES)
    # Keys and values are ASCII, so an unknown code page can only garble comments.
    return content.decode(marked_encoding(content) or "utf-8", errors="replace")


def parse_toml(text: str, path: PathLike) -> dict[str, Any]:
    """Parse a file's text, whatever its line ends and capitals. `path` is named in errors."""
    import tomllib

    lines = re.split(r"\r\n|\r|\n", text.translate(_TYPOGRAPHY).rstrip("\x1a"))
    try:
        values = tomllib.loads("\n".join(lines).lower())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = f" The line is {lines[int(place[1]) - 1].strip()[:80]!r}." if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}.{line} Write one `key = value` a line, "
            "with a decimal point in numbers and quotes around words."
        ) from None
    if not values:
        raise InputError(f"{path} holds no scenario keys. Start from `Scenario().save(path)`.")
    return values


def to_toml(scenario: Section, values: dict[str, Any], comment: str) -> str:
    """Lay out `values`, explaining each key from the scenario's field declarations."""
    printable = ("".join(filter(str.isprintable, line)) for line in comment.splitlines())
    header = [f"# {line}".rstrip() for line in printable]
    return "\n".join([*header, *_lines(scenario, values)]) + "\n"


def _lines(section: Section, values: dict[str, Any]) -> list[str]:
    """One table's lines, with each key's comment beside it, or above it if the line is long."""
    meanings = {item.name: item.metadata.get("meaning") for item in fields(section)}
    lines = []
    for key, value in values.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *_lines(getattr(section, key), value)]
        else:
            line = f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value!r}"
            if not meanings.get(key):
                lines.append(line)
            elif len(line) > _LONGEST_LINE_WITH_COMMENT:
                lines += [f"# {meanings[key]}", line]
            else:
                lines.append(f"{line:<42} # {meanings[key]}")
    return lines
