"""What the single and the vector environment have in common.

Both hold a `Problem`, and both offer the same attributes to wrappers and planners: the scenario,
the observation's layout, the time in a history, and a simulator.
"""

from __future__ import annotations

import pkgutil
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.credit import Credit
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import ENTRY_POINT, VECTOR_ENTRY_POINT
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import AnyArray, Array, Keys
from wind_storage_env.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}
SEED_MODULUS = 1 << 64
SHOWN_STEPS = 48  # in a rendering
# No run reaches this episode, so a simulator's future is not the true one even with the same seed.
SIMULATED_EPISODE = 1 << 62
UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` for a generator that was assigned


class EnvBase(RenamedAttributes):
    """The base of both environments. Users reach its attributes through `env.unwrapped`."""

    render_mode: str | None
    np_random_seed: Any
    _has_new_generator = False  # whether `np_random` is yet to give the episodes their seed
    _names_farm = False  # whether `info` has the key "farm"
    _credit: Credit | None = None
    # A benchmark sets this. A copy or a pickle of the environment is then the simulator that it
    # returns, so that a policy cannot read the true future from one.
    _copied_as: Callable[[], EnvBase] | None = None

    def __init__(
        self,
        count: int,
        problem: Problem | None,
        regret: bool,
        render_mode: str | None,
        /,
        **settings: Any,
    ) -> None:
        modes = METADATA["render_modes"]
        if render_mode is not None and render_mode not in modes:
            raise InputError(f"render_mode is {render_mode!r}. {suggest(render_mode, modes)}")
        # The class has the default. From 30 attributes on, Python reads each one more slowly.
        if render_mode is not None:
            self.render_mode = render_mode
        self._has_new_generator = True
        self.problem = problem or make_problem(**settings)
        self._yardstick = self.problem.source.yardstick(count) if regret else None
        self._credit = Credit(self.problem) if self.problem.credit_hours else None
        self._names_farm = bool(self.problem.layout.farm_names)
        self._info_keys = (*self.problem.info_keys, *["regret"] * bool(regret))
        self._recent_steps: deque[Any] | None = deque(maxlen=SHOWN_STEPS) if render_mode else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self if self._copied_as is None else self._copied_as())

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. After one is assigned, it gives the next episodes their seed."""
        generator: np.random.Generator = super().np_random  # type: ignore[misc]
        return generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random: np.random.Generator | None = generator
        self._np_random_seed: int | None = UNKNOWN_SEED
        self._has_new_generator = True

    @property
    def scenario(self) -> Scenario:
        """The problem's parameters. Among many farms, they are those of the episode's farm."""
        if len(farms := self.problem.farms) > 1 and np.ndim(self.farm):
            raise AttributeError("These environments hold many farms; use farms[farm[i]].")
        return farms[self.farm if len(farms) > 1 else 0].scenario

    @property
    def farms(self) -> list[Scenario]:
        """The scenario of each farm on which episodes are played. Most ids have only one."""
        return self.problem.scenarios

    @property
    def farm(self) -> Any:
        """The index in `farms` of the episode's farm, or an array with each environment's."""
        raise NotImplementedError

    @property
    def layout(self) -> Layout:
        """Where an observation's entries lie, as in `observation[env.layout.price]`."""
        return self.problem.layout

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation."""
        return self.layout.names

    @property
    def time(self) -> Any:
        """When the coming step of a history starts, in UTC. None where steps have no dates."""
        replay = self.problem.replay
        return None if replay is None else replay.time_at(self._coming_rows())

    def recent_columns(self, steps: int = 1) -> dict[str, Array]:
        """Read a history's further columns, such as a temperature, for the steps that have ended.

        Args:
            steps: How many of the latest steps to return. The default is 1.

        Returns:
            Each column's values by its name, oldest first, with NaN where one is missing. A vector
            environment gives a row for each of its environments.

        Raises:
            InputError: If the environment replays no history.
        """
        if (replay := self.problem.replay) is None:
            raise InputError("Only a replay has further columns; a model or a simulator has none.")
        rows = np.add.outer(self._coming_rows(), np.arange(-whole_number("steps", steps, 1), 0))
        columns = replay.history.extra_columns.items()
        return {name: np.where(rows < 0, np.nan, values[rows.clip(0)]) for name, values in columns}

    def simulator(
        self,
        observation: ArrayLike,
        seed: int | Sequence[int] | None = None,
        *,
        max_episode_steps: int | None = None,
    ) -> Any:
        """Make an environment that stands at an observation, for a planner to try actions in.

        It has the same units, no wrappers, and is ready to step. It keeps the prices and forecasts
        that the observation shows. All else is drawn from the scenario and the seed, never from the
        true future.

        Args:
            observation: One observation of this environment, or rows of them.
            seed: Decides the future. Row i gets seed + i, or its own entry of a list. By default
                one is drawn from `np_random`.
            max_episode_steps: The steps after which it is truncated, and stays so. The default is
                168, or 672 in a real-time market, and −1 means never.

        Returns:
            A single environment for one observation, and a vector environment for rows.

        Raises:
            InputError: If the observation is not within this environment's space.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("wind_storage_env:WindStorage-v0").unwrapped
            >>> simulator = env.simulator([5.0, 30.0, 40.0, 30.0], seed=1)
            >>> simulator.step([35.0])[4]["commitment"]
            35.0
        """
        seed = int(self.np_random.integers(1 << 63)) if seed is None else seed
        states, problem = _raw_observations(self.problem, observation), self.problem.modelled
        steps = problem.model.episode_steps if max_episode_steps is None else max_episode_steps
        limit = -1 if steps == -1 else whole_number("max_episode_steps", steps, 1)
        # Each of the two subclasses must be able to make the other, so neither can be imported.
        if states.ndim == 1:
            env = pkgutil.resolve_name(ENTRY_POINT)(problem=problem)
        else:
            env = pkgutil.resolve_name(VECTOR_ENTRY_POINT)(len(states), problem=problem)
        env._stand_at(states, seed, limit)
        return env

    def _seeds_of_generator(self, count: int) -> Keys:
        """Seeds for `count` environments that are reset without any, after `np_random` changed.

        Where Gymnasium made the generator, its seed is used, so that `reset(seed=np_random_seed)`
        repeats the episodes.
        """
        if self.np_random_seed == UNKNOWN_SEED:
            return self.np_random.integers(1 << 63, size=count, dtype=np.uint64)
        return np.arange(count, dtype=np.uint64) + np.uint64(self.np_random_seed % SEED_MODULUS)

    def _coming_rows(self) -> Any:
        """The history's row for the coming step, or one for each environment."""
        raise NotImplementedError


def _raw_observations(problem: Problem, observation: Any) -> Array:
    """Check one observation or rows of them, and convert them to physical units."""
    seen, space = as_array(observation, np.float64), problem.observation_space()
    slack = 1e-6 * (space.high - space.low)
    fits = seen.ndim in (1, 2) and seen.size and seen.shape[-1:] == space.shape
    if not (fits and ((space.low - slack <= seen) & (seen <= space.high + slack)).all()):
        raise InputError(
            f"The observation is {observation!r:.200}; it must be {space.shape[0]} numbers within "
            f"the unwrapped environment's observation space, in its "
            f"{'scaled' if problem.scaled else 'raw'} units, or rows of them."
        )
    states, layout = problem.states_of(seen.copy()), problem.layout
    # Single precision may have rounded these past their limits.
    highs = problem.bounds_by_farm[1, problem.farms_of(seen), : layout.price]
    states[..., : layout.price] = states[..., : layout.price].clip(0, highs)
    return states


def as_array(value: Any, dtype: type | None = None) -> AnyArray:
    """The value as an array, or an empty array, which no check accepts, if it is none."""
    try:
        return np.asarray(value, dtype)
    except (TypeError, ValueError):
        return np.empty(0)


def bad_action(action: object, wanted: str) -> InputError:
    """The error for an action that cannot be clipped into the space."""
    return InputError(f"The action is {action!r}; it must be {wanted}. The state is unchanged.")
