"""Standings as tables of words and rounded numbers.

The terminal, the notebook, the report's page, Markdown and LaTeX all show these same tables.
"""

import dataclasses
import html
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wind_storage_env.evaluation.results.across_farms import farm_notes
from wind_storage_env.evaluation.results.standings import Standing, Standings
from wind_storage_env.solver.stationary.solution import Accuracy

_HEADINGS = {
    "score": "Score",
    "hindsight_share": "Share of gap (%)",
    "regret": "Regret",
    "revenue": "Revenue",
    "revenue_vs_analytic": "Against analytic",
    "revenue_vs_mpc": "Against mpc",
    "discounted_return": "Discounted return",
}
_MEANINGS = {
    "score": "A score is 0 for the forecast rule, and 100 for no regret.",
    "hindsight_share": "A share of the gap is 0 for the forecast rule, and 100 for hindsight.",
    "revenue": "Revenue is per step.",
}
_SEE_NOTE = " †"
_SEE_THE_TABLES = "† See the note under that environment's table."


@dataclass(frozen=True)
class Table:
    """A table with the sentences under it. All is plain text, which each format escapes itself.

    Attributes:
        verdict: The conclusion, in a sentence or two.
        notes: Every further sentence, including those of `warnings` and `assumptions`.
        contents: What the cells hold, for a caption.
        warnings: The notes that even the shortest output must show.
        assumptions: The notes that printing a `Results` leaves out.
        tracebacks: Where policies raised. They name the user's files, so a report leaves them out.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    verdict: str = ""
    notes: list[str] = field(default_factory=list)
    contents: str = "means per step"
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    tracebacks: Sequence[str] = ()

    def to_text(self) -> str:
        """Aligned columns, then the verdict and the notes."""
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        ]
        return "\n".join([self.title, *aligned, self.verdict, *self.notes, *self.tracebacks])

    def to_html(self) -> str:
        """The same for a notebook, with all text escaped."""

        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        lines = [tagged("th", self.header), *(tagged("td", row) for row in self.rows)]
        grid = tagged("caption", [self.title]) + "".join(f"<tr>{line}</tr>" for line in lines)
        words = tagged("p", [self.verdict, *self.notes]) + tagged("pre", self.tracebacks)
        return f"<table>{grid}</table>{words}"


def label_of(row: Standing) -> str:
    """A policy's name, with the number of seeds behind its figures if there are several."""
    return row.policy + _seeds(row) if len(row.runs) > 1 else row.policy


def ranking_table(standings: Standings) -> Table:
    """The policies in order, with 95% intervals. Money and energy are per step."""
    best = standings.ranked[0]
    hidden = "hindsight_share" if standings.metric == "score" else "score"
    figures = [name for name in _HEADINGS if name != hidden and name in best.estimates]
    header = ["Policy", *(_HEADINGS[name] for name in figures), "Shortfall (MWh)", "Spill (MWh)"]
    rows = []
    for row in standings.ran:
        energies = (f"{row.means[name]:,.3f}" for name in ("shortfall", "spill"))
        rows.append([label_of(row), *(_figure(row, name) for name in figures), *energies])
    rows += [[row.policy, "failed", *[""] * (len(header) - 2)] for row in standings.failed]
    comparison, about_policies = standings.comparison, _policy_notes(standings)
    basis = comparison.basis + (comparison.history["notes"] if comparison.history else [])
    alarming = [line for line in basis if line.startswith("Warning")]
    return Table(
        _title(standings),
        header,
        rows,
        standings.verdict(),
        notes=[*about_policies, *_method_notes(standings), *comparison.caveats, *basis],
        warnings=[*about_policies, *comparison.caveats, *alarming],
        assumptions=[line for line in basis if line not in alarming],
        tracebacks=[
            f"Where {row.policy} failed:\n{row.traceback}"
            for row in (*standings.ran, *standings.failed)
            if row.traceback
        ],
    )


def summary_table(all_standings: Sequence[Standings]) -> Table:
    """Each policy's headline figure on each environment, in the order of the mean rank."""
    columns = [{row.policy: row for row in (*one.ran, *one.failed)} for one in all_standings]
    ranks: dict[str, list[float]] = {}
    for column in columns:
        for place, name in enumerate(column):
            ranks.setdefault(name, []).append(place / len(column))
    rows = []
    for name in sorted(ranks, key=lambda name: float(np.mean(ranks[name]))):
        found = [column.get(name) for column in columns]
        seeds = {_seeds(row) for row in found if row and row.runs}
        shared = seeds.pop() if len(seeds) == 1 else ""
        cells = [
            _cell(row, standings, with_seeds=not shared)
            for row, standings in zip(found, all_standings, strict=True)
        ]
        rows.append([name + shared, *cells])
    figures = list(dict.fromkeys(standings.headline for standings in all_standings))
    mixed = len(figures) > 1
    header = ["Policy", *(_summary_heading(one, with_figure=mixed) for one in all_standings)]
    title = "Summary" if mixed else f"Summary: {_HEADINGS[figures[0]].lower()}"
    notes = [_MEANINGS[figure] for figure in figures]
    if any(one.metric == "score" and one.comparison.in_market for one in all_standings):
        notes.append("In a market, 100 takes prices that are not yet published.")
    if any("(1 seed)" in cell for row in rows for cell in row):
        notes.append("One seed speaks for that trained agent, not for its algorithm.")
    if any(cell.endswith(_SEE_NOTE) for row in (header, *rows) for cell in row):
        notes.append(_SEE_THE_TABLES)
    return Table(title, header, rows, notes=notes, contents="headline figures")


def summary_with_warnings(all_standings: Sequence[Standings]) -> Table:
    """The summary for use without the full tables: their warnings and tracebacks come under it."""
    summary, tables = summary_table(all_standings), list(map(ranking_table, all_standings))
    places: dict[str, list[str]] = {}
    for standings, table in zip(all_standings, tables, strict=True):
        for warning in table.warnings:
            places.setdefault(warning, []).append(standings.comparison.env)
    notes = [note for note in summary.notes if note != _SEE_THE_TABLES]
    notes += [f"† On {', '.join(envs)}: {warning}" for warning, envs in places.items()]
    tracebacks = dict.fromkeys(text for table in tables for text in table.tracebacks)
    return dataclasses.replace(summary, notes=notes, tracebacks=list(tracebacks))


def _title(standings: Standings) -> str:
    comparison = standings.comparison
    if comparison.farm_set:
        count = comparison.farm_count
        return f"{comparison.env}, {count} {comparison.farm_set} farm{'s' * (count > 1)}"
    if not comparison.history:
        return comparison.env
    return f"{comparison.env}, {comparison.history['split']} split of {comparison.hours:,.0f} hours"


def _summary_heading(standings: Standings, *, with_figure: bool) -> str:
    figure = f": {_HEADINGS[standings.headline].lower()}" if with_figure else ""
    mark = _SEE_NOTE if standings.warnings or standings.comparison.caveats else ""
    return _title(standings) + figure + mark


def _seeds(row: Standing) -> str:
    if len(row.runs) > 1:
        return f" ({len(row.runs)} seeds)"
    return " (1 seed)" if row.is_trained else ""


def _figure(row: Standing, name: str) -> str:
    return row.estimates[name].describe() if name in row.estimates else "look-ahead"


def _cell(row: Standing | None, standings: Standings, *, with_seeds: bool) -> str:
    if row is None or not row.runs:
        return "not run" if row is None else "failed"
    seeds = _seeds(row) if with_seeds else ""
    return _figure(row, standings.headline) + seeds + (_SEE_NOTE if row.notes else "")


def _policy_notes(standings: Standings) -> list[str]:
    """Which policies failed, and what casts doubt on the figures of the others."""
    notes = standings.warnings + [f"{row.policy} failed. {row.error}" for row in standings.failed]
    return notes + [f"{row.policy}: {note}" for row in standings.ran for note in row.notes]


def _method_notes(standings: Standings) -> list[str]:
    """The scores by seed and by farm, how each policy was run, and what it is measured against."""
    comparison = standings.comparison
    notes = [_seeds_note(standings, row) for row in standings.ranked if len(row.runs) > 1]
    notes += [*farm_notes(standings), *_how_run(standings)]
    if comparison.no_optimum and standings.hindsight:
        notes.append(
            f"{comparison.no_optimum} The gap runs from the forecast rule to the hindsight bound, "
            f"{standings.hindsight.describe()} per step, which needs the future to be known."
        )
    if comparison.history and comparison.history["imbalance"] and not comparison.in_market:
        notes.append(
            "Shortfalls cost the imbalance price, while the baselines plan with m p + b. Hindsight "
            "falls short on purpose whenever that price is below the spot price."
        )
    if comparison.accuracy and (promise := Accuracy(**comparison.accuracy).promise()):
        notes.append(promise)
    return notes


def _seeds_note(standings: Standings, row: Standing) -> str:
    values = standings.by_seed(row, standings.metric) or []
    parts = [
        f"{value:,.2f}" + ("" if run.training_seed is None else f" (seed {run.training_seed})")
        for run, value in zip(row.runs, values, strict=True)
    ]
    return f"{row.policy}: Each seed's {standings.metric} is {', '.join(parts)}."


def _how_run(standings: Standings) -> list[str]:
    """A line for each policy with scaled units, wrappers or sampling, and one for the rest."""
    plain, lines = "in raw units, without wrappers or statistics", []
    for row in standings.ran:
        how = row.how
        parts = [
            *([f"through {', '.join(how['wrappers'])}"] if how["wrappers"] else []),
            *([f"with the statistics of {how['statistics']}"] if how["statistics"] else []),
            *(["with sampled actions"] if how["stochastic"] else []),
        ]
        if parts or how["units"] == "scaled":
            described = ", ".join(parts) or "without wrappers or statistics"
            lines.append(f"{row.policy} ran in {how['units']} units, {described}.")
    if all(row.how["units"] for row in standings.ranked):
        lines.append(f"{'The other' if lines else 'All'} policies ran {plain}.")
    return lines
