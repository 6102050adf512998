"""Running a policy one episode at a time, on a live environment and through any wrappers.

`LiveRunner` is the usual loop of `reset`, act and `step`, on the user's outermost wrapper.
Underneath the wrappers, a `_Recorder` keeps the base environment on the benchmark's path and
records each step. `isolation.py` puts the user's objects back afterwards.
"""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array

from wind_storage_env.envs.single import WindStorageEnv
from wind_storage_env.envs.vector import WindStorageVectorEnv
from wind_storage_env.evaluation.policies import calling
from wind_storage_env.evaluation.policies.calling import Caller, PolicyError
from wind_storage_env.evaluation.policies.preparation import Setup
from wind_storage_env.evaluation.running.isolation import BorrowedLayers
from wind_storage_env.evaluation.running.paths import Batch, Trace
from wind_storage_env.evaluation.wrappers.layers import (
    first_line,
    is_base,
    is_sb3_vector,
    is_vector,
)
from wind_storage_env.model.parameters import Array

_MOST_IDLE_STEPS = 1000
_COPIED = (
    "It tried actions on the environment or on copies of it. Their wind and prices were drawn "
    "afresh from the model, as a simulator's are."
)
_ENDED_EARLY = (
    "Its wrappers ended episodes before the benchmark did. They were reset, while the wind, the "
    "prices and the store went on."
)
# The options of `reset` that choose an episode, which is for the benchmark to do.
_PATH_OPTIONS = ("start", "state", "farm")
_OVERRIDDEN = (
    "Its wrappers gave reset the option {!r}, and the benchmark used its own start. If they count "
    "on theirs, its figures are wrong: read env.unwrapped.time, state or farm."
)


class _PathEnded(BaseException):
    """Stops a wrapper that steps past the end. It is no `Exception`, so as not to be caught."""


class _Recorder:
    """Replaces a base environment's `reset` and `step`, to keep it on one path and record it.

    What a call does depends on when it comes:

    - While `opening`, the wrappers are in their first `reset`. Each reset starts the path again.
    - While `deciding`, the policy is choosing an action. Its own steps and resets, on the
      environment or on a copy, go to a simulator, so that it cannot see the true future.
    - Otherwise a step is real, and is recorded. A reset, as after a wrapper's own time limit,
      leaves the wind, the prices and the store where they are.
    """

    trace: Trace

    def __init__(self, env: Any, batch: Batch, layers: BorrowedLayers) -> None:
        self._env, self._batch, self._problem, self._layers = env, batch, env.problem, layers
        self._vector = is_vector(env)
        self._latest: Any = None
        self.seed = int(batch.policy_seeds[0])
        self._futures = np.random.default_rng([self.seed, 1])
        self.opening, self.deciding, self.steps = True, False, 0
        self.notes: set[str] = set()
        env.reset, env.step, env._copied_as = self.reset, self.step, self._simulator

    @property
    def finished(self) -> bool:
        return self.steps >= self._batch.steps

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if self.deciding:
            return self._swap_in_simulator().reset(seed=seed, options=options)
        asked = [key for key in _PATH_OPTIONS if (options or {}).get(key) is not None]
        self.notes.update(map(_OVERRIDDEN.format, asked))
        if self.opening:
            self._open()
        elif not self.finished:
            self.notes.add(_ENDED_EARLY)
        return copy.deepcopy(self._latest)

    def _open(self) -> None:
        start = {"start": self._batch.start}
        self._latest = type(self._env).reset(self._env, seed=self._batch.seed, options=start)
        self.trace, self.steps = Trace.starting_at(self._state(), self._batch.steps), 0
        # With the true seed, a policy could generate this episode's future.
        self._env._np_random_seed = self.seed

    def _simulator(self) -> Any:
        """A new environment at the current observation, whose future is drawn afresh."""
        if self._latest is None:
            self._open()
        self.notes.add(_COPIED)
        seed, left = self._futures.integers(1 << 62), max(self._batch.steps - self.steps, 1)
        return self._env.simulator(self._latest[0], seed, max_episode_steps=left)

    def _swap_in_simulator(self) -> Any:
        """A simulator, which takes the environment's place until the policy has decided."""
        self._layers.show(simulator := self._simulator())
        return simulator

    def step(self, action: Any) -> Any:
        if self.deciding:
            return self._swap_in_simulator().step(action)
        if self.finished:
            if not self.opening:
                raise _PathEnded
            return type(self._env).step(self._env, action)
        if self._latest is not None and not self._is_on_its_path():
            raise PolicyError(
                "Its wrappers change the base environment's state or scenario, so it left the "
                "paths that the other policies met. Leave that wrapper out."
            )
        observation, reward, terminated, truncated, info = self._step_without_reset(action)
        first = {key: values[0] for key, values in info.items()} if self._vector else info
        self.trace.record(self.steps, self._state(), first)
        self.steps += 1
        self._latest = observation.copy(), dict(info)
        # Wrappers of a vector that resets in the same step expect these keys when an episode ends.
        if self.finished and self._vector and self._env.autoreset_mode is AutoresetMode.SAME_STEP:
            every = np.ones(len(observation), np.bool_)
            final = {"final_obs": list(observation.copy()), "final_info": dict(info)}
            info |= final | {"_final_obs": every, "_final_info": every}
        return observation, reward, terminated, truncated | self.finished, info

    def _step_without_reset(self, action: Any) -> Any:
        """Step, but keep a vector from resetting at a history's end, which would lose that step."""
        if not self._vector:
            return type(self._env).step(self._env, action)
        mode, self._env.autoreset_mode = self._env.autoreset_mode, AutoresetMode.NEXT_STEP
        try:
            return type(self._env).step(self._env, action)
        finally:
            self._env.autoreset_mode = mode

    def _is_on_its_path(self) -> bool:
        same_state = (self._state() == self.trace.states[self.steps]).all()
        return bool(same_state) and self._env.problem is self._problem

    def _state(self) -> Array:
        state: Array = self._env.states[:1] if self._vector else self._env.state[None]
        return state


class LiveRunner:
    """Plays one episode at a time. Of a vector's environments, only the first is recorded.

    `visible` holds whatever may be an environment that the policy reads while it acts.

    Attributes:
        decisions: How many actions the policy has given its wrappers, in all episodes.
        at_bounds: How many of them lay at or beyond an end of the action space.
        notes: What the policy's row should say about how it ran.
    """

    def __init__(self, setup: Setup, visible: Sequence[Any], caller: Caller) -> None:
        problem, wrapping = setup.problem, setup.wrapping
        self._problem, self._caller, self._bare = problem, caller, wrapping.env is None
        bases = (layer for env in visible for layer in first_line(env) if is_base(layer))
        self._env: Any = wrapping.env or next(bases, None) or WindStorageEnv(problem=problem)
        self._action_space = problem.action_space() if self._bare else wrapping.spaces()[1]
        self._layers = BorrowedLayers(self._env, visible)
        self._vector, self._sb3 = is_vector(self._env), is_sb3_vector(self._env)
        base = self._layers.bases[0]
        # Wrappers may read info["regret"], so keep it if the user's environment reports it.
        may_read = not (self._bare or problem.source.why_no_regret())
        self._regret = may_read and "regret" in copy.deepcopy(base).reset(seed=0)[1]
        self.decisions = self.at_bounds = 0
        self.notes: set[str] = set()

    @contextlib.contextmanager
    def borrowing(self) -> Iterator[None]:
        """Swap in fresh base environments for the user's own, until the block ends."""
        self._stand_ins = [self._stand_in(base) for base in self._layers.bases]
        with self._layers.around(self._stand_ins):
            yield
        self.notes |= self._layers.notes

    def run(self, batch: Batch) -> Trace:
        """Play a batch of one episode. Call this inside `borrowing`."""
        recorder = _Recorder(self._stand_ins[0], batch, self._layers)
        with contextlib.suppress(_PathEnded):
            calling.guarded(self._play, recorder)
        self.notes |= recorder.notes
        return recorder.trace

    def _stand_in(self, base: Any) -> Any:
        """A fresh environment of the same kind as `base`, on the benchmark's problem."""
        kind: Any = WindStorageEnv
        settings: dict[str, Any] = {"problem": self._problem, "regret": self._regret}
        if is_vector(base):
            kind, count, mode = WindStorageVectorEnv, base.num_envs, base.autoreset_mode
            settings |= {"num_envs": count, "max_episode_steps": -1, "autoreset_mode": mode}
        env = kind(render_mode=base.render_mode, **settings)
        env.spec = base.spec
        return env

    def _play(self, recorder: _Recorder) -> None:
        observation, idle = self._reset(recorder.seed), 0
        if recorder.finished:
            raise PolicyError("Its wrappers used up the whole episode in reset. Give more steps.")
        recorder.opening = False
        while not recorder.finished:
            if self._vector:
                observation = calling.for_each_array(observation, lambda part: part[0])
            steps_before, recorder.deciding = recorder.steps, True
            action, recorder.deciding = self._decide(observation), False
            self._layers.show(self._stand_ins[0])
            observation, ended = self._step(action)
            idle = idle + 1 if recorder.steps == steps_before else 0
            if idle > _MOST_IDLE_STEPS:
                raise PolicyError("Its wrappers do not call the base environment's step.")
            if ended and not recorder.finished:
                self._caller.reset_recurrent_state()
                if not self._resets_itself():
                    observation = self._reset(None)

    def _decide(self, observation: Any) -> Any:
        action, space = self._caller.on_one(observation), self._action_space
        if self._bare:
            return calling.as_column(action, 1)
        shape = space.shape
        if shape is not None and isinstance(action, np.ndarray) and action.size == np.prod(shape):
            # `predict` was given a batch of one, so drop that axis from its answer.
            action = action.reshape(shape)[()]
        self.decisions += 1
        if isinstance(space, gym.spaces.Box):
            self.at_bounds += bool(np.all((action <= space.low) | (action >= space.high)))
        elif isinstance(space, gym.spaces.Discrete) and action not in space:
            raise PolicyError(f"It returned {action!r:.80}, which is not an action of {space}.")
        return action

    def _reset(self, seed: int | None) -> Any:
        if self._sb3:
            self._env.seed(seed)
            return self._env.reset()
        return self._env.reset(seed=seed)[0]

    def _step(self, action: Any) -> tuple[Any, bool]:
        if self._vector:
            space, count = self._action_space, self._env.num_envs
            actions = [np.reshape(action, space.shape) if space.shape else action] * count
            room: Any = create_empty_array(space, count)
            action = concatenate(space, actions, room)
        observation, _, *ends, _ = self._env.step(action)
        return observation, any(np.ravel(end)[0] for end in ends)

    def _resets_itself(self) -> bool:
        mode = self._env.metadata.get("autoreset_mode") if self._vector else None
        return self._sb3 or mode is AutoresetMode.SAME_STEP
