"""Figures of what the policies earned: rankings, money, risk, farms and learning curves.

Each function that `templates/figures.toml` names takes one environment's standings and the
policies' line styles. It returns a figure, or None if there is nothing to draw.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wind_storage_env.evaluation.results.across_farms import traits
from wind_storage_env.evaluation.results.estimates import Estimate
from wind_storage_env.evaluation.results.standings import Standing, Standings
from wind_storage_env.report.canvas import HARD_SPACE, Style, panels, short

_AXIS_LABELS = {
    "revenue": "revenue (currency per step)",
    "hindsight_share": "share of the gap from forecast to hindsight (%)",
}
_MONEY = {
    "sales": "Sales",
    "surplus_sales": "Surplus sales",
    "purchases": "Purchases",
    "penalties": "Penalties",
    "adjustment_cost": "Adjustment",
    "wear": "Wear",
    "conversion_loss_value": "Conversion loss",
    "spill_value": "Spill",
}
_OFTEN_ZERO = ("surplus_sales", "wear", "purchases", "adjustment_cost")
# The end of the regret axis, in percent of the forecast rule's. Less is the solver's own error.
_LEAST_REGRET = 0.01
_MOST_BY_FARM = 4


def outliers(standings: Standings) -> set[str]:
    """The policies so far behind that an axis which included them would hide the differences."""
    revenues = {row.policy: row.estimates["revenue"].value for row in standings.ranked}
    forecast = standings.comparison.reference("forecast")
    assert forecast is not None
    base = revenues[forecast.policy]
    attainable = max(max(revenues.values()) - base, 0.01 * abs(base))
    return {name for name, revenue in revenues.items() if base - revenue > 2.5 * attainable}


def ranking(standings: Standings, styles: dict[str, Style]) -> Figure:
    """The headline figure and the paired differences, with intervals."""
    rows, far = standings.ranked, outliers(standings)
    figure, (left, right) = _row_panels(rows, 2)
    if (headline := standings.headline) == "score":
        _regret_dots(left, rows, styles)
    else:
        _dots(left, rows, [row.estimates[headline] for row in rows], styles, far)
        left.set_xlabel(_AXIS_LABELS[headline])
    rival = standings.comparison.rival
    _dots(right, rows, [row.estimates[f"revenue_vs_{rival}"] for row in rows], styles, far)
    right.set_xlabel(f"revenue above {rival} (currency per step)")
    left.set_title("Standing")
    right.set_title("Paired difference")
    right.axvline(0, color="#999999", linewidth=0.8, zorder=0)
    return figure


def money(standings: Standings, styles: dict[str, Style]) -> Figure:
    """Each policy's sales, and each of the ways in which it loses money."""
    rows, far = standings.ranked, outliers(standings)
    absent = [name for name in _OFTEN_ZERO if not any(row.means[name] for row in rows)]
    shown_money = {name: title for name, title in _MONEY.items() if name not in absent}
    figure, grid = _row_panels(rows, len(shown_money))
    for axes, (name, title) in zip(grid, shown_money.items(), strict=True):
        values = np.array([row.means[name] for row in rows])
        usual = values[[row.policy not in far for row in rows]]
        low, high = min(usual.min(), 0.0), max(usual.max(), 1e-9)
        shown = values.clip(low, high + 0.05 * (high - low))
        axes.barh(range(len(rows)), shown, color=[styles[row.policy]["color"] for row in rows])
        span = high - low
        for place, (value, end) in enumerate(zip(values, shown, strict=True)):
            words = f"{HARD_SPACE}{value:z,.{0 if span >= 100 else 1 if span >= 10 else 2}f}"
            axes.text(max(end, 0), place, words + " ▸" * int(value != end), va="center", fontsize=8)
        axes.set(title=title, xlim=(low, high + 0.16 * len(grid) * span), xticks=[])
        if len(grid) > 6:
            axes.title.set_fontsize(8)
        axes.spines["bottom"].set_visible(False)
    figure.supxlabel("currency per step", fontsize="medium")
    return figure


def tails(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """Each policy's mean revenue against its bill in the worst steps, if any has had a bill."""
    far = outliers(standings)
    rows = [r for r in standings.ranked if "penalty_tail" in r.estimates and r.policy not in far]
    if not any(row.estimates["penalty_tail"].value for row in rows):
        return None
    # A shape for each, since the best policies lie close together.
    shapes = zip(rows, itertools.cycle("osD^vP<>X"))
    marks = {
        row.policy: {"color": styles[row.policy]["color"], "marker": shape, "linestyle": ""}
        for row, shape in shapes
    }
    figure, (axes,) = panels(1, 1, 3.4, legend=marks)
    for row in reversed(rows):
        bill, revenue = row.estimates["penalty_tail"], row.estimates["revenue"]
        axes.errorbar(bill.value, revenue.value, xerr=bill.margin, lw=1, **marks[row.policy])
    axes.set_xlabel("bill for shortfalls in the worst 1% of steps (currency per step)")
    axes.set_ylabel(_AXIS_LABELS["revenue"])
    return figure


def learning(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """Every seed's validation curve, under the lines of `analytic` and `optimal`."""
    curves = {
        row.policy: [curve for run in row.runs for curve in run.curves if len(curve["steps"]) > 1]
        for row in standings.ranked
    }
    curves = {name: found for name, found in curves.items() if found}
    if not curves:
        return None
    metric = next(iter(curves.values()))[0]["metric"]
    marks = {
        row.policy: row.estimates[metric].value
        for row in standings.ranked
        if row.runs[0].reference in ("analytic", "optimal") and metric in row.estimates
    }
    figure, (axes,) = panels(1, 1, 3.0, legend={name: styles[name] for name in [*curves, *marks]})
    settled = list(marks.values())
    for name, found in curves.items():
        for curve in (curve for curve in found if curve["metric"] == metric):
            axes.plot(np.divide(curve["steps"], 1000), curve["values"], linewidth=1, **styles[name])
            settled += [np.percentile(curve["values"], 20), max(curve["values"])]
    for name, value in marks.items():
        axes.axhline(value, **styles[name])
    span = max(max(settled) - min(settled), 1.0)
    axes.set_ylim(min(settled) - 0.3 * span, max(settled) + 0.06 * span)
    label = "validation score" if metric == "score" else "share of the gap to hindsight (%)"
    axes.set(xlabel="environment steps (thousands)", ylabel=label, xlim=(0, None))
    return figure


def _row_panels(rows: Sequence[Standing], count: int) -> tuple[Figure, list[Axes]]:
    """`count` panels side by side, with a line for each policy and the names at the left."""
    names = [short(row.policy) for row in rows]
    left = 0.25 + 0.075 * max(map(len, names))
    figure, grid = panels(1, count, 0.9 + 0.22 * len(rows), left=left, gaps=(0.08, 0))
    for axes in grid:
        axes.set(ylim=(len(rows) - 0.4, -0.6), yticks=[])
    grid[0].set_yticks(range(len(rows)), names)
    return figure, grid


def _regret_dots(axes: Axes, rows: Sequence[Standing], styles: dict[str, Style]) -> None:
    """Draw 100 less each score on a logarithmic axis, reversed so that better is to the right."""
    regrets = [100 - row.estimates["score"].value for row in rows]
    reach = [100 - end for row in rows for end in row.estimates["score"].interval or []] + regrets
    worst, best = 2 * max(reach), max(min(reach) / 2, _LEAST_REGRET)
    # The scores are written in the last sixth of the panel.
    axes.set(xscale="log", xlim=(worst, best / (worst / best) ** 0.22))
    ticks = 10.0 ** np.arange(np.ceil(np.log10(best)), np.log10(worst))
    axes.set_xticks(ticks, [f"{tick:,g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlabel("regret (% of the forecast rule's, logarithmic)")
    axes.hlines(range(len(rows)), worst, best, color="#EEEEEE", linewidth=0.8, zorder=0)
    beside: Style = {"transform": axes.get_yaxis_transform(), "ha": "right", "fontsize": 8}
    axes.text(1, -0.6, "score", va="bottom", **beside)
    for place, (row, regret) in enumerate(zip(rows, regrets, strict=True)):
        score, colour = row.estimates["score"], styles[row.policy]["color"]
        ends = np.clip(100 - np.array(score.interval or []), best, worst)
        if len(ends):
            # An end beyond the scale gets no cap.
            axes.plot(ends, [place, place], "|-", color=colour, markevery=list(ends > best))
        axes.plot(max(regret, best), place, ">" if regret < best else "o", color=colour, ms=5)
        places = 2 if regret < 10 else 1 if regret < 200 else 0
        axes.text(1, place, f"{score.value:,.{places}f}", va="center", **beside)


def _dots(
    axes: Axes,
    rows: Sequence[Standing],
    estimates: Sequence[Estimate],
    styles: dict[str, Style],
    far: set[str],
) -> None:
    """Draw estimates with their intervals. The axis leaves out the policies in `far`."""
    ends = [
        end
        for row, found in zip(rows, estimates, strict=True)
        if row.policy not in far
        for end in found.interval or [found.value]
    ]
    span = max(ends) - min(ends) or 1.0
    low = min(ends) - 0.05 * span
    axes.set_xlim(low, max(ends) + 0.05 * span)
    axes.hlines(range(len(rows)), *axes.get_xlim(), color="#EEEEEE", linewidth=0.8, zorder=0)
    for place, (row, found) in enumerate(zip(rows, estimates, strict=True)):
        colour = styles[row.policy]["color"]
        if found.value < low:
            axes.plot(low + 0.02 * span, place, "<", color=colour)
            axes.text(low + 0.05 * span, place, f"{found.value:,.0f}", va="center", fontsize=8)
        else:
            axes.plot(found.interval or [], [place] * len(found.interval or []), "|-", color=colour)
            axes.plot(found.value, place, "o", color=colour, markersize=5)


def farms(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """The best policies' scores against each farm's battery power, hours and forecast error."""
    scored = [(row.policy, standings.by_farm(row)) for row in standings.ranked[:_MOST_BY_FARM]]
    shown = {name: np.array(scores) for name, scores in scored if scores and np.mean(scores) > 0}
    if not shown:
        return None
    legend = {name: styles[name] for name in shown}
    figure, grid = panels(1, 3, 3.2, legend=legend, sharey=True, gaps=(0.08, 0))
    columns = np.array([traits(farm) for farm in standings.comparison.farms or []]).T
    labels = ("battery power (MW)", "hours of storage", "forecast error (MW)")
    for axes, values, label in zip(grid, columns, labels, strict=True):
        thirds = np.array_split(np.argsort(values), min(3, len(values)))
        for name, scores in shown.items():
            axes.plot(values, scores, ".", color=styles[name]["color"], alpha=0.5)
            means = [(values[third].mean(), scores[third].mean()) for third in thirds]
            axes.plot(*zip(*means, strict=True), **styles[name])
        axes.set_xlabel(label)
    grid[0].set_ylabel("score")
    return figure
