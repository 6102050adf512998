"""The figures of `wind-storage size` for a market.

The surface shows a battery's value by its power and its hours of storage. The what-ifs show how the
best size's value moves when one assumption changes.
"""

import textwrap

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from wind_storage_env.model.parameters import Array
from wind_storage_env.report import canvas
from wind_storage_env.studies.sizing.battery_results import BatterySizing, spread_out
from wind_storage_env.studies.sizing.search import amount

_COLOURS = 24
# Sizes nearer to each other than this, on the axes' logarithmic scales, would overprint.
_ROOM_FOR_A_LABEL = 0.12
_PANEL = (4.8, 4.4)  # inches: narrow, so that it can be read on a phone
_WORDS_HEIGHT = 2.0
_LOSS, _GAIN, _STAR = "#D55E00", "#0072B2", "#E69F00"


def battery_surface(sizing: BatterySizing) -> Figure:
    """The verdict, and under it the surface, with any what-ifs beside it."""
    figure = Figure(figsize=(2 * _PANEL[0], _PANEL[1] + _WORDS_HEIGHT))
    words, charts = figure.subfigures(2, 1, False, height_ratios=(_WORDS_HEIGHT, _PANEL[1]))[:, 0]
    drawings = [_draw_surface, _draw_tornado][: 1 + bool(sizing.what_ifs)]
    for draw, part in zip(drawings, charts.subfigures(1, len(drawings), False)[0], strict=True):
        draw(sizing, part)
    table = sizing.table()
    warnings = [note for note in table.notes if note.startswith("Warning")]
    # Of the assumptions, there is room for the dates and the two that matter most.
    assumed = sizing.basis[2:4] if sizing.dispatched else sizing.basis[-2:]
    lines = [table.verdict, *warnings[:3], sizing.basis[0], *assumed]
    words.text(0.02, 0.94, canvas.short(table.title, 90), va="top", fontsize=11, weight="bold")
    text = "\n".join(textwrap.fill(line, 155) for line in lines)
    words.text(0.02, 0.82, text, va="top", fontsize=8)
    return figure


def battery_charts(sizing: BatterySizing) -> dict[str, Figure]:
    """The what-ifs and the surface apart, each under a description, for a page to lay out."""
    drawings = {"The gain under other assumptions": _draw_tornado} if sizing.what_ifs else {}
    drawings["The sizes tried, by power and hours of storage"] = _draw_surface
    figures = {words: Figure(figsize=_PANEL) for words in drawings}
    for words, draw in drawings.items():
        draw(sizing, figures[words])
    return figures


def _unit(sizing: BatterySizing, largest: float) -> tuple[float, str]:
    """What to divide money by, and its name."""
    scale, name = (1e6, "million") if largest >= 2e6 else (1e3, "thousand")
    return scale, f"{name} {sizing.currency} a year" if sizing.currency else f"{name}s a year"


def _draw_tornado(sizing: BatterySizing, figure: Figure | SubFigure) -> None:
    """A bar for each changed assumption, with the largest effect at the top."""
    size = sizing.featured
    assert size is not None
    changes = sorted(sizing.changes().items(), key=lambda item: abs(item[1].value))
    net = sizing.net_value(size)
    scale, unit = _unit(sizing, max(abs(net + change.value) for _, change in changes))
    axes = figure.add_axes((0.05, 0.11, 0.9, 0.77))
    for place, (case, change) in enumerate(changes):
        value, margin = change.value / scale, (change.margin or 0.0) / scale
        axes.barh(place, value, 0.4, net / scale, xerr=margin, color=_GAIN if value > 0 else _LOSS)
        axes.text(
            0,
            place + 0.3,
            f"{case.words}: {(net + change.value) / scale:,.1f}",
            transform=axes.get_yaxis_transform(),
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )
    axes.axvline(net / scale, color="black", linewidth=1)
    axes.axvline(0, color="#777777", linewidth=1, linestyle=":")
    axes.use_sticky_edges = False
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set(yticks=[], ylim=(-0.5, len(changes) - 0.3), xlabel=f"gain less cost ({unit})")
    axes.set_title(f"What if, for {size}\nBars start at the headline, {net / scale:,.1f}")


def _draw_surface(sizing: BatterySizing, figure: Figure | SubFigure) -> None:
    """Each size tried, on a surface that is interpolated between them."""
    axes, sizes = figure.add_axes((0.12, 0.11, 0.68, 0.77)), sizing.ranked()
    powers, hours = np.array([(size.power, size.hours) for size in sizes]).T
    x, y = np.log(powers), np.log(hours)
    values, label, colours, norm = _shading(sizing)
    # The scale ends near the best size's figure, so that large losses do not hide small ones.
    shades = values.clip(-abs(values[0]), None)
    flat = np.linalg.matrix_rank(np.column_stack([x - x[0], y - y[0]]), tol=1e-6) < 2
    if not flat and np.ptp(shades):
        levels = np.linspace(shades.min(), shades.max(), _COLOURS)
        axes.tricontourf(x, y, values, levels, cmap=colours, norm=norm, extend="min")
    dots = axes.scatter(x, y, 18, shades, cmap=colours, norm=norm, edgecolors="#333333", zorder=3)
    places = np.column_stack([x / (np.ptp(x) or 1), y / (np.ptp(y) or 1)])
    box = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.5}
    for at in spread_out(places, _ROOM_FOR_A_LABEL):
        words, spot = f"{values[at]:,.{0 if abs(values[0]) >= 50 else 1}f}", (x[at], y[at])
        axes.annotate(words, spot, (0, 8), "data", "offset points", ha="center", bbox=box, zorder=6)
    title = "The sizes tried"
    if sizing.featured:
        rivals = [sizes.index(size) for size in sizing.as_good_as_best()]
        axes.plot(x[rivals], y[rivals], "D", color="white", mec="black", ms=4.5, zorder=4)
        axes.plot(x[0], y[0], "*", color=_STAR, mec="black", ms=13, zorder=5)
        title += "\n★ best, ◇ not significantly worse" if sizing.best else "\n★ nearest to paying"
    for axis, tried in ((axes.xaxis, powers), (axes.yaxis, hours)):
        ticks = tried[spread_out(np.log(tried), np.ptp(np.log(tried)) / 7 + 1e-9)]
        axis.set_ticks(np.log(ticks), [amount(tick) for tick in ticks])
    margins = [0.09 * (np.ptp(along) or 1) for along in (x, y)]
    axes.set_xlim(x.min() - margins[0], x.max() + margins[0])
    axes.set_ylim(y.min() - margins[1], y.max() + margins[1])
    axes.set(title=title, xlabel="power (MW)", ylabel="hours of storage")
    key = figure.add_axes((0.82, 0.11, 0.02, 0.77))
    bar = figure.colorbar(dots, cax=key, label=label, format=StrMethodFormatter("{x:,g}"))
    if np.ptp(shades):
        bar.ax.set_ylim(shades.min(), shades.max())


def _shading(sizing: BatterySizing) -> tuple[Array, str, str, Normalize]:
    """Each size's value, best first, with the colour bar's label, colour map and scale."""
    sizes = sizing.ranked()
    if not sizing.best and all(map(sizing.cost, sizes)) and not sizing.exploit:
        shares = 100 * np.array([sizing.return_on_cost(size) for size in sizes])
        darkest = shares.min() - 0.6 * np.ptp(shares) - 1e-9
        return shares, "gain (% of cost)", "Reds_r", Normalize(darkest, shares[0])
    values = np.array([sizing.net_value(size) for size in sizes])
    scale, unit = _unit(sizing, abs(values[0]))
    top = 1.5 * max(abs(values[0]) / scale, 1e-9)
    label = "gain" if sizing.costs is None else "gain less cost"
    return values / scale, f"{label} ({unit})", "RdBu", Normalize(-top, top)
