"""The largest input that the importer takes. Twenty years of 5-minute rows are 2.1 million."""

from __future__ import annotations

from wind_storage_env.errors import InputError

MAX_BYTES = 1 << 30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_SHEET_CELLS = 50_000_000
MAX_YEARS = 100


def check_limit(what: str, count: int, limit: int) -> None:
    """Refuse input beyond a limit."""
    if count > limit:
        raise InputError(
            f"It has {count:,} {what}; the limit is {limit:,}. Export a shorter period, or "
            "fewer areas or columns."
        )
