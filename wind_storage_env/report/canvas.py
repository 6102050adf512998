"""What every figure shares: style, colours, layout and export."""

import contextlib
import io
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wind_storage_env.errors import InputError, suggest

FIGURE_FORMATS = ("svg", "pdf", "png")
WIDTH = 9.0
HARD_SPACE = "\N{NO-BREAK SPACE}"  # an SVG drops an ordinary one at the start of a text

# Okabe and Ito's and Paul Tol's colours, which were chosen for colour-blind readers. Dashes
# tell apart the ones that are closest.
_KNOWN_STYLES = {
    "optimal": ("#000000", "-"),
    "analytic": ("#0072B2", "-"),
    "analytic-printed": ("#56B4E9", "--"),
    "calibrated": ("#6A3D9A", "-."),
    "newsvendor": ("#E69F00", "-."),
    "mpc": ("#999933", "--"),
    "forecast": ("#777777", ":"),
    "riskless": ("#44AA99", ":"),
    "random": ("#BBBBBB", "-"),
    "ppo": ("#D55E00", "-"),
    "sac": ("#009E73", "-"),
    "td3": ("#CC79A7", "-"),
    "generalist": ("#AA3377", "-"),
}
_OTHER_COLOURS = ("#882255", "#332288", "#117733", "#AA4499", "#CC6677", "#663300")
_STYLE = Path(__file__).parent / "templates" / "house.mplstyle"

Style = dict[str, Any]

FORMULA_STYLE: Style = {"color": "#DDCC77", "linewidth": 6, "solid_capstyle": "butt"}


def styles_for(names: Iterable[str]) -> dict[str, Style]:
    """One colour and dash for each policy, to be used in every figure."""
    spare = itertools.cycle(itertools.product(("-", "--", "-.", ":"), _OTHER_COLOURS))
    styles = {}
    for name in dict.fromkeys(names):
        colour, dash = _KNOWN_STYLES.get(name) or next(spare)[::-1]
        styles[name] = {"color": colour, "linestyle": dash}
    return styles


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and export within this. The user's own Matplotlib settings come back afterwards."""
    with mpl.rc_context(fname=_STYLE), warnings.catch_warnings():
        # A browser finds a font for any script in an SVG's text, though Matplotlib may not.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def short(name: str, most: int = 22) -> str:
    """A name that fits beside an axis, with its middle cut out if it is too long."""
    plain = "".join(filter(str.isprintable, " ".join(name.split())))
    return plain if len(plain) <= most else f"{plain[: most // 2]}…{plain[1 - most // 2 :]}"


def panels(
    rows: int,
    columns: int,
    height: float,
    *,
    left: float = 0.75,
    right: float = 0.2,
    top: float = 0.3,
    gaps: tuple[float, float] = (0.15, 0.5),
    legend: dict[str, Style] | None = None,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A grid of axes under an optional legend, with margins in inches.

    Margins are fixed because automatic layout would double the time that a report takes.
    """
    per_row = 6 if max(map(len, legend or [""])) < 17 else 4
    legend_height = 0.2 * math.ceil(len(legend or ()) / per_row) + (0.08 if legend else 0)
    total = height + legend_height
    figure = Figure(figsize=(WIDTH, total))
    layout = {
        "left": left / WIDTH,
        "right": 1 - right / WIDTH,
        "bottom": 0.5 / total,
        "top": 1 - (top + legend_height) / total,
        "wspace": gaps[0],
        "hspace": gaps[1],
    }
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=layout, **sharing)
    for axes in grid.flat:
        axes.xaxis.set_major_locator(MaxNLocator(4 if columns > 2 else 6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        # Fix the labels' places. Matplotlib would measure every tick to find them, which is slow.
        axes.xaxis.set_label_coords(0.5, -0.28 / (axes.get_position().height * total))
        axes.yaxis.set_label_coords(-0.52 / (axes.get_position().width * WIDTH), 0.5)
    if legend:
        handles = [Line2D([], [], **style) for style in legend.values()]
        # Put a space in front, since Matplotlib hides a label that starts with an underscore.
        labels = [f"{HARD_SPACE}{short(name, 30)}" for name in legend]
        figure.legend(handles, labels, loc="upper center", ncols=per_row, handletextpad=0.3)
    return figure, list(grid.flat)


def check_figure_format(figure_format: str) -> None:
    """Refuse a format that `export` cannot write."""
    if figure_format not in FIGURE_FORMATS:
        hint = suggest(figure_format, FIGURE_FORMATS)
        raise InputError(f"The figure format is {figure_format!r}. {hint}")


def export(figure: Figure, figure_format: str) -> bytes:
    """A figure's file, with no date in it, so that the same results give the same bytes."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}[figure_format]
    content = io.BytesIO()
    figure.savefig(content, format=figure_format, dpi=160, metadata=undated)
    return content.getvalue()
