"""Pictures and text of an episode's latest steps."""

from __future__ import annotations

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.base import SHOWN_STEPS
from wind_storage_env.model.parameters import Array, Model

_BARS = "▁▂▃▄▅▆▇█"


def draw(mode: str | None, model: Model, trail: Array) -> NDArray[np.uint8] | str:
    """Draw rows of (commitment, wind, price, level), the latest last."""
    if len(trail) == 0:
        raise gym.error.ResetNeeded("Call reset() before render().")
    # Limits that follow the data only when they must, so that a video's axes hold still.
    energy = (0.0, max(model.wind_mean + 3 * model.wind_scale, np.nanmax(trail[:, :2])))
    price = (
        min(model.price_mean - 3 * model.price_scale, trail[:, 2].min()),
        max(model.price_mean + 3 * model.price_scale, trail[:, 2].max()),
    )
    limits = (energy, energy, price, (0.0, model.capacity or 1.0))
    return _text(trail, limits) if mode == "ansi" else _picture(trail, limits)


def _text(trail: Array, limits: tuple[tuple[float, float], ...]) -> str:
    labels = (("commitment", "MWh"), ("wind", "MWh"), ("price", "/MWh"), ("storage", "MWh"))
    lines = []
    for (name, unit), values, bounds in zip(labels, trail.T, limits, strict=True):
        heights = np.interp(values, bounds, (0, len(_BARS) - 1))
        bars = "".join(" " if np.isnan(height) else _BARS[round(height)] for height in heights)
        latest = "-" if np.isnan(values[-1]) else f"{values[-1]:.2f}"
        lines.append(f"{name:<10} {latest:>9} {unit:<4} {bars}")
    return "\n".join(lines) + "\n"


@functools.cache
def _canvas() -> tuple[Any, list[Any]]:
    """One figure for every frame, since building it costs more than drawing it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    energy, price, store = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    figure.subplots_adjust(left=0.12, right=0.98, top=0.93, bottom=0.1)
    lines = [
        *energy.plot([], [], color="#D55E00", label="commitment", drawstyle="steps-mid"),
        *energy.plot([], [], color="#0072B2", label="wind", marker="."),
        *price.plot([], [], color="#333333", marker="."),
        *store.plot([], [], color="#009E73", marker="."),
    ]
    energy.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, frameon=False)
    energy.set_ylabel("energy (MWh)")
    price.set_ylabel("price per MWh")
    store.set(ylabel="storage (MWh)", xlabel="steps before now", xlim=(-SHOWN_STEPS, 1))
    return FigureCanvasAgg(figure), lines


def _picture(trail: Array, limits: tuple[tuple[float, float], ...]) -> NDArray[np.uint8]:
    canvas, lines = _canvas()
    for line, values, (low, high) in zip(lines, trail.T, limits, strict=True):
        line.set_data(np.arange(1 - len(trail), 1), values)
        line.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])
