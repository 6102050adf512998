"""`optimal`: the best policy known."""

import math
import numbers

from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.errors import InputError
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import Environment

# A price that reverts falls further below its mean than this many standard deviations and mean
# spikes in fewer than one step in a million.
_REACH_IN_STDS, _REACH_IN_SPIKES = 5, 14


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
        caution: Plan for this many times the shortfall price, while paying the true one. It is 1
            by default. More gives up some revenue for smaller bills in the worst steps, and does
            nothing for bad weeks. Such a policy is no longer the optimum, and gets its own name.

    Raises:
        InputError: If `env` is not one of this package's, or a wrapper changes its units, or
            the wind depends on more past values than the solver handles. Also if `caution` is
            below 1, or is above 1 in a real-time market or where the shortfall price can be
            negative.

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

    def __init__(self, env: Environment, caution: float = 1.0) -> None:
        super().__init__(env)
        is_number = isinstance(caution, numbers.Real) and not isinstance(caution, bool)
        if not (is_number and 1 <= caution < math.inf):
            raise InputError(f"caution is {caution!r}; it must be a finite number of at least 1.")
        planned = self.problem
        if caution > 1:
            # Under another name, a benchmark does not take it for the reference.
            self.name = f"optimal-caution-{float(caution):g}"
            # Many farms get a policy each, but only when they are first met. So check all now.
            planned, *_ = (_cautious(farm, float(caution)) for farm in self.problem.farms)
        self.solution = planned.source.optimum()
        self.notes = [*filter(None, [self.problem.source.why_not_optimal()])]

    def commit(self, states: Array) -> Array:
        """Return the best commitment in MWh, for each row of raw observations."""
        commitments: Array = self.solution.commitment(states)
        return commitments


def _cautious(problem: Problem, caution: float) -> Problem:
    """The problem whose shortfall price is `caution` times this one's.

    Only a positive one may be multiplied, or caution would reward shortfalls. The solvers need a
    shortfall price that is linear in the price, so it must be positive wherever prices go.
    """
    if problem.dispatched:
        raise InputError("caution does not apply in a real-time market, which has no shortfalls.")
    model, scenario = problem.model, problem.scenario
    # A market's plan is made on the prices that are shown, and otherwise on the model's.
    lowest = problem.source.limits[1] if model.ahead else model.price_floor
    if not model.ahead and model.price_persistence < 1:
        spike = model.spike_down_size if model.spike_down_chance else 0.0
        reach = _REACH_IN_STDS * model.price_scale + _REACH_IN_SPIKES * spike
        lowest = max(lowest, model.price_mean - reach)
    slope, intercept = model.penalty_slope, model.penalty_intercept
    if shortfall_price(model, lowest) < 0:
        is_history = model.ahead and not problem.source.follows_model
        fix = "Raise penalty.intercept, or set a price.floor at which it is not."
        raise InputError(
            f"caution cannot be planned for here: the shortfall price, {slope:g} · price + "
            f"{intercept:g}, can be negative, and multiplying it would then reward shortfalls. "
            + ("A market's history has no lowest price that rules that out." if is_history else fix)
        )
    if shortfall_price(model, model.price_floor) < 0:
        # Such prices all but never occur. Should one, the plan must still see no reward in it.
        scenario = scenario.replace(price={"floor": -intercept / slope})
    try:
        dearer = scenario.replace(
            penalty={"slope": caution * slope, "intercept": caution * intercept}
        )
        return problem.modelled.derive(scenario=dearer)
    except InputError as error:
        raise InputError(f"caution is {caution:g}, which is too much: {error}") from None
