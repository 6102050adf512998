"""What the single and the vector environment set up and check in the same way."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from wind_storage_env._moved import RenamedAttributes
from wind_storage_env.envs.credit import Credit
from wind_storage_env.envs.problem import Problem, make_problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.envs.simulation import simulator_at
from wind_storage_env.errors import InputError, suggest, whole_number
from wind_storage_env.model.layout import Layout
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}
SEED_MODULUS = 1 << 64
SHOWN_STEPS = 48


class EnvBase(RenamedAttributes):
    """Holds the problem, the optimum when regret is wanted, and recent steps when drawing is."""

    render_mode: str | None
    np_random: np.random.Generator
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
        self.render_mode = render_mode
        self.problem = problem or make_problem(**settings)
        self._yardstick = self.problem.source.yardstick(count) if regret else None
        self._credit = Credit(self.problem) if self.problem.credit_hours else None
        self._info_keys = (*self.problem.info_keys, *["regret"] * bool(regret))
        self._recent_steps: deque[Any] | None = deque(maxlen=SHOWN_STEPS) if render_mode else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self if self._copied_as is None else self._copied_as())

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

    def _coming_rows(self) -> Any:
        """The history's row for the coming step, or one for each environment."""
        raise NotImplementedError


def bad_action(action: object, wanted: str) -> InputError:
    """The error for an action that cannot be clipped into the space."""
    return InputError(f"The action is {action!r}; it must be {wanted}. The state is unchanged.")
