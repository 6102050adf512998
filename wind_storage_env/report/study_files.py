"""The figures and files of `wind-storage size` and `wind-storage reproduce`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from wind_storage_env._files import PathLike, local_path, make_folder, write_together
from wind_storage_env.evaluation.results.records import installed_versions
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.report import canvas, table_formats
from wind_storage_env.report.battery_figure import battery_charts, battery_surface
from wind_storage_env.report.folder import PAGE
from wind_storage_env.report.page import embedded, render_page
from wind_storage_env.scenario.sites import SITES
from wind_storage_env.studies.reproduce import Reproduction
from wind_storage_env.studies.sizing.battery_results import BatterySizing
from wind_storage_env.studies.sizing.store_study import Sizing

_SHADE = "#EDEDED"
_GENERATOR = "wind-storage size"


def write_sizing(
    sizing: Sizing | BatterySizing, out: PathLike, figure_format: str = "png", command: str = ""
) -> list[Path]:
    """Write the page, the tables and the figure of `size`, and return their paths.

    The page is `size.html`. It is written as `report.html` too, unless that file is something
    else's, such as a benchmark's report in the same folder.
    """

    def draw() -> Figure:
        return _sizing_figure(sizing) if isinstance(sizing, Sizing) else battery_surface(sizing)

    whole, tables = sizing.table(), sizing.summary()
    if whole not in tables:
        tables.append(dataclasses.replace(whole, verdict="", notes=[]))
    page = _size_page(sizing, tables, command)
    files = {PAGE: page} if _is_free_for_sizing(local_path(out) / PAGE) else {}
    files |= {
        "size.html": page,
        "size.csv": table_formats.to_csv(sizing.flat_rows()),
        "size.md": table_formats.to_markdown(tables),
    }
    return _write(out, files, f"size.{figure_format}", draw)


def _is_free_for_sizing(page: Path) -> bool:
    """Whether there is no such page yet, or `size` itself wrote it."""
    try:
        with page.open("rb") as file:
            return f'<meta name="generator" content="{_GENERATOR}">'.encode() in file.read(200)
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _size_page(sizing: Sizing | BatterySizing, tables: list[Table], command: str) -> str:
    with canvas.house_style():
        if isinstance(sizing, Sizing):
            charts, doubts = {"Revenue and gain by capacity": _sizing_figure(sizing)}, []
        else:
            charts, doubts = battery_charts(sizing), sizing.cautions
        sources = {words: embedded(canvas.export(one, "svg")) for words, one in charts.items()}
    lines = sizing.table().notes
    warnings = [line for line in lines if line.startswith("Warning")]
    assumptions = [line for line in (*sizing.basis, *doubts) if line not in warnings]
    bare = [
        dataclasses.replace(table, notes=[note for note in table.notes if note not in lines])
        for table in tables
    ]
    leading = bare[1:2] if isinstance(sizing, BatterySizing) and sizing.what_ifs else []
    return render_page(
        "size.html",
        generator=_GENERATOR,
        market=isinstance(sizing, BatterySizing),
        title="What a store is worth" if isinstance(sizing, Sizing) else "What a battery is worth",
        verdict=tables[0].verdict,
        warnings=warnings,
        charts=sources,
        leading=leading,
        assumptions=assumptions,
        further=[table for table in bare if table not in leading],
        notes=[line for line in lines if line not in (*warnings, *assumptions)],
        command=command,
        versions=installed_versions(),
    )


def write_reproduction(
    found: Reproduction, out: PathLike, figure_format: str = "png"
) -> list[Path]:
    """Write the tables, and Figure 1 beside the paper's points."""
    tables = {
        "reproduce.csv": table_formats.to_csv(found.flat_rows()),
        "reproduce.md": table_formats.to_markdown(found.tables()),
    }
    return _write(out, tables, f"figure1.{figure_format}", lambda: _figure_one(found))


def _write(
    out: PathLike, tables: dict[str, str], figure: str, draw: Callable[[], Figure]
) -> list[Path]:
    """Write all the files or none, so that no table lies beside another run's figure."""
    folder = make_folder(out)
    with canvas.house_style():
        picture = canvas.export(draw(), figure.rpartition(".")[2])
    contents: dict[Path, str | bytes] = {folder / name: text for name, text in tables.items()}
    contents[folder / figure] = picture
    write_together(contents)
    return list(contents)


def _sizing_figure(sizing: Sizing) -> Figure:
    sizes, best, limit = sizing.sizes, sizing.best, sizing.theorem_limit
    styles = canvas.styles_for(sizes[0].gain)
    formula = {size.capacity: size.formula_revenue for size in sizes if size.formula_revenue}
    legend = styles | ({"equation (29)": canvas.FORMULA_STYLE} if formula else {})
    words = "at all" if limit is None else f"above {limit:,.4g} MWh"
    legend[f"no theorem {words}"] = {"color": _SHADE, "linewidth": 9, "solid_capstyle": "butt"}
    figure, grid = canvas.panels(1, 2, 3.8, legend=legend, left=0.85, gaps=(0.28, 0))
    total, second = grid
    capacities = [size.capacity for size in sizes]
    if formula:
        total.plot(list(formula), list(formula.values()), **canvas.FORMULA_STYLE)
    for policy, style in styles.items():
        total.plot(capacities, [size.revenue[policy].value for size in sizes], marker=".", **style)
    total.set(title="Revenue", ylabel=f"{sizing.currency or 'currency'} per step")
    values = [sizing.net_value(size) / 1000 for size in sizes]
    second.plot(capacities, values, marker=".", **styles[sizing.policy])
    second.set(title="What the store adds", ylabel="thousands a year")
    if best is not None:
        second.set_title(f"After its cost: best at {best.capacity:,.4g} MWh")
        second.plot(best.capacity, sizing.net_value(best) / 1000, "o", color="#D55E00")
        if max(values) > 0:
            second.set_ylim(max(min(values), -max(values)) - 0.05 * max(values), 1.15 * max(values))
    for axes in grid:
        axes.set_xlabel("capacity (MWh)")
        axes.axvspan(limit or 0, max(capacities[-1], limit or 0), color=_SHADE, zorder=0)
    return figure


def _figure_one(found: Reproduction) -> Figure:
    figure, (axes,) = canvas.panels(1, 1, 5.0)
    axes.axline((0, 0), slope=1, color="#999999", linewidth=1, label="simulation = formula")
    axes.errorbar(
        found.formula,
        found.simulated,
        2 * found.spread,
        fmt="o",
        color="#0072B2",
        markersize=4,
        capsize=2,
        label="computed here, ± 2 standard deviations over runs",
    )
    printed = [site.formula_gain for site in SITES], [site.simulated_gain for site in SITES]
    axes.plot(*printed, "x", color="#D55E00", label="the paper's Tables 3 and 4")
    axes.set(
        title="Figure 1: the relative gain in revenue from storage at 22 sites",
        xlabel="by equation (29)",
        ylabel="by simulation",
        xlim=(0.1, 0.52),
        ylim=(0.1, 0.52),
    )
    axes.legend(loc="upper left")
    return figure
