"""A Stable-Baselines3 callback that logs the score during a user's own training."""

import dataclasses
import warnings

from stable_baselines3.common.callbacks import BaseCallback

from wind_storage_env.errors import InputError, whole_number
from wind_storage_env.evaluation.policies.calling import PolicyError
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.targets import find_targets
from wind_storage_env.typing import Environment

from ..validation import Validator


class ScoreCallback(BaseCallback):
    """Log the model's score at intervals during `model.learn`, and when it ends.

    The training is the same with this callback as without. The key in the model's logger is
    `eval/score`, or `eval/hindsight_share` where no optimum is known, as on a history.

    By default it measures on validation data, which no benchmark uses: other simulated paths, a
    history's validation split, or the validation farms. If `env` was made with another `split=` or
    set of `farms=`, it measures there, and the key says so: `eval/train_score`, `eval/test_score`.
    A list of your own farms is measured on those farms.

    Args:
        every: The environment steps between measurements; 10,000 by default.
        episodes: The episodes in each measurement; 16 by default. Many farms get at least one
            each, and a history's split is replayed once.
        env: The environment to measure in, inside the wrappers that the model needs. By default it
            is the model's own, and validation data is then used whichever set that has.
        name: A word for the key, as in `eval/NAME_score`, to tell two callbacks apart.

    Attributes:
        curve: Each measurement so far, as a pair of the steps trained and the value.
        key: The key in the logger, once training has started.
        scored_on: What is measured on, such as `"validation farms"`, once training has started.

    Raises:
        InputError: When training starts, if the model cannot be scored in that environment.

    Example:
        >>> from wind_storage_env.agents import ScoreCallback
        >>> callback = ScoreCallback(every=20_000)  # for model.learn(steps, callback=callback)
        >>> callback.curve
        []
    """

    def __init__(
        self,
        every: int = 10_000,
        episodes: int = 16,
        env: Environment | str | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__()
        self._every = whole_number("every", every, 1)
        self._episodes = whole_number("episodes", episodes, 1)
        self._env, self._name = env, name
        self.curve: list[tuple[int, float]] = []
        self.key = self.scored_on = ""

    def _on_training_start(self) -> None:
        (target,) = find_targets(self._env or self.training_env, "validation")
        chosen_set = None if self._env is None else target.problem.chosen_set
        if chosen_set is None:
            target = dataclasses.replace(target, problem=target.problem.for_validation())
        self._target = target
        self._validator = Validator(target.problem, self._episodes, target.steps)
        name = self._name or (None if chosen_set == "validation" else chosen_set)
        key = "eval/" + "_".join(filter(None, [name, self._validator.metric]))
        others = getattr(self.locals.get("callback"), "callbacks", [])
        if any(other is not self and getattr(other, "key", None) == key for other in others):
            warnings.warn(f"Two ScoreCallbacks log {key}. Give one a name=.", stacklevel=1)
        self.key, self.scored_on = key, self._validator.scored_on
        self._measured_at = self.model.num_timesteps
        # Building an actor refuses a model that cannot be scored, before any time is spent on it.
        Actor(self.model, target)

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self._measured_at // self._every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()

    def _measure(self) -> None:
        self._measured_at = steps = self.model.num_timesteps
        try:
            value = self._validator.measure(Actor(self.model, self._target))
        except (PolicyError, InputError) as error:
            # A failed measurement is no reason to lose a long training run.
            warnings.warn(f"The model was not scored at step {steps:,}. {error}", stacklevel=1)
            return
        self.curve.append((steps, value))
        self.logger.record(self.key, value)
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
