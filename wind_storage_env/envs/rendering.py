"""Pictures and text of an episode's latest steps, and of a market's published prices."""

import functools
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.base import SHOWN_STEPS
from wind_storage_env.model import dynamics
from wind_storage_env.model.market import known_ahead
from wind_storage_env.model.parameters import Array, Float32Array, Model
from wind_storage_env.model.units import Units


class RecentSteps(NamedTuple):
    """The columns of the steps that an environment keeps for drawing."""

    commitment: Array
    wind: Array
    price: Array
    level: Array


Limits = tuple[tuple[float, float], ...]

_BARS = "▁▂▃▄▅▆▇█"


def draw(
    mode: str | None, units: Units, recent_steps: Array, observation: Float32Array
) -> NDArray[np.uint8] | str:
    """Draw rows of `RecentSteps`, the latest last, and what the observation shows ahead."""
    if len(recent_steps) == 0:
        raise gym.error.ResetNeeded("Call reset() before render().")
    model, (ahead, positions) = units.model, _ahead(units, observation[: units.layout.size])
    past = RecentSteps(*recent_steps.T)
    prices = np.append(past.price, ahead)
    # Limits that follow the data only when they must, so that a video's axes hold still.
    most_energy = np.nanmax([past.commitment, past.wind])
    energy = model.min_commitment, max(model.wind_mean + 3 * model.wind_scale, most_energy)
    low, high = model.price_mean - 3 * model.price_scale, model.price_mean + 3 * model.price_scale
    price = min(low, prices.min()), max(high, prices.max())
    limits = (energy, energy, price, (0.0, model.capacity or 1.0))
    sold = "export" if units.layout.dispatched else "commitment"
    if mode == "ansi":
        return _text(recent_steps, ahead, positions, limits, sold)
    return _picture(recent_steps, ahead, positions, limits, model, sold)


def _ahead(units: Units, observation: Float32Array) -> tuple[Array, Array]:
    """The prices shown, and the day-ahead positions where moving from them costs."""
    if units.scenario.outlook is None:
        return np.empty(0), np.empty(0)
    raw, layout = units.states_of(observation.astype(np.float64)), units.layout
    if layout.dispatched:  # The day-ahead prices are hourly, and the picture counts steps.
        hours = round(raw[layout.hour], 4) % 1 + np.arange(layout.ahead) * units.scenario.step_hours
        return raw[layout.prices_ahead][(hours + 1e-3).astype(np.int64)], np.empty(0)
    count, forecast = map(int, known_ahead.steps_known(units.scenario, round(raw[layout.hour], 3)))
    prices = raw[layout.prices_ahead]
    positions = dynamics.day_ahead_position(units.model, raw[layout.forecasts_ahead], prices)
    return prices[:count], positions[: min(count, forecast) if units.model.adjustment_cost else 0]


def _text(recent_steps: Array, ahead: Array, positions: Array, limits: Limits, sold: str) -> str:
    def line(name: str, unit: str, values: Array, bounds: tuple[float, float], shown: int) -> str:
        heights = np.interp(values, bounds, (0, len(_BARS) - 1))
        bars = "".join(" " if np.isnan(height) else _BARS[round(height)] for height in heights)
        figure = "-" if np.isnan(values[shown]) else f"{values[shown]:.2f}"
        return f"{name:<10} {figure:>9} {unit:<4} {bars}\n"

    labels = ((sold, "MWh"), ("wind", "MWh"), ("price", "/MWh"), ("storage", "MWh"))
    rows = zip(labels, recent_steps.T, limits, strict=True)
    past = "".join(line(*label, values, bounds, -1) for label, values, bounds in rows)
    energy, _, price, _ = limits
    coming = (("ahead", "/MWh", ahead, price), ("position", "MWh", positions, energy))
    return past + "".join(line(*row, 0) for row in coming if len(row[2]))


@functools.cache
def _canvas(steps_ahead: int, sold: str) -> tuple[Any, list[Any]]:
    """A figure and its lines. All frames reuse it, since building costs more than drawing."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    energy, price, store = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    figure.subplots_adjust(left=0.12, right=0.98, top=0.93, bottom=0.1)
    lines = [
        *energy.plot([], [], color="#D55E00", label=sold, drawstyle="steps-mid"),
        *energy.plot([], [], color="#0072B2", label="wind", marker="."),
        *price.plot([], [], color="#333333", marker="."),
        *store.plot([], [], color="#009E73", marker="."),
        *price.plot([], [], color="#333333", linestyle=":", label="ahead"),
        *energy.plot([], [], color="#D55E00", linestyle=":", drawstyle="steps-mid"),
        *energy.plot([], [], color="#999999", linestyle="--", linewidth=1),
    ]
    if steps_ahead:
        price.legend(loc="upper right", frameon=False, borderpad=0)
        for axes in (energy, price, store):
            axes.axvspan(0.5, steps_ahead, color="#F2F2F2", zorder=0)
    energy.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, frameon=False)
    energy.set_ylabel("energy (MWh)")
    price.set_ylabel("price per MWh")
    store.set_ylabel("storage (MWh)")
    store.set(xlabel="steps from now", xlim=(-SHOWN_STEPS, steps_ahead or 1))
    return FigureCanvasAgg(figure), lines


def _picture(
    recent_steps: Array, ahead: Array, positions: Array, limits: Limits, model: Model, sold: str
) -> NDArray[np.uint8]:
    canvas, (*lines, published, position, connection) = _canvas(model.ahead, sold)
    published.set_data(np.arange(1, len(ahead) + 1), ahead)
    position.set_data(np.arange(1, len(positions) + 1), positions)
    connection.set_data([-SHOWN_STEPS, model.ahead], [model.export_limit] * 2)
    for line, values, (low, high) in zip(lines, recent_steps.T, limits, strict=True):
        line.set_data(np.arange(1 - len(recent_steps), 1), values)
        line.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])
