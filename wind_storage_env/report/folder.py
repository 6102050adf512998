"""Replacing the report in a folder by a new one.

A folder never holds one run's page beside another run's numbers, and no file is deleted unless a
report wrote it and it is unchanged.
"""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path

from wind_storage_env._files import PathLike, check_writable, read_json, write_together
from wind_storage_env.errors import InputError

PAGE, RESULTS, FIGURES = "report.html", "results.json", "figures"
_PREVIOUS = "results.previous.json"
_TABLES = ("results.csv", "results.md", "results.tex")
# This file lists the figures that a report wrote, each with a digest of its content.
_RECORD, _RECORD_FORMAT = ".wind-storage-figures.json", 1


def check_report_folder(out: PathLike) -> None:
    """Raise unless a report can be written there."""
    check_writable(out, PAGE, RESULTS, _PREVIOUS, _RECORD, *_TABLES)
    check_writable(Path(out, FIGURES))


def first_name_for_results(folder: Path) -> Path:
    """Where to save the numbers before the report is drawn, so that a failure cannot lose them.

    That is `results.json`, unless the folder holds an earlier report, which must stay whole.
    """
    if not any((folder / name).exists() for name in (PAGE, RESULTS, *_TABLES)):
        return folder / RESULTS
    files = (folder / f"results.unfinished-{number}.json" for number in itertools.count(1))
    return next(file for file in files if not file.exists())


def replace_report(folder: Path, files: Mapping[str, bytes], figures: Mapping[str, bytes]) -> None:
    """Write all of a report or none of it, then remove the earlier report's other figures."""
    file, earlier = folder / RESULTS, _recorded_figures(folder)
    previous = file.read_bytes() if file.is_file() else None
    # If only the figure format has changed, the earlier figures are still right, and are kept.
    kept = earlier if previous == files[RESULTS] else {}
    digests = kept | {name: _digest(content) for name, content in figures.items()}
    record = json.dumps({"format": _RECORD_FORMAT, "figures": digests}, indent=1).encode()
    contents = {folder / FIGURES / name: content for name, content in figures.items()}
    if previous and previous != files[RESULTS]:
        contents[folder / _PREVIOUS] = previous
    contents |= {folder / name: content for name, content in files.items()}
    write_together(contents | {folder / _RECORD: record})
    for figure in (folder / FIGURES).iterdir():
        # One that was edited since is the user's own.
        if figure.name in earlier.keys() - digests.keys():
            with contextlib.suppress(OSError):
                if _digest(figure.read_bytes()) == earlier[figure.name]:
                    figure.unlink()


def _recorded_figures(folder: Path) -> dict[str, str]:
    try:
        return dict(read_json(folder / _RECORD, "a record of figures", _RECORD_FORMAT)["figures"])
    except (InputError, KeyError, TypeError, ValueError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
