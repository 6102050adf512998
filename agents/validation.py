"""Measures a policy during its training, for `train` and for `ScoreCallback`.

The simulated paths come from a stream of seeds that neither training nor a benchmark uses. The
measure only ranks models, and never reaches the learner.
"""

from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.evaluation.policies.lookup import baseline
from wind_storage_env.evaluation.results.estimates import ScoreScale
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.evaluation.running.paths import Paths
from wind_storage_env.evaluation.running.rollout import hindsight_revenue, roll_out, yardstick_for
from wind_storage_env.model.parameters import Array

from .loading.network import Network
from .loading.relative_units import ViewUnits, relative_units


class Validator:
    """Measures policies on fixed paths of one problem.

    Attributes:
        metric: `"score"` where an optimum is known. Elsewhere it is `"hindsight_share"`, the share
            of the gap between the `forecast` rule and hindsight that a policy closes.
        scored_on: What the paths are, in words, such as `"validation split"`.
    """

    def __init__(self, problem: Problem, episodes: int, steps: int = EPISODE_STEPS) -> None:
        self._problem = problem.in_units(scaled=False)
        self._paths = Paths(self._problem, episodes, steps, 0, "validation")
        self._yardstick = yardstick_for(self._paths)
        solvable = self._yardstick is not None
        forecast = self._sums(Actor(baseline("forecast", problem), self._problem))
        hindsight = None if solvable else hindsight_revenue(self._paths)
        self._scale = ScoreScale(forecast, hindsight, farms=self._paths.farms)
        self.metric = "score" if solvable else "hindsight_share"
        if problem.replay is not None:
            self.scored_on = f"{problem.replay.split} split"
        elif problem.layout.farm_names:
            self.scored_on = f"{problem.farm_set or 'listed'} farms"
        else:
            self.scored_on = "validation paths"

    def measure_network(self, network: Network, view: str | None = None) -> float:
        """Return `metric` for a network, which acts in scaled units or in the relative view."""
        relative = relative_units(self._problem) if view == "relative" else None
        return self.measure(Actor(_NetworkPolicy(network, relative), self._problem))

    def measure(self, actor: Actor) -> float:
        """Return `metric` for any policy."""
        sums = self._sums(actor)
        ratio = self._scale.score if self._yardstick else self._scale.hindsight_share
        numerator, denominator = ratio(sums)
        return float(numerator.sum() / denominator.sum()) if denominator.sum() else 0.0

    def _sums(self, actor: Actor) -> dict[str, Array]:
        return roll_out(self._paths, actor, self._yardstick).sums


class _NetworkPolicy:
    """A network that is still in training, as a policy. With a view, it takes raw observations."""

    batched = True  # it has no memory, so the episodes can run side by side

    def __init__(self, network: Network, view: ViewUnits | None) -> None:
        self._network, self._view, self.scaled = network, view, view is None

    def predict(self, observations: Array) -> Array:
        if (view := self._view) is None:
            return self._network(observations)
        return view.commitments_of(observations, self._network(view.observe(observations))[:, 0])
