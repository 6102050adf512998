"""The base of every policy that is built from an environment, such as the baselines."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from wind_storage_env.envs.farms_problem import FarmsProblem
from wind_storage_env.envs.problem import Problem, problem_of
from wind_storage_env.errors import InputError
from wind_storage_env.model.expectations import as_states
from wind_storage_env.model.parameters import AnyArray, Array, Float32Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.typing import Environment


class Policy(ABC):
    """A base for policies that think in physical units, and run in an environment of any units.

    A subclass defines `commit`. This class converts scaled observations and actions, takes one
    observation or a batch, and provides Stable-Baselines3's `predict`.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its observations and actions.

    Attributes:
        name: What reports call the policy.
        layout: Where an observation's entries lie.
        for_each_farm: Set it to True if the subclass reads `scenario`. Among many farms, it is then
            built again for each farm, from the same arguments.
        commits_ahead: Set it to True if the subclass weighs the risk of a shortfall. It then
            refuses a real-time market, which has none.
        notes: Remarks for its row in a report.
        training_seed: A trained policy's seed.
        configuration: A digest of a trained policy's other settings.
        curves: A trained policy's learning curves.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import Policy
        >>> class Cautious(Policy):
        ...     def commit(self, states):
        ...         return 0.8 * states[:, self.layout.wind]
        >>> Cautious(gym.make("WindStorage-v0"))([0.0, 50.0, 45.0, 60.0])
        array([40.], dtype=float32)
    """

    name = "policy"
    notes: Sequence[str] = ()
    training_seed: int | None = None
    configuration: str | None = None
    curves: Sequence[dict[str, Any]] = ()
    for_each_farm = False
    commits_ahead = False

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """Keep the arguments, with which `for_each_farm` builds the policy again."""
        policy = super().__new__(cls)
        vars(policy)["_built_with"] = arguments, keywords
        return policy

    def __init__(self, env: Environment | Problem) -> None:
        self.problem = problem_of(env)
        check_spaces_kept(env)
        if self.commits_ahead and self.problem.dispatched:
            raise InputError(
                f"{self.name} commits before the wind is known. In a real-time market the store "
                "sees the wind and the price first, so it does not apply. Use optimal or mpc."
            )
        self.layout = self.problem.layout
        built_with = vars(self).pop("_built_with", None)
        if isinstance(self.problem, FarmsProblem) and self.for_each_farm:
            vars(self)["commit"] = _OneForEachFarm(type(self), self.problem, env, built_with)

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The parameters of the farm that it was built for."""
        if len(self.problem.farms) > 1 and not self.for_each_farm:
            raise InputError(
                "Many farms have no one scenario. Read the farm's numbers in the observation, or "
                f"give {type(self).__name__} the attribute for_each_farm = True."
            )
        return self.problem.scenario

    @property
    def scaled(self) -> bool:
        """Whether observations and actions are those of `scaled=True`."""
        return self.problem.scaled

    @abstractmethod
    def commit(self, states: Array) -> Array:
        """Decide what to commit.

        Args:
            states: Rows of observations in physical units, even if the environment is scaled.

        Returns:
            A commitment in MWh for each row. It is clipped to the action space afterwards.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[AnyArray, ...] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Float32Array, None]:
        """Choose actions, by Stable-Baselines3's protocol.

        Args:
            observation: One observation of the environment, or rows of them.
            state: Unused, since these policies have no recurrent state.
            episode_start: Unused.
            deterministic: Unused.

        Returns:
            The action, or a row for each observation, and None in place of a recurrent state.

        Raises:
            InputError: If an observation has the wrong length, or is not finite.
        """
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
            raise InputError("That is reset()'s (observation, info) pair; pass the observation.")
        observed = as_states(self.problem.scenario, observation, self.layout)
        states = self.problem.states_of(observed.reshape(-1, observed.shape[-1]))
        commitments = np.asarray(self.commit(states), np.float64).ravel()
        if len(commitments) != len(states) or not np.isfinite(commitments).all():
            raise InputError(
                f"commit returned {commitments!r}; it must return {len(states)} finite number(s)."
            )
        actions = self.problem.actions_for(states, commitments)
        return actions.reshape(*observed.shape[:-1], 1), None

    def __call__(self, observation: ArrayLike) -> Float32Array:
        """Return `predict`'s action alone, so that the policy is a plain function too."""
        return self.predict(observation)[0]


class _OneForEachFarm:
    """Stands in for `commit` among many farms, and asks each row's farm's own policy."""

    def __init__(
        self, kind: Callable[..., Policy], problem: FarmsProblem, env: Any, built_with: Any
    ) -> None:
        self._problem, self._policies = problem, dict[int, Policy]()
        arguments, keywords = built_with
        self._builders = [
            functools.partial(
                kind,
                *(farm if value is env else value for value in arguments),
                **{key: farm if value is env else value for key, value in keywords.items()},
            )
            for farm in problem.farms
        ]

    def __call__(self, states: Array) -> Array:
        return self._problem.by_farm(self._commit_of, states)

    def _commit_of(self, farm: int) -> Any:
        if farm not in self._policies:
            self._policies[farm] = policy = self._builders[farm]()
            if policy.layout.farm_names:
                raise InputError(f"Among many farms, {policy.name} must take env as an argument.")
        return self._policies[farm].commit


def check_spaces_kept(env: Any) -> None:
    """Refuse wrappers that rescale observations or actions and keep their shape.

    A policy that expects the environment's own numbers would run in them without an error, and act
    wrongly.
    """
    inner: Any = getattr(env, "venv", getattr(env, "env", None))
    if hasattr(inner, "action_space"):
        seen, given, taken = env.observation_space, inner.observation_space, env.action_space
        rescales = hasattr(type(env), "normalize_obs") and env.norm_obs
        # ClipAction takes any number, and passes it on.
        passes_on = isinstance(taken, Box) and not taken.bounded_below.any()
        sees_others = rescales or (seen.shape == given.shape and not _same_ends(seen, given))
        if sees_others or not (passes_on or _same_ends(taken, inner.action_space)):
            raise InputError(
                "Baselines and saved agents use the environment's own observations and actions, "
                f"which {type(env).__name__} changes. Build and run the policy without that "
                "wrapper; scaled=True gives unit scales."
            )
    for first in getattr(env, "envs", [])[:1] if inner is None else [inner]:
        check_spaces_kept(first)


def _same_ends(one: Any, other: Any) -> bool:
    ends = [[getattr(space, end, 0) for end in ("low", "high")] for space in (one, other)]
    return one.shape == other.shape and np.allclose(ends[0], ends[1])
