"""Draws the manual's pictures into this folder: all of them, or those named as arguments.

    make pictures ARGS=regret.png

To add one, write a function that returns a figure, and put `@picture("name.png")` above it. For an
animation, name a .gif and yield the figure once for each frame.
"""

import io
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from PIL import Image
from scipy import stats

from wind_storage_env import Scenario, benchmark, solve
from wind_storage_env.baselines import OptimalPolicy
from wind_storage_env.model.store import charge

STORES = runpy.run_path(Path(__file__).parents[2] / "tests" / "curved_stores.py")["STORES"]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, ORANGE, RED = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00"
INK, GREY, PALE = "#222222", "#6B6B6B", "#ECECEC"
STYLE = {
    "font.size": 11,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 12,
    "axes.titleweight": "bold",
    "legend.frameon": False,
    "lines.linewidth": 2,
}
PICTURES = {}


def picture(name):
    """Register the function that draws the file of this name."""

    def register(draw):
        PICTURES[name] = draw
        return draw

    return register


def diagram(width, height):
    """A blank figure whose coordinates are inches from its top left corner."""
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes


def box(axes, left, top, width, height, colour, text, **text_style):
    """A filled rectangle with its text in the middle."""
    axes.add_patch(Rectangle((left, top), width, height, facecolor=colour, edgecolor="white", lw=2))
    text_style.setdefault("color", "white" if colour in (BLUE, GREEN, RED, GREY) else INK)
    axes.text(left + width / 2, top + height / 2, text, ha="center", va="center", **text_style)


@picture("flows.png")
def flows():
    """Where the energy goes in a step, and what each part earns, in two made-up cases."""
    figure, axes = diagram(9, 6.3)
    inches_per_mwh, sources, destinations, width, money = 0.045, 0.2, 3.5, 2.1, 5.85

    def column(left, top, parts):
        for name, energy, colour in parts:
            height = energy * inches_per_mwh
            box(axes, left, top, width, height, colour, f"{name}: {energy} MWh")
            top += height

    def case(title, top, origins, ends, payments):
        axes.text(sources, top - 0.15, title, weight="bold", size=12)
        axes.text(money, top - 0.15, "The step's reward", weight="bold", size=12)
        column(sources, top, origins)
        column(destinations, top, ends)
        for (_, energy, colour), payment in zip(max(origins, ends, key=len), payments, strict=True):
            bottom = top + energy * inches_per_mwh
            middle, tail, tip = (top + bottom) / 2, sources + width + 0.05, destinations - 0.05
            upper, lower, neck = top + 0.04, bottom - 0.04, tip - 0.25
            arrow = [(tail, upper), (neck, upper), (tip, middle), (neck, lower), (tail, lower)]
            axes.add_patch(Polygon(arrow, facecolor=colour, alpha=0.3))
            axes.text(money, middle, payment, va="center")
            top = bottom

    case(
        "More wind than was promised",
        0.5,
        [("Wind", 62, BLUE)],
        [("Commitment", 40, GREY), ("To the store", 12, GREEN), ("Surplus", 10, ORANGE)],
        [
            "+ 40 × the price",
            "nothing yet: it can be sold later,\nless what the store loses",
            "+ 10 × a lower price in a market;\nspilled in the paper's model",
        ],
    )
    case(
        "Less wind than was promised",
        3.95,
        [("Wind", 18, BLUE), ("From the store", 12, GREEN), ("Shortfall", 10, RED)],
        [("Commitment", 40, GREY)],
        [
            "+ 40 × the price, for the\nwhole commitment",
            "− 12 × the cost of wear, if any",
            "− 10 × the penalty",
        ],
    )
    note = "What the store cannot take or give is the imbalance: a surplus or a shortfall."
    axes.text(sources, 6.1, note, color=GREY)
    return figure


@picture("known-when.png")
def known_when():
    """What a policy knows of prices and wind when it chooses, in each kind of market."""
    known, unknown = (BLUE, "known"), (PALE, "unknown")
    forecast = (SKY, "forecast")
    wind_forecast = [known, forecast, (SKY, "forecast\ntomorrow's after 18:00")]
    markets = {
        ("The paper's model", "WindStorage-v0"): ([known, unknown, unknown],) * 2,
        ("Day-ahead market", "WindStorageMarket-v0"): (
            [known, known, (BLUE, "known\ntomorrow's after 13:00")],
            wind_forecast,
        ),
        ("Commit, then see the price", 'a replay with prices="real-time"'): (
            [known, forecast, (SKY, "forecast\ntomorrow's after 13:00")],
            wind_forecast,
        ),
        ("Real-time market", "WindStorageRealTimeReplay-v0"): (
            [known, known, (SKY, "day-ahead prices, as a forecast\ntomorrow's after 14:00")],
            [known, known, (SKY, "forecast\ntomorrow's after 14:00")],
        ),
    }
    periods = {"Past steps": (3.45, 1.15), "This step": (4.6, 1.3), "Later hours": (5.9, 2.9)}
    figure, axes = diagram(9, 5.9)
    lane = 0.52
    for name, (left, width) in periods.items():
        axes.text(left + width / 2, 0.75, name, ha="center", weight="bold")
    for row, ((title, subtitle), lanes) in enumerate(markets.items()):
        top = 0.9 + row * (2 * lane + 0.2)
        axes.text(0.15, top + lane - 0.05, title, weight="bold")
        axes.text(0.15, top + lane + 0.2, subtitle, color=GREY, size=10)
        for quantity, cells in zip(("price", "wind"), lanes, strict=True):
            axes.text(3.38, top + lane / 2, quantity, ha="right", va="center", size=10)
            for (left, width), (colour, text) in zip(periods.values(), cells, strict=True):
                box(axes, left, top, width, lane, colour, text, size=10)
            top += lane
    now = periods["This step"][0]
    axes.plot([now, now], [0.42, 5.75], color=RED, lw=2.5)
    axes.text(now, 0.32, "The policy chooses here", ha="center", color=RED, weight="bold")
    return figure


@picture("regret.png")
def regret():
    """One decision's regret, from the solver, and how mean regret becomes a score."""
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    figure.get_layout_engine().set(wspace=0.08)
    decision, scores = figure.subplots(1, 2)

    # With an empty store, and wind and price at their means, the forecast is 50 MWh.
    solution, state, chosen = solve(Scenario()), [0, 50, 50, 49.9], 50
    commitments = np.linspace(30, 53, 93)
    best, lost = float(solution.commitment(state)), solution.regret_of(state, chosen)
    decision.plot(commitments, [-solution.regret_of(state, x) for x in commitments], color=BLUE)
    decision.axhline(0, color=GREY, lw=1, ls=":")
    decision.plot([best, chosen], [0, -lost], "o", color=INK)
    arrow = {"arrowstyle": "<->", "color": RED, "lw": 2, "shrinkB": 4}
    decision.annotate("", (chosen, -lost), (chosen, 0), arrowprops=arrow)
    decision.text(chosen + 0.5, -lost / 2, f"regret\n{lost:.0f}", color=RED, va="center")
    decision.text(best, 0.06 * lost, "the best commitment", ha="center")
    decision.text(chosen - 0.7, -lost, "the forecast rule's\ncommitment", ha="right", va="top")
    decision.set(
        title="Regret: the revenue that\none decision gives up",
        xlabel="Commitment (MWh)",
        ylabel="Expected revenue, now and later,\nagainst the best",
        xlim=(30, 55),
        ylim=(None, 0.25 * lost),
    )

    colours = {"optimal": GREEN, "newsvendor": BLUE, "forecast": RED, "mpc": BLUE}
    results = benchmark("WindStorage-v0", ["newsvendor", "mpc"])
    regrets = [results[name]["regret"] for name in colours]
    bars = scores.barh(list(colours), regrets, color=list(colours.values()), height=0.6)
    labels = [f"score {results[name]['score']:.0f}".replace("-", "−") for name in colours]
    scores.bar_label(bars, labels, padding=5, weight="bold")
    scores.invert_yaxis()
    scores.set(
        title="Score: the % of the forecast\nrule's regret that is avoided",
        xlabel="Mean regret per step on WindStorage-v0",
        xlim=(0, 1.45 * max(regrets)),
    )
    return figure


def shortfall_chances(scenario):
    """The optimum's chance of a shortfall at the mean price, by level (rows) and latest wind."""
    storage, wind = scenario.storage, scenario.wind
    levels, winds = np.meshgrid([0, storage.capacity / 2, storage.capacity], [30, 50, 70])
    states = np.stack([levels, winds, winds, np.full_like(levels, scenario.price.mean)], axis=-1)
    forecasts = wind.mean + sum(wind.ar) * (winds - wind.mean)
    errors = solve(scenario).commitment(states) - storage.discharge_efficiency * levels - forecasts
    if wind.noise == "gaussian":
        return stats.norm.cdf(errors.T, scale=wind.std)
    return np.clip(errors.T / scenario.wind_spread + 0.5, 0, 1)


@picture("newsvendor.png")
def newsvendor():
    """A newsvendor's chance of a shortfall depends on the price alone. Does the optimum's?"""
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    sizes = [0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 4]
    lines = {"empty store": (RED, "-"), "half full": (BLUE, "--"), "full": (GREEN, ":")}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, noise in zip(panels, ("uniform", "gaussian"), strict=True):
        scenario = Scenario().replace(wind={"noise": noise})
        found = [shortfall_chances(scenario.with_relative_capacity(size)) for size in sizes]
        percent = 100 * np.array(found)
        for level, (name, (colour, dashes)) in enumerate(lines.items()):
            axes.semilogx(sizes, percent[:, level, 1], dashes, color=colour, marker=".", label=name)
        by_level, by_wind = (np.ptp(percent, axis=axis).max(axis=1).round(2) for axis in (1, 2))
        print(f"{noise}, sizes {sizes}: the level moves it by {by_level}, the wind by {by_wind}")
        axes.set_xticks(sizes, ["⅛", "¼", "½", "¾", "1", "1½", "2", "4"])
        axes.minorticks_off()
        axes.set(title=f"{noise.capitalize()} wind", xlabel="The store's relative size, c")
    panels[0].set_ylabel("The optimum's chance\nof a shortfall (%)")
    panels[0].legend()
    return figure


@picture("curves.png")
def curves():
    """The efficiency of charging, for the stores of storage.md, as the environment has it."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    by_power, by_level = figure.subplots(1, 2, sharey=True)
    shares = np.linspace(0.005, 0.995, 199)
    looks = zip(STORES.items(), (BLUE, GREEN, RED), ("-", "--", ":"), strict=True)
    for (name, storage), colour, dashes in looks:
        env = gym.make("WindStorageMarket-v0", storage=storage | {"capacity": 1e6})
        model = env.unwrapped.problem.model
        for axes, steps in (
            (by_power, [(0.22e6, 25 * share) for share in shares]),
            (by_level, [(1e6 * share, 25) for share in shares]),
        ):
            kept = [(charge(model, level, taken)[1] - level) / taken for level, taken in steps]
            axes.plot(100 * shares, 100 * np.array(kept), dashes, color=colour, label=name)
    by_power.set(title="By power, at 22% full", xlabel="Power (% of the limit)")
    by_level.set(title="By level, at full power", xlabel="Level (% of the capacity)")
    by_power.set_ylabel("Efficiency of charging (%)")
    by_power.legend()
    return figure


def two_days():
    """Each hour of `optimal` in the generated market, from a midnight on, and the capacity."""
    env = gym.make("WindStorageMarket-v0")
    policy, layout = OptimalPolicy(env), env.unwrapped.layout
    observation, _ = env.reset(seed=3)
    hours = []
    for _ in range(72):
        before = {"hour": observation[layout.hour], "level_before": observation[layout.level]}
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        hours.append({**before, **info, "level": observation[layout.level]})
    table = pd.DataFrame(hours)
    midnight = table["hour"].argmin()
    return table[midnight : midnight + 48], env.unwrapped.scenario.storage.capacity


@picture("policy.gif")
def policy_through_two_days():
    """The farm holds energy back while it is cheap, and promises more when it is dear."""
    hours, capacity = two_days()
    figure = Figure(figsize=(8, 4.4))
    margins = {"left": 0.06, "right": 0.98, "top": 0.92, "bottom": 0.07, "hspace": 0.5}
    price, energy, battery = figure.subplots(
        3, 1, sharex=True, height_ratios=(2, 3, 2), gridspec_kw=margins
    )
    levels = [hours["level_before"].iloc[0], *hours["level"]]
    most = 1.05 * hours[["wind", "commitment"]].max(axis=None)
    for now in range(1, len(hours) + 1):
        past, edges = hours[:now], np.arange(now + 1)
        for axes in (price, energy, battery):
            axes.clear()
            axes.axvline(now, color=GREY, lw=1)
        price.stairs(hours["price"], baseline=None, color=ORANGE, lw=2, alpha=0)  # fixes the scale
        published = 48 if now > 13 else 24
        price.stairs(hours["price"][:published], baseline=None, color=ORANGE, lw=2, alpha=0.35)
        price.stairs(past["price"], baseline=None, color=ORANGE, lw=2)
        price.set_title("Price, published a day ahead (EUR/MWh)")
        energy.stairs(past["wind"], fill=True, color="#BFE1F6", label="wind")
        energy.stairs(past["commitment"], baseline=None, color=INK, lw=2, label="promised")
        energy.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderpad=0)
        energy.set(title="Energy (MWh)", ylim=(0, most))
        battery.fill_between(edges, levels[: now + 1], color=GREEN, lw=0)
        battery.set(title="In the battery (MWh)", xlim=(0, 48), ylim=(0, 1.05 * capacity))
        battery.set_xticks(range(0, 48, 6), [f"{hour % 24:02}:00" for hour in range(0, 48, 6)])
        change = levels[now] - levels[now - 1]
        if abs(change) > 0.1 * capacity:
            doing = "storing wind for later" if change > 0 else "selling what it stored"
            battery.set_title(doing, loc="right", color=GREEN if change > 0 else RED)
        yield figure


def rendered(figure, dpi):
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=dpi)
    return Image.open(content).convert("RGB")


def save_animation(figures, file):
    """Frames share one palette, so that the file need only hold what changes between them."""
    frames = [rendered(figure, dpi=100) for figure in figures]
    together = Image.fromarray(np.vstack(frames[::4]))
    palette = together.quantize(128, method=Image.Quantize.FASTOCTREE)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    # It opens on the finished picture, which is all that a viewer without animation shows.
    milliseconds = [2000, *[250] * (len(frames) - 1)]
    frames[-1].save(file, save_all=True, append_images=frames[:-1], duration=milliseconds, loop=0)


def main(names):
    if unknown := set(names) - set(PICTURES):
        sys.exit(f"There is no picture {', '.join(unknown)}. Choose from {', '.join(PICTURES)}.")
    for name in names or PICTURES:
        file = Path(__file__).parent / name
        with mpl.rc_context(STYLE):
            if file.suffix == ".gif":
                save_animation(PICTURES[name](), file)
            else:
                rendered(PICTURES[name](), dpi=160).save(file, optimize=True)
        print(f"{name}: {file.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(sys.argv[1:])
