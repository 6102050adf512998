"""`Results`: what `benchmark` returns, with its rows, its tables and its file."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wind_storage_env._files import read_json, write_atomically
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.evaluation.results.file_checks import check_type, read_comparison
from wind_storage_env.evaluation.results.merging import merged
from wind_storage_env.evaluation.results.records import Comparison
from wind_storage_env.evaluation.results.standings import Standings
from wind_storage_env.evaluation.results.text_tables import Table, ranking_table, summary_table
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import PathLike, ResultRow

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FORMAT = 1
_SEE_DETAILS = "For what these figures assume, print(results.details()), or see the report."


@dataclass(frozen=True, repr=False)
class Results:
    """What `benchmark` found: a row of figures for each environment and policy.

    `results["ppo"]` is one policy's row, a dict whose keys `wind_storage_env.typing.ResultRow`
    explains. With several environments, use `results[env, "ppo"]`. Iterating gives all the rows.

    Printing shows the ranked tables with their verdicts and warnings, and so does a notebook.
    `details` adds what the figures assume.

    Attributes:
        comparisons: What was measured on each environment, from which the rows are worked out.
        commands: The calls or commands that made these results.
        versions: The versions of the packages that they ran with.

    Example:
        >>> from wind_storage_env import Results, benchmark
        >>> benchmark("WindStorage-v0", ["riskless"], episodes=5, steps=48).save("results.json")
        >>> results = Results.load("results.json")
        >>> [row["policy"] for row in results]
        ['optimal', 'analytic', 'forecast', 'riskless']
        >>> results["forecast"]["score"]
        0.0
    """

    comparisons: list[Comparison]
    commands: list[str]
    versions: list[dict[str, str]]

    @functools.cached_property
    def standings(self) -> list[Standings]:
        """Each environment's ranking, from which the rows and the tables are made."""
        return [Standings(comparison) for comparison in self.comparisons]

    @property
    def rows(self) -> list[ResultRow]:
        """A row for each environment and policy, with each environment's best policy first."""
        return [row for standings in self.standings for row in standings.rows()]

    def __iter__(self) -> Iterator[ResultRow]:
        return iter(self.rows)

    def __contains__(self, key: object) -> bool:
        return any(_is_row(key, row) for row in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.comparisons, self.commands, self.versions)

    def __getitem__(self, key: str | tuple[str, str]) -> ResultRow:
        rows = self.rows
        found = [row for row in rows if _is_row(key, row)]
        if len(found) > 1:
            raise KeyError(f"{key!r} ran on several environments; use results[env, {key!r}].")
        if not found:
            raise KeyError(f"No row for {key!r}. {suggest(key, [row['policy'] for row in rows])}")
        return found[0]

    def flat_rows(self) -> list[dict[str, Any]]:
        """Return the rows with one plain value under each key, as `results.csv` has them.

        An interval becomes `…_ci_low` and `…_ci_high`, and a list becomes text with spaces between
        its items. `score_matrix` is left out.
        """
        flat = []
        for row in self.rows:
            cells: dict[str, Any] = {}
            for name, value in row.items():
                if name.endswith("_ci"):
                    ends = value if isinstance(value, list) else (None, None)
                    cells[f"{name}_low"], cells[f"{name}_high"] = ends
                elif name != "score_matrix":
                    cells[name] = _joined(value) if isinstance(value, list) else value
            flat.append(cells)
        return flat

    def to_dataframe(self) -> pd.DataFrame:
        """Return `flat_rows` as a pandas DataFrame, with a line for each environment and policy."""
        import pandas as pd

        return pd.DataFrame(self.flat_rows())

    def score_matrix(self, policy: str, env: str | None = None) -> Array:
        """Return a policy's scores as the (runs × tasks) matrix that rliable takes.

        A run is a training seed. A task is a farm, or a whole environment if it has only one.

        Args:
            policy: The name of its row.
            env: The environment to take the scores from. By default all of them, side by side.

        Returns:
            Scores on the scale from 0 to 100. The runs are in the order of the row's
            `training_seeds`, and the farms in that of the environment's `farms`.

        Raises:
            KeyError: If the policy did not run on one of the environments.
            InputError: If it has no score on one, or not equally many seeds on each.

        Example:
            >>> from wind_storage_env import benchmark
            >>> seeds = [lambda observation: 40.0, lambda observation: 45.0]
            >>> results = benchmark("WindStorage-v0", {"mine": seeds}, episodes=2, steps=24)
            >>> results.score_matrix("mine").shape
            (2, 1)
        """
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
        """Return each environment's ranked table. A table's `to_text()` is ready to print."""
        return [ranking_table(standings) for standings in self.standings]

    def summary(self) -> Table:
        """Return one table with a line for each policy and a column for each environment."""
        return summary_table(self.standings)

    def details(self) -> str:
        """Return the tables as text with all their notes, including what the figures assume.

        Those are the dates, the store, the settlement and the connection, each marked as fitted,
        given or assumed.
        """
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
        """Write the results as JSON, for `load` or `wind-storage report` to read.

        `write_report` writes the same file, as `results.json`.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            InputError: If the file cannot be written.
        """
        write_atomically(path, self.to_json())

    def to_json(self) -> str:
        """Return the text that `save` writes: the rows, and the samples behind them."""
        head = {
            "format": RESULTS_FORMAT,
            "results": self.rows,
            "commands": self.commands,
            "versions": self.versions,
        }
        # Indent the rows, which people read. The samples would take a line for each number.
        samples = [dataclasses.asdict(comparison) for comparison in self.comparisons]
        readable = json.dumps(head, indent=1, allow_nan=False).removesuffix("\n}")
        return f'{readable},\n "comparisons": {json.dumps(samples)}\n}}\n'

    @classmethod
    def load(cls, path: PathLike) -> Results:
        """Read results that this release or an earlier one wrote.

        Args:
            path: A `results.json`.

        Returns:
            The results, whose rows are worked out again from the stored samples.

        Raises:
            InputError: If the file cannot be read, or is damaged.
        """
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
        """Join results, without running anything again.

        Training seeds of one policy join in one row. If a baseline changed between the releases
        that made the results, the newer one is kept, with a note.

        Args:
            *others: Results on other environments, or of other policies on the same ones.

        Returns:
            New results with all the rows. The originals are unchanged.

        Raises:
            InputError: If runs on one environment differ in their scenario, data, episodes, steps
                or seed, or if two different policies have the same name.
        """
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


def _is_row(key: object, row: ResultRow) -> bool:
    return key in (row["policy"], (row["env"], row["policy"]))
