"""`write_report`: a benchmark's page, figures and tables.

`templates/figures.toml` lists the figures and their captions, `templates/report.html` lays out the
page, and `folder.py` puts the files in place.
"""

import base64
import pkgutil
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from wind_storage_env._files import as_bytes, make_folder, read_packaged, write_atomically
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.results.outcome import Results
from wind_storage_env.evaluation.results.standings import Standings
from wind_storage_env.report import canvas, folder, table_formats
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.solution import Accuracy
from wind_storage_env.typing import PathLike

_FIGURES = list(read_packaged("report/templates/figures.toml").items())


@dataclass(frozen=True)
class _Picture:
    file: str
    content: bytes
    heading: str
    caption: str
    source: str


def write_report(results: Results, out: PathLike, *, figure_format: str = "svg") -> Path:
    """Write a benchmark's report: a page that works offline, with its tables and figures.

    The folder gets `report.html`, `results.json`, `results.csv`, `results.md`, `results.tex` and
    `figures/`. A report that is already there is replaced, and its numbers are kept as
    `results.previous.json`.

    The report is replaced whole or not at all. If writing fails, the numbers are left in
    `results.unfinished-N.json`, which `wind-storage report` reads. An earlier report's figures are
    removed only if `.wind-storage-figures.json` records them and they are unchanged.

    `results.json` has the format number 1, the rows under "results", and the samples behind them.
    In `results.csv`, text that a spreadsheet would run gets a leading apostrophe. `results.tex` is
    plain ASCII, and gives the code point of a character that LaTeX's fonts lack.

    Args:
        results: What `benchmark` or `Results.load` returned.
        out: The folder, which is made if need be.
        figure_format: The format of the files in `figures/`: "svg" (the default), "pdf" or "png".

    Returns:
        The path of `report.html`.

    Raises:
        InputError: If the format is unknown, or the folder cannot be written.

    Example:
        >>> from wind_storage_env import benchmark, write_report
        >>> results = benchmark("WindStorage-v0", ["analytic"], episodes=2, steps=24)
        >>> write_report(results, "results").name
        'report.html'
    """
    canvas.check_figure_format(figure_format)
    place, numbers = make_folder(out), results.to_json()
    # The numbers first, so that nothing that goes wrong in drawing or writing can lose them.
    saved = write_atomically(folder.first_name_for_results(place), numbers)
    rescue = f"The results are in {saved}, and `wind-storage report` makes a report of that file."
    try:
        files, figures = _render(results, figure_format)
        folder.replace_report(place, files | {folder.RESULTS: as_bytes(numbers)}, figures)
    except InputError as error:
        raise InputError(f"{error} {rescue}") from None
    except BaseException as error:
        error.add_note(rescue)
        raise
    if saved.name != folder.RESULTS:
        saved.unlink()
    return place / folder.PAGE


def _render(results: Results, figure_format: str) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """The page and the tables, and the figures, by file name."""
    tables = results.tables()
    styles = canvas.styles_for(row["policy"] for row in results.rows)
    sections: list[dict[str, Any]] = []
    for standings, table, stem in zip(results.standings, tables, _file_stems(results), strict=True):
        pictures = list(_draw(standings, styles, stem, figure_format))
        colours = [styles[row.policy]["color"] for row in (*standings.ran, *standings.failed)]
        shown = {"table": table, "colours": colours, "pictures": pictures}
        sections.append(shown | _facts(standings))
    summary = results.summary()
    page = render_page("report.html", summary=summary, sections=sections, results=results)
    tables = [summary, *tables] if len(tables) > 1 else tables
    texts = {
        "results.csv": table_formats.to_csv(results.flat_rows()),
        "results.md": table_formats.to_markdown(tables),
        "results.tex": table_formats.to_latex(tables),
        folder.PAGE: page,
    }
    figures = {picture.file: picture.content for part in sections for picture in part["pictures"]}
    return {name: as_bytes(text) for name, text in texts.items()}, figures


def render_page(template: str, **values: Any) -> str:
    """A template's page, in which every value is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("wind_storage_env.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(values)


def embedded(svg: bytes) -> str:
    """An SVG as a `data:` URL, so that the page needs no other file."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _file_stems(results: Results) -> list[str]:
    """For each environment, a distinct and safe start for its figures' file names."""
    stems: list[str] = []
    for comparison in results.comparisons:
        stem = re.sub(r"[^\w-]+", "-", comparison.env).strip("-")[:80] or "scenario"
        stems.append(stem if stem not in stems else f"{stem}-{len(stems) + 1}")
    return stems


def _draw(
    standings: Standings, styles: dict[str, canvas.Style], stem: str, figure_format: str
) -> Iterator[_Picture]:
    """Draw each figure that applies to one environment. A drawing that does not returns None."""
    for name, entry in _FIGURES:
        drawing = pkgutil.resolve_name(f"{__package__}.{entry['drawing']}")
        with canvas.house_style():
            figure = drawing(standings, styles)
            if figure is None:
                continue
            svg = canvas.export(figure, "svg")
            content = svg if figure_format == "svg" else canvas.export(figure, figure_format)
        words = entry["heading"], " ".join(entry["caption"].split())
        yield _Picture(f"{stem}-{name}.{figure_format}", content, *words, embedded(svg))


def _facts(standings: Standings) -> dict[str, Any]:
    """What the page says about an environment below its figures."""
    comparison = standings.comparison
    scenario = Scenario.from_dict(comparison.scenario)
    seeds = {
        row.policy: [run.training_seed for run in row.runs]
        for row in standings.ranked
        if row.runs[0].training_seed is not None
    }
    return {
        "comparison": comparison,
        "hindsight": standings.hindsight,
        "conditions": scenario.conditions(),
        "scenario": scenario.to_toml(),
        "accuracy": Accuracy(**comparison.accuracy) if comparison.accuracy else None,
        "training_seeds": seeds,
    }
