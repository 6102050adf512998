"""`optimal`: the best policy known."""

from wind_storage_env.envs.policy import Policy
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import Environment


class OptimalPolicy(Policy):
    """Commit what the solver finds best. This is the policy that others are compared with.

    In the paper's model it scores 100, and building it solves the scenario unless that is cached.
    In a market it plans from the observation alone, whereas the yardstick knows prices that are
    not yet published, so it can score a little less. On a replayed history it is the best policy
    for the fitted model only. In a real-time market that model is a Markov chain of the price's
    distance from the day-ahead price.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units, or
            the wind depends on more past values than the solver handles.

    Example:
        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import OptimalPolicy
        >>> env = gym.make("WindStorage-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = OptimalPolicy(env).predict(observation)
        >>> env.action_space.contains(action)
        True
    """

    name = "optimal"
    for_each_farm = True

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self.solution = self.problem.source.optimum()
        self.notes = [*filter(None, [self.problem.source.why_not_optimal()])]

    def commit(self, states: Array) -> Array:
        """Return the best commitment in MWh, for each row of raw observations."""
        commitments: Array = self.solution.commitment(states)
        return commitments
