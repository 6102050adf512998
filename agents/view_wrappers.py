"""The relative view as Gymnasium wrappers, for one environment and for a vector of them.

`loading/relative_units.py` does the arithmetic. This file applies it to an environment's
observations, actions and rewards, and needs neither torch nor Stable-Baselines3.
"""

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wind_storage_env.envs.base import bad_action
from wind_storage_env.envs.policy import check_spaces_kept
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array, Mask
from wind_storage_env.typing import Environment

from .loading.relative_units import relative_units

Info = dict[str, Any]


class _Translator:
    """Translates rows of observations, actions and rewards, and remembers the latest observations.

    The wrappers make a new one at each reset, because a benchmark keeps a user's wrappers and puts
    its own market inside them.
    """

    def __init__(self, env: Environment, step_hours: float) -> None:
        self.problem = problem = problem_of(env)
        if not problem.layout.ahead or problem.scenario.step_hours != step_hours:
            raise InputError(
                f"The relative view is for markets with step_hours = {step_hours:g}. Use a market, "
                "such as WindStorageFarms-v0, and give the view that market's step_hours."
            )
        self.units: Any = relative_units(problem)
        self.states = np.empty(0)

    def observe(self, observations: AnyArray) -> Float32Array:
        """Return the view of the observations at which the next actions will be taken."""
        self.states = self.problem.states_of(observations)
        self._now = self.units.read(self.states)
        inputs: Float32Array = self.units.inputs(self._now)
        return inputs

    def base_actions(self, actions: ArrayLike) -> AnyArray:
        """Return the actions that the environment inside the wrapper takes."""
        if not (count := len(self.states)):
            raise gym.error.ResetNeeded("Call reset() before step().")
        values = np.ravel(actions)
        if len(values) != count or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise bad_action(actions, f"{count} finite number(s)")
        wanted = self.units.commitments(self._now, values.clip(-1, 1))
        return self.problem.actions_for(self.states, wanted) if self.problem.scaled else wanted

    def rewards(self, rewards: ArrayLike, reached: AnyArray) -> Array:
        """Return the view's rewards for the steps that led to the observations `reached`."""
        problem, gains = self.problem, np.asarray(rewards, np.float32)
        if problem.scaled:
            units = [problem.farms[farm].model.reward_unit for farm in problem.farms_of(reached)]
            gains = gains * units
        else:
            # No decision changes the wind's own value. Scaled rewards have already left it out.
            gains = gains - self.units.wind_value(self._now, reached)
        return np.asarray(gains / self.units.reward_unit(self._now), np.float64)


def _view_spaces(env: Environment, base_space: gym.Space[Any]) -> tuple[gym.Space[Any], ...]:
    """Check that `env` shows the market as it is, and return the view's two spaces."""
    check_spaces_kept(env)
    if base_space.shape != (problem_of(env).layout.size,):
        raise InputError(
            f"The relative view needs the market's own observations, but {env} changes them. "
            "Apply the view first, and other wrappers around it."
        )
    return Box(-np.inf, np.inf, (relative_units(problem_of(env)).size,)), Box(-1.0, 1.0, (1,))


class RelativeView(gym.Wrapper[Float32Array, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Show any market as the generalist sees it, in spaces that do not depend on the farm.

    A model that was trained through this wrapper on some farms can therefore run through it on
    another farm, or on a replayed history.

    An observation is 83 numbers near unit scale. Prices are measured from the coming one, in units
    of their spread over the next day, and energies in units of the battery's power.

    An action is one number from −1 to 1. Action 0 commits the expected wind, 0.5 adds all that the
    battery can deliver, −0.5 holds back all that it can take, and −1 commits the least.

    A reward is the environment's, with any credit for stored energy, less the wind's value at the
    step's price. It is divided by roughly what a good hour gains on that farm. `info` is unchanged.

    A real-time market has its own view, of 39 numbers that leave out the wind. An action within 0.4
    of 0 leaves the battery idle, and beyond ±0.6 it discharges or charges at full power. It never
    discharges more than the connection can carry beside the wind. The reward is the scaled one.
    Give that market's `step_hours`.

    Args:
        env: A market: generated or replayed, one farm or many, raw or scaled. Wrappers that change
            observations, actions or rewards belong outside this one.
        step_hours: The length of step, in hours, that the model is for; 1 by default. The view
            counts in steps, so a model carries over only between markets with the same step.

    Raises:
        InputError: If `env` is not a market with that step, or its spaces were changed.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.agents import RelativeView
        >>> env = RelativeView(gym.make("WindStorageMarket-v0", market="gb"))
        >>> env.reset(seed=0)[0].shape
        (83,)
    """

    def __init__(self, env: gym.Env[Any, Any], step_hours: float = 1.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, step_hours=step_hours)
        if not isinstance(env, gym.Env):
            raise InputError(
                f"RelativeView wraps one environment, not {env!r}. For several, use "
                "RelativeVectorView(gym.make_vec(...)) or Sb3VecEnv(..., view='relative')."
            )
        super().__init__(env)
        self._step_hours, self._view = step_hours, _Translator(env, step_hours)
        self.observation_space, self.action_space = _view_spaces(env, env.observation_space)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Float32Array, Info]:
        """Start an episode as the environment does, and return its first view and `info`."""
        self._view = _Translator(self.env, self._step_hours)
        observation, info = self.env.reset(seed=seed, options=options)
        return self._view.observe(observation[None])[0], info

    def step(self, action: ArrayLike) -> tuple[Float32Array, SupportsFloat, bool, bool, Info]:
        """Take an action from −1 to 1, and return the step's results in the view's units."""
        view = self._view
        observation, reward, terminated, truncated, info = self.env.step(view.base_actions(action))
        gain = view.rewards(float(reward), observation[None]).item()
        return view.observe(observation[None])[0], gain, terminated, truncated, info


class RelativeVectorView(VectorWrapper):
    """Apply `RelativeView` to all the environments of a vector at once, which is far quicker.

    For Stable-Baselines3, `Sb3VecEnv(..., view="relative")` builds this.

    Args:
        env: Markets from `gym.make_vec`, in any autoreset mode. Raw ones are quicker than scaled.
        step_hours: As for `RelativeView`.

    Raises:
        InputError: As `RelativeView` does.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.agents import RelativeVectorView
        >>> envs = RelativeVectorView(gym.make_vec("WindStorageMarket-v0", 8))
        >>> envs.observation_space.shape
        (8, 83)
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], step_hours: float = 1.0) -> None:
        super().__init__(env)
        self._step_hours, self._view = step_hours, _Translator(env, step_hours)
        spaces = _view_spaces(env, env.single_observation_space)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(s, env.num_envs) for s in spaces)
        self._restarting = np.zeros(env.num_envs, np.bool_)  # those that the next step only resets

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Float32Array, Info]:
        """Start episodes as the vector does, and return every environment's view and `info`."""
        self._view = _Translator(self.env, self._step_hours)
        self._restarting &= np.logical_not((options or {}).get("reset_mask", True))
        observations, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        return self._view.observe(observations), info

    def step(self, actions: ArrayLike) -> tuple[Float32Array, Array, Mask, Mask, Info]:
        """Take an action in each environment, and return the results in the view's units."""
        view = self._view
        column = view.base_actions(actions)[:, None]
        observations, rewards, terminated, truncated, info = self.env.step(column)
        reached = observations
        if "final_obs" in info:
            # These environments have already restarted, so their last observations are in `info`.
            ended, reached = np.flatnonzero(info["_final_obs"]), observations.copy()
            reached[ended] = [info["final_obs"][env] for env in ended]
            last_views = view.units.observe(view.problem.states_of(reached[ended]))
            for env, last_view in zip(ended, last_views, strict=True):
                info["final_obs"][env] = last_view
        gains = np.where(self._restarting, 0.0, view.rewards(rewards, reached))
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            self._restarting = terminated | truncated
        return view.observe(observations), gains, terminated, truncated, info
