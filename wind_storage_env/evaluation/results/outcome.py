"""The outcome of a benchmark: its rows, its file, and merging."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env._files import PathLike, read_json, write_atomically
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.evaluation.results.file_checks import check_type, read_comparison
from wind_storage_env.evaluation.results.merging import merged
from wind_storage_env.evaluation.results.records import Comparison
from wind_storage_env.evaluation.results.standings import Standings
from wind_storage_env.evaluation.results.text_tables import Table, ranking_table, summary_table
from wind_storage_env.model.parameters import Array

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FORMAT = 1
_SEE_DETAILS = "For what these figures assume, print(results.details()), or see the report."


@dataclass(frozen=True, repr=False)
class Results:
    """A comparison for each environment, with the commands and versions that made them.

    It prints as a table, also in a notebook. `results["ppo"]` is one policy's row, or
    `results[env, "ppo"]` where there are several environments.
    """

    comparisons: list[Comparison]
    commands: list[str]
    versions: list[dict[str, str]]

    @functools.cached_property
    def standings(self) -> list[Standings]:
        """Each environment's ranking."""
        return [Standings(comparison) for comparison in self.comparisons]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One record for each environment and policy, as under "results" in `results.json`."""
        return [row for standings in self.standings for row in standings.rows()]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __contains__(self, key: object) -> bool:
        return any(_is_row(key, row) for row in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.comparisons, self.commands, self.versions)

    def __getitem__(self, key: str | tuple[str, str]) -> dict[str, Any]:
        rows = self.rows
        found = [row for row in rows if _is_row(key, row)]
        if len(found) > 1:
            raise KeyError(f"{key!r} ran on several environments; use results[env, {key!r}].")
        if not found:
            raise KeyError(f"No row for {key!r}. {suggest(key, [row['policy'] for row in rows])}")
        return found[0]

    def flat_rows(self) -> list[dict[str, Any]]:
        """`rows` with a plain value in every cell: intervals become `…_ci_low` and `…_ci_high`."""
        flat = []
        for row in self.rows:
            cells: dict[str, Any] = {}
            for name, value in row.items():
                if name.endswith("_ci"):
                    cells[f"{name}_low"], cells[f"{name}_high"] = value or (None, None)
                elif name != "score_matrix":
                    cells[name] = _joined(value) if isinstance(value, list) else value
            flat.append(cells)
        return flat

    def to_dataframe(self) -> pd.DataFrame:
        """`flat_rows` as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.flat_rows())

    def score_matrix(self, policy: str, env: str | None = None) -> Array:
        """Scores by seed and farm."""
        names = [one.env for one in self.comparisons] if env is None else [env]
        blocks = [self[name, policy]["score_matrix"] or [] for name in names]
        if not all(blocks) or len(set(map(len, blocks))) > 1:
            counts = {name: len(block) for name, block in zip(names, blocks, strict=True)}
            raise InputError(
                f"{policy!r} needs a score on each environment, from equally many seeds, and has "
                f"{counts}. Choose one with env=."
            )
        return np.hstack(blocks)

    def tables(self) -> list[Table]:
        """Each environment's ranked table, as text."""
        return [ranking_table(standings) for standings in self.standings]

    def summary(self) -> Table:
        """One table of the policies by the environments."""
        return summary_table(self.standings)

    def details(self) -> str:
        """Everything."""
        return "\n\n".join(table.to_text() for table in self.tables())

    def __repr__(self) -> str:
        return "\n\n".join([*(table.to_text() for table in self._short_tables()), _SEE_DETAILS])

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        tables = "".join(table.to_html() for table in self._short_tables())
        return f"{tables}<p>{_SEE_DETAILS}</p>"

    def _short_tables(self) -> Iterator[Table]:
        for table in self.tables():
            notes = [note for note in table.notes if note not in table.assumptions]
            yield dataclasses.replace(table, notes=notes)

    def save(self, path: PathLike) -> None:
        """Write `results.json`. `write_report` writes it too, with everything else."""
        write_atomically(path, self.to_json())

    def to_json(self) -> str:
        """The content of `results.json`."""
        head = {
            "format": RESULTS_FORMAT,
            "results": self.rows,
            "commands": self.commands,
            "versions": self.versions,
        }
        # The rows are for reading; the samples behind them would take a line for each number.
        samples = [dataclasses.asdict(comparison) for comparison in self.comparisons]
        readable = json.dumps(head, indent=1, allow_nan=False).removesuffix("\n}")
        return f'{readable},\n "comparisons": {json.dumps(samples)}\n}}\n'

    @classmethod
    def load(cls, path: PathLike) -> Results:
        """Read a `results.json`."""
        document = read_json(path, "a results file", RESULTS_FORMAT)
        try:
            comparisons = [read_comparison(fields) for fields in document["comparisons"]]
            check_type("file", document, {"commands": list[str], "versions": list[dict[str, str]]})
            results = cls(comparisons, list(document["commands"]), list(document["versions"]))
            if not (results.tables() and results.rows):
                raise ValueError("it holds no comparison")
        except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
            raise InputError(
                f"{path} is not a whole results file ({type(error).__name__}: {error}). "
                "Give a results.json as `wind-storage benchmark` wrote it."
            ) from None
        return results

    def merge(self, *others: Results) -> Results:
        """Join runs. On one environment they must have met the same paths."""
        parts = (self, *others)
        by_env: dict[str, Comparison] = {}
        for comparison in (one for part in parts for one in part.comparisons):
            earlier = by_env.get(comparison.env)
            by_env[comparison.env] = merged(earlier, comparison) if earlier else comparison
        commands = list(dict.fromkeys(command for part in parts for command in part.commands))
        versions = {json.dumps(one): one for part in parts for one in part.versions}
        return Results(list(by_env.values()), commands, list(versions.values()))


def _joined(values: list[Any]) -> Any:
    """A list in one cell. A single number stays a number."""
    known = [value for value in values if value is not None]
    return known[0] if len(known) == 1 else " ".join(map(str, known))


def _is_row(key: object, row: dict[str, Any]) -> bool:
    return key in (row["policy"], (row["env"], row["policy"]))
