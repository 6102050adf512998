"""The single environment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wind_storage_env.envs.base import METADATA, SEED_MODULUS, EnvBase, bad_action
from wind_storage_env.envs.problem import INFO_KEYS, Problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.model import noise
from wind_storage_env.model.dynamics import (
    advance_state,
    cut_wind,
    next_price,
    settle,
    shortfall_price,
    surplus_price,
    wind_forecast,
)
from wind_storage_env.model.parameters import wind_weights
from wind_storage_env.model.scaling import action_to_commitment, scaled_reward

Observation = NDArray[np.float32]

_FLOAT32 = np.dtype(np.float32)


class WindStorageEnv(EnvBase, gym.Env[Observation, Any]):
    """A wind farm with a lossy store commits energy one step before wind and price are known.

    ## Actions
    The commitment x in MWh, shape (1,). A value outside the space is clipped. NaN, infinity or
    a wrong size raises `ValueError` and leaves the state as it was.

    ## Observations
    `[R, Y_t, …, Y_{t-M+1}, p]`: the storage level, the latest wind outputs and the latest price.

    ## Rewards
    Ĉ = p' x − (m p' + b) · shortfall. `info` holds `commitment`, `wind`, `price`, `revenue`,
    `shortfall` and `spill`, always in physical units.

    ## Starting state
    An empty store, with wind and price in their long-run distribution, or
    `options={"state": [R, Y_t, …, p]}`. A replay starts at a seeded hour of its split, or
    `options={"start": hours}` into it.

    ## Episode end
    Never terminated. `gym.make` truncates after 168 steps, and a replay also at a gap or at the
    end of its split.

    ## Arguments
    - `scenario`: a `Scenario`, a dict or a TOML file, in place of the id's own.
    - any scenario key, such as `storage={"capacity": 20.0}`.
    - `site`: 0 to 21, for `WindStoragePaper-v0` and `WindStorageLarge-v0`.
    - `scaled`: observations and rewards near unit scale, and actions in [−1, 1].
    - `regret`: add `info["regret"]`, the expected loss against the best decision.
    - `data`, `split`, `split_sizes`, `shortfall_price`: for `WindStorageReplay-v0`.
    - `render_mode`: `"rgb_array"` or `"ansi"`.
    """

    metadata = METADATA

    def __init__(
        self,
        *,
        regret: bool = False,
        render_mode: str | None = None,
        problem: Problem | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(problem, regret, render_mode, **settings)
        self.observation_space = self.problem.observation_space()
        self.action_space = self.problem.action_space()
        self._model = self.problem.model
        self._weights = wind_weights(self.scenario)
        self._scaled = self.problem.scaled
        self._replay = self.problem.replay
        self._seed: int | None = None
        self._episode = 0
        self._key = np.zeros(1, np.uint64)
        self._state: list[float] = []
        # Shocks, or replayed hours, are fetched in blocks. `_cursor` is where the next one starts.
        self._block: Iterator[Any] = iter(())
        self._cursor = 0

    @property
    def state(self) -> NDArray[np.float64]:
        """A copy of `[R, Y_t, …, p]`, in physical units and full precision."""
        return np.array(self._state)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the first episode of `seed`, or else the next episode of the latest seed."""
        states, row = self.problem.read_options(options, 1) if options else (None, None)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(1 << 63) if seed is None else seed)
            self._episode = 0
        else:
            self._episode += 1
        self._key = noise.episode_key(
            *np.array([[self._seed % SEED_MODULUS], [self._episode]], "u8")
        )
        self._state = self._begin(row)
        if states is not None:
            self._state = states[0].tolist()
        info = dict.fromkeys(INFO_KEYS, 0.0) | {"wind": self._state[1], "price": self._state[-1]}
        if self._solution is not None:
            info["regret"] = 0.0
        if self._trail is not None:
            self._trail.clear()
            self._trail.append((np.nan, self._state[1], self._state[-1], self._state[0]))
        return self.problem.observe(self._state), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Commit, then see the wind and the price."""
        try:
            commitment = action.item()
        except (AttributeError, ValueError, RuntimeError):
            commitment = None
        # The difference is NaN for NaN and for infinity.
        if commitment.__class__ is not float or commitment - commitment != 0.0:
            commitment = _read_action(action)
        drawn = next(self._block, None) or self._next_block()

        model, state = self._model, self._state
        forecast = wind_forecast(model, self._weights, state)
        if self._scaled:
            commitment = float(action_to_commitment(model, forecast, min(max(commitment, -1), 1)))
        if commitment < 0.0:
            commitment = 0.0
        elif commitment > model.max_commitment:
            commitment = model.max_commitment

        if self._replay is None:
            wind = cut_wind(model, forecast + drawn[0])
            price = next_price(model, state[-1], drawn[1])
            penalty = shortfall_price(model, price)
            truncated = False
        else:
            wind, price, penalty, truncated = drawn
        level, revenue, shortfall, spill = settle(
            model, state[0], commitment, wind, price, penalty, surplus_price(model, price)
        )
        info = {
            "commitment": commitment,
            "wind": wind,
            "price": price,
            "revenue": revenue,
            "shortfall": shortfall,
            "spill": spill,
        }
        if self._solution is not None:
            info["regret"] = float(self._solution.regret(state, commitment))
        if self._trail is not None:
            self._trail.append((commitment, wind, price, level))
        advance_state(state, level, wind, price)
        if self._scaled:
            reward = scaled_reward(model, revenue, wind, price)
            return self.problem.observe(state), reward, False, truncated, info
        return np.array(state, _FLOAT32), revenue, False, truncated, info

    def render(self) -> Any:
        """The latest steps, as a picture or as text."""
        if self._trail is None:
            return None
        from wind_storage_env.envs.rendering import draw

        return draw(self.render_mode, self._model, np.array(self._trail))

    def _begin(self, row: int | None) -> list[float]:
        """Position the episode's source of wind and prices, and return its first state."""
        model = self._model
        if self._replay is not None:
            rows = self._replay.first_rows(self._key) if row is None else np.array([row])
            self._block, self._cursor = iter(()), int(rows[0])
            first: list[float] = self._replay.states_before(rows, model.lags)[0].tolist()
            return first
        burn = noise.burn_in_steps(model)
        self._cursor = noise.FIRST_TICK - burn
        winds, prices = self._draw(burn + EPISODE_STEPS)
        self._block = iter(list(zip(winds[burn:], prices[burn:], strict=True)))
        state = [0.0] * (model.lags + 2)
        noise.burn_in(model, self._weights, state, winds, prices)
        return state

    def _draw(self, count: int) -> tuple[list[float], list[float]]:
        ticks = np.arange(self._cursor, self._cursor + count, dtype=np.uint64)
        self._cursor += count
        winds, prices = noise.shocks(self._model, self._key, ticks)
        return winds.tolist(), prices.tolist()

    def _next_block(self) -> Any:
        """Fetch a block, and return its first step."""
        if not self._state:
            raise gym.error.ResetNeeded("Call reset() before step().")
        block: list[Any]
        if self._replay is None:
            block = list(zip(*self._draw(4 * EPISODE_STEPS), strict=True))
        else:
            left = self._replay.steps_left[self._cursor : self._cursor + 1].sum()
            if left == 0:
                raise gym.error.ResetNeeded("The history has a gap or ends here; call reset().")
            rows = slice(self._cursor, self._cursor + int(min(left, EPISODE_STEPS)))
            last = (self._replay.steps_left[rows] == 1).tolist()
            block = list(zip(*self._replay.series[rows].T.tolist(), last, strict=True))
            self._cursor = rows.stop
        self._block = iter(block)
        return next(self._block)


def _read_action(action: object) -> float:
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.empty(0)
    if values.size != 1 or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise bad_action(action, "one finite number")
    return float(values.item())
