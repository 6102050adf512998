"""Figures of what the policies did: commitments, regret, one week, and the storage level.

They are drawn from the data that `evaluation/running/picture_data.py` stored with each run.
"""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wind_storage_env import theory
from wind_storage_env.evaluation.results.standings import Standings
from wind_storage_env.report.canvas import FORMULA_STYLE, WIDTH, Style, panels, short
from wind_storage_env.report.outcome_figures import outliers
from wind_storage_env.scenario import Scenario

_PRICE_LABEL = "price (currency per MWh)"
_LEVEL_LABEL = "storage level (MWh)"
_MAPS_IN_A_ROW = 5
_WIND_STYLE = {"color": "#C6DBEF", "linewidth": 6, "solid_capstyle": "butt"}


def commitments(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """Commitment against price at three levels, and against level at three prices."""
    dispatched = standings.comparison.dispatched
    return None if dispatched else _by_price_and_level(standings, styles, "commitment (MWh)")


def offer_curves(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """The same for a real-time market, where a policy's answer to each price is its offer."""
    dispatched = standings.comparison.dispatched
    return _by_price_and_level(standings, styles, "net export (MWh)") if dispatched else None


def _by_price_and_level(standings: Standings, styles: dict[str, Style], label: str) -> Figure:
    maps = _pictures(standings, "commitments")
    maps.pop("random", None)
    prices, levels = (np.array(standings.comparison.axes[name]) for name in ("prices", "levels"))
    legend = {name: styles[name] for name in maps}
    has_store = levels[-1] > 0
    shape = (2, 3, 5.0) if has_store else (1, 1, 3.0)
    figure, grid = panels(*shape, legend=legend, sharey=True, gaps=(0.08, 0.45))
    level_rows = (0, len(levels) // 2, -1) if has_store else (0,)
    price_columns = (len(prices) // 4, len(prices) // 2, 3 * len(prices) // 4) if has_store else ()
    for name, values in reversed(maps.items()):
        table = np.array(values)
        for axes, row in zip(grid, level_rows, strict=False):
            axes.plot(prices, table[row], **styles[name])
            axes.set(title=f"At a level of {levels[row]:,.4g} MWh", xlabel=_PRICE_LABEL)
        for axes, column in zip(grid[3:], price_columns, strict=True):
            axes.plot(levels, table[:, column], **styles[name])
            axes.set(title=f"At a price of {prices[column]:,.3g}", xlabel=_LEVEL_LABEL)
    for axes in grid[::3]:
        axes.set_ylabel(label)
    _limit_to_sensible(grid[0], maps, outliers(standings))
    return figure


def regret_maps(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """For each policy, the share of its regret that arises at each price and level."""
    scored = [row for row in standings.ranked if "regret" in row.estimates]
    means = {row.policy: row.estimates["regret"].value for row in scored}
    worst = max(means.values(), default=0.0)
    maps = {
        name: 100 * np.array(shares)
        for name, shares in _pictures(standings, "regret").items()
        # The optimum's regret is only rounding error, and a map of that would mean nothing.
        if means[name] > max(5e-4, 1e-9 * worst)
    }
    if not maps:
        return None
    columns = min(len(maps), _MAPS_IN_A_ROW)
    rows = math.ceil(len(maps) / columns)
    right = 1.0 + (WIDTH - 2) * max(0, 3 - columns) / 4
    figure, grid = panels(rows, columns, 0.6 + 1.75 * rows, right=right, top=0.45, gaps=(0.1, 0.5))
    prices, levels = standings.comparison.axes["prices"], standings.comparison.axes["levels"]
    extent = (prices[0], prices[-1], 0.0, levels[-1] or 1.0)
    top = max(shares.max() for shares in maps.values())
    for place, (axes, (name, shares)) in enumerate(zip(grid, maps.items(), strict=False)):
        # A square-root scale, because regret often sits in a few cells.
        image = axes.imshow(
            np.sqrt(shares),
            cmap="Blues",
            vmin=0,
            vmax=math.sqrt(top),
            origin="lower",
            aspect="auto",
            extent=extent,
            interpolation="none",
        )
        mean = means[name]
        words = f"{mean:,.0f}" if mean >= 100 else f"{mean:.3g}"
        axes.set_title(f"{short(name, 18)}\n{words} per step", fontsize=8.5)
        if place % columns:
            axes.set_yticks([])
        else:
            axes.set_ylabel("level (MWh)")
        if place + columns < len(maps):
            axes.set_xticks([])
        else:
            axes.set_xlabel("price (per MWh)")
    for axes in grid[len(maps) :]:
        axes.remove()
    key = figure.add_axes((1 - (right - 0.2) / WIDTH, 0.22, 0.012, 0.56))
    ticks = [tick for tick in (0, 1, 5, 10, 20, 50, 100) if tick <= top]
    bar = figure.colorbar(image, cax=key, label="share of regret (%)")
    bar.set_ticks(np.sqrt(ticks).tolist(), labels=list(map(str, ticks)))
    return figure


def week(standings: Standings, styles: dict[str, Style]) -> Figure:
    """The first week of the shared paths, for the references and the best of the rest."""
    weeks = _pictures(standings, "week")
    references = {run.policy for run in standings.comparison.runs if run.reference}
    leader = next((name for name in weeks if name not in references), None)
    agent = next((row.policy for row in standings.ranked if row.is_trained), None)
    names = [name for name in weeks if name in (*references, leader, agent)]
    legend = {"wind": _WIND_STYLE} | {name: styles[name] for name in names}
    figure, (energy, price, store) = panels(
        3, 1, 4.8, legend=legend, gaps=(0, 0.15), sharex=True, height_ratios=(2, 1.2, 1.3), top=0.1
    )
    shared = weeks[names[0]]
    hours = np.arange(1, len(shared["wind"]) + 1) * standings.comparison.scenario["step_hours"]
    energy.fill_between(hours, shared["wind"], color=_WIND_STYLE["color"], linewidth=0)
    price.plot(hours, shared["price"], color="#555555", linewidth=1)
    for name in reversed(names):
        energy.plot(hours, weeks[name]["commitment"], linewidth=0.9, **styles[name])
        store.plot(hours, weeks[name]["level"], linewidth=0.9, **styles[name])
    energy.set(ylabel="energy (MWh)", ylim=(min(0, energy.dataLim.y0), None))
    price.set_ylabel("price (per MWh)")
    store.set(ylabel="level (MWh)", xlabel="hours", xlim=(0, hours[-1]))
    if start := standings.comparison.axes.get("week_start"):
        _mark_days(store, datetime.fromisoformat(start), hours[-1])
    return figure


def _mark_days(axes: Axes, start: datetime, hours: float) -> None:
    """Dates in place of the hours since `start`."""
    midnights = np.arange(-(start.hour + start.minute / 60) % 24, hours, 24)
    if len(midnights):
        days = [start + timedelta(hours=hour) for hour in midnights]
        axes.set_xticks(midnights, [f"{day:%Y-%m-%d}" for day in days])
    axes.set_xlabel("date (UTC)" if len(midnights) else f"hours from {start:%Y-%m-%d %H:%M} UTC")


def formula_applies(standings: Standings) -> bool:
    """Whether equation (26) describes the analytic policy's storage level here."""
    scenario = Scenario.from_dict(standings.comparison.scenario)
    stationary = scenario.price.reversion > 0 and scenario.price.mean > 0
    return not standings.comparison.replayed and stationary and scenario.conditions().holds


def level_distribution(standings: Standings, styles: dict[str, Style]) -> Figure | None:
    """The level's distribution function. It jumps where the store is empty and where full."""
    shares = _pictures(standings, "levels")
    if not shares:
        return None
    with_formula, full = formula_applies(standings), standings.comparison.axes["full_level"]
    legend = {name: styles[name] for name in shares}
    legend |= {"equation (26)": FORMULA_STYLE} if with_formula else {}
    figure, (axes,) = panels(1, 1, 3.2, legend=legend, top=0.1)

    def draw(below: Any, **style: Any) -> None:
        levels = [0, *np.linspace(0, full, len(below)), full]
        axes.plot(levels, 100 * np.array([0, *below, 1]), **style)

    if with_formula:
        formula = theory.storage_distribution(Scenario.from_dict(standings.comparison.scenario))
        draw(formula.cdf(np.linspace(0, full * (1 - 1e-9), 41)), **FORMULA_STYLE)
    for name, found in reversed(shares.items()):
        draw(np.cumsum([found["empty"], *found["between"]]), **styles[name])
    axes.set(xlabel=_LEVEL_LABEL, ylabel="steps at or below it (%)", ylim=(0, 102))
    return figure


def _pictures(standings: Standings, kind: str) -> dict[str, Any]:
    """Each policy's data for one figure, best policy first. Of several seeds, the median's."""
    found = {}
    for row in standings.ranked:
        by_revenue = sorted(row.runs, key=lambda run: sum(run.sums["revenue"]))
        median = by_revenue[(len(by_revenue) - 1) // 2]
        if kind in median.pictures:
            found[row.policy] = median.pictures[kind]
    return found


def _limit_to_sensible(axes: Any, maps: dict[str, Any], far: set[str]) -> None:
    """Fit the axis to the commitments of the policies that are not in `far`."""
    usual = np.array([values for name, values in maps.items() if name not in far])
    margin = 0.05 * (np.ptp(usual) or 1.0)
    axes.set_ylim(usual.min() - margin, usual.max() + margin)
