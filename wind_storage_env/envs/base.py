"""What the single and the vector environment set up and check in the same way."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.arguments import make_problem
from wind_storage_env.envs.credit import Credit
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.envs.simulation import simulator_at
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import Array, Keys
from wind_storage_env.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}
SEED_MODULUS = 1 << 64
SHOWN_STEPS = 48
UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` for a generator that was assigned


class EnvBase(RenamedAttributes):
    """Holds the problem, the optimum when regret is wanted, and recent steps when drawing is."""

    render_mode: str | None
    np_random_seed: Any
    _has_new_generator = False  # whether `np_random` is yet to give the episodes their seed
    _names_farm = False  # whether `info` has the key "farm"
    _credit: Credit | None = None
    # A benchmark sets this, to make what a copy or a pickle holds in place of the true future.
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
        self.render_mode, self._has_new_generator = render_mode, True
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
        """The parameters of the problem. Among many farms, they are those of the episode's."""
        if len(farms := self.problem.farms) > 1 and np.ndim(self.farm):
            raise AttributeError("These environments hold many farms; use farms[farm[i]].")
        return farms[self.farm if len(farms) > 1 else 0].scenario

    @property
    def farms(self) -> list[Scenario]:
        """The scenarios on which episodes are played. `farm` is the current one's place."""
        return self.problem.scenarios

    @property
    def farm(self) -> Any:
        """The place in `farms` of the episode's farm, or an array with each environment's."""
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
        """A history's further columns in the latest steps that have ended, oldest first."""
        if (replay := self.problem.replay) is None:
            raise InputError("Only a replay has further columns; a model or a simulator has none.")
        rows = np.add.outer(self._coming_rows(), np.arange(-whole_number("steps", steps, 1), 0))
        columns = replay.history.extra_columns.items()
        return {name: np.where(rows < 0, np.nan, values[rows.clip(0)]) for name, values in columns}

    def simulator(
        self, observation: Any, seed: Any = None, *, max_episode_steps: int = EPISODE_STEPS
    ) -> Any:
        """An environment that stands at an observation, in the same units and ready to step.

        It keeps what is published. All else is drawn from the scenario and the seed, never from
        the true future. Rows of observations give a vector environment, which takes seeds as its
        `reset` does.
        """
        seed = int(self.np_random.integers(1 << 63)) if seed is None else seed
        return simulator_at(self.problem, observation, seed, max_episode_steps)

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


def bad_action(action: object, wanted: str) -> InputError:
    """The error for an action that cannot be clipped into the space."""
    return InputError(f"The action is {action!r}; it must be {wanted}. The state is unchanged.")
