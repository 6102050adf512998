"""Reading a policy in a real-time market as the offer curve that it stands for."""

import numpy as np
from numpy.typing import ArrayLike

from wind_storage_env.envs.base import as_array
from wind_storage_env.envs.policy import check_spaces_kept
from wind_storage_env.envs.problem import problem_of
from wind_storage_env.envs.registry import REAL_TIME_REPLAY_ID
from wind_storage_env.errors import InputError
from wind_storage_env.evaluation.policies.calling import Caller, PolicyError
from wind_storage_env.model.dispatch import dispatch
from wind_storage_env.model.expectations import as_states
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario.declarations import MAX_MAGNITUDE
from wind_storage_env.typing import Environment, PolicyFunction, Predictor


def offer_curve(
    policy: Predictor | PolicyFunction, env: Environment, observation: ArrayLike, prices: ArrayLike
) -> Array:
    """Find what a policy would sell at each of several prices, in a real-time market.

    The policy is shown the observation with each price in place of the step's own, and its action
    is then limited as the environment would limit it. The environment is not stepped. Markets take
    only curves that rise with the price, and a policy's curve need not.

    Args:
        policy: Anything with Stable-Baselines3's `predict`, or a function from an observation to an
            action. It acts deterministically, and a recurrent one starts without memory.
        env: The real-time environment that the policy acts in, raw or scaled.
        observation: One observation of that environment.
        prices: A list of prices per MWh, never scaled.

    Returns:
        For each price, the net export of the farm and its store in MWh a step. Below zero it is a
        purchase.

    Raises:
        InputError: If the market is of another kind, a wrapper changes its units, the observation
            or the prices are not as described, or the policy fails.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from wind_storage_env import History, offer_curve
        >>> from wind_storage_env.baselines import ForecastPolicy
        >>> prices = np.random.default_rng(0).normal(40, 10, 2000)
        >>> history = History(
        ...     np.datetime64("2024-01-01T00:00"), np.full(2000, 2.0), prices, step_hours=1 / 12
        ... )
        >>> env = gym.make(
        ...     "WindStorageRealTimeReplay-v0", data=history, outlook={"timezone": "UTC"}
        ... )
        >>> observation, _ = env.reset(seed=0)
        >>> offer_curve(ForecastPolicy(env), env, observation, [-10, 10, 100])
        array([0., 2., 2.])
    """
    problem = problem_of(env)
    check_spaces_kept(env)
    if not problem.dispatched:
        raise InputError(
            "An offer curve needs a market in which the store answers each price, such as "
            f"{REAL_TIME_REPLAY_ID}. In this one, a quantity is fixed ahead."
        )
    if isinstance(policy, str):
        raise InputError(
            f"policy is the name {policy!r}. Give the policy itself, as in OptimalPolicy(env) or "
            "load_agent('ppo', env)."
        )
    layout, seen = problem.layout, as_states(problem.scenario, observation)
    if seen.size != layout.size:
        raise InputError(f"The observation has the shape {seen.shape}; give one, not a batch.")
    offered = _checked_prices(prices)
    states = problem.states_of(seen.reshape(1, -1)).repeat(len(offered), axis=0)
    states[:, layout.price] = offered
    try:
        actions = Caller(policy, deterministic=True).on_batch(problem.observe(states))
    except PolicyError as error:
        raise InputError(f"The policy gave no offer curve. {error}") from error
    commitments = problem.commitments_of(states, actions[:, 0])
    level, wind = states[0, layout.level], states[0, layout.wind]
    # Scaling can leave the level a hair outside the store.
    level = min(max(level, 0.0), problem.model.capacity)
    pairs = zip(commitments, offered, strict=True)
    return np.array([dispatch(problem.model, level, asked, wind, at)[2] for asked, at in pairs])


def _checked_prices(prices: ArrayLike) -> Array:
    values = as_array(prices, np.float64)
    if values.ndim != 1 or not values.size or not (np.abs(values) <= MAX_MAGNITUDE).all():
        raise InputError(
            f"prices is {prices!r:.80}; it must be a list of finite numbers, such as [0, 50, 500]."
        )
    return values
