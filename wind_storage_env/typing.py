"""Names for the kinds of value that the package's functions take, for use in type annotations.

Importing this module loads no heavy library.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypedDict, Union

import gymnasium as gym

if TYPE_CHECKING:
    import pandas as pd

    from wind_storage_env.data.history.record import History
    from wind_storage_env.scenario import Scenario

__all__ = [
    "Environment",
    "EnvironmentLike",
    "HistoryLike",
    "Marked",
    "Normalizer",
    "PathLike",
    "Policies",
    "PolicyFunction",
    "PolicyLike",
    "Predictor",
    "ResultRow",
    "Sb3VectorEnv",
    "ScenarioLike",
    "Wrappers",
]


class Sb3VectorEnv(Protocol):
    """Stable-Baselines3's `VecEnv`, described here so that the library need not be installed."""

    def get_attr(self, attr_name: str) -> Sequence[Any]:
        """Return an attribute of each of the environments."""


class Predictor(Protocol):
    """A policy with Stable-Baselines3's `predict`, such as a model or a baseline."""

    def predict(self, observation: Any, /) -> Any:
        """Return the action for an observation, alone or in a pair with a recurrent state."""


class Marked(Protocol):
    """A policy as `scaled_policy` or `wrapped_policy` returns it."""

    @property
    def policy(self) -> PolicyLike:
        """The policy that was given."""


class Normalizer(Protocol):
    """Stable-Baselines3's `VecNormalize`, which holds the statistics of a model's observations."""

    def normalize_obs(self, observation: Any, /) -> Any:
        """Return an observation as the model saw it in training."""


class ResultRow(TypedDict):
    """One policy's figures on one environment, as `results["ppo"]` gives them.

    Money is in the scenario's currency. A figure is None if the policy failed, or if it does not
    apply: a replayed history, for one, has no regret and no score. A key that ends in `_ci` holds
    the two ends of that figure's 95% interval, or None if there are too few samples for one.

    Example:
        >>> from wind_storage_env import benchmark
        >>> row = benchmark("WindStorage-v0", ["forecast"], episodes=2, steps=24)["forecast"]
        >>> row["status"], row["score"]
        ('ok', 0.0)
    """

    #: The environment's id, or the name of its scenario file.
    env: str
    #: The policy's name.
    policy: str
    #: "ok", or "failed" if none of its training seeds ran.
    status: str
    #: 1 for the best policy. None if it failed or saw the future.
    rank: int | None
    #: Money earned per step.
    revenue: float | None
    revenue_ci: list[float] | None
    #: The expected discounted revenue that a decision gives up against the best one, per step.
    regret: float | None
    regret_ci: list[float] | None
    #: 100 · (1 − regret / the `forecast` rule's regret): 0 for that rule, 100 for no regret.
    score: float | None
    score_ci: list[float] | None
    #: How much of the revenue between `forecast` and perfect hindsight it gains, in percent.
    hindsight_share: float | None
    hindsight_share_ci: list[float] | None
    #: Its revenue less that of the paper's policy, `analytic`, per step.
    revenue_vs_analytic: float | None
    revenue_vs_analytic_ci: list[float] | None
    #: In a real-time market, where the paper's policy does not apply, the same against `mpc`.
    revenue_vs_mpc: float | None
    revenue_vs_mpc_ci: list[float] | None
    #: The discounted sum of an episode's revenue. On a history, that of `steps` steps in a row.
    discounted_return: float | None
    discounted_return_ci: list[float] | None
    #: Its discounted return less that of `optimal`.
    discounted_vs_optimal: float | None
    discounted_vs_optimal_ci: list[float] | None
    #: The discounted sum of an episode's regret.
    discounted_regret: float | None
    discounted_regret_ci: list[float] | None
    #: The revenue per step in the worst 5% of weeks of 168 hours. It takes 100 whole weeks.
    revenue_tail: float | None
    revenue_tail_ci: list[float] | None
    #: The mean bill for shortfalls in the worst 1% of steps. It takes 500 steps.
    penalty_tail: float | None
    penalty_tail_ci: list[float] | None
    #: Energy that was committed and not delivered, in MWh per step.
    shortfall: float | None
    #: Energy that was neither sold nor stored, in MWh per step.
    spill: float | None
    #: Energy lost in charging, discharging and self-discharge, in MWh per step.
    conversion_loss: float | None
    #: Money from commitments to deliver, per step.
    sales: float | None
    #: Money paid for shortfalls, per step.
    penalties: float | None
    #: `spill` at each step's price, per step.
    spill_value: float | None
    #: `conversion_loss` at each step's price, per step.
    conversion_loss_value: float | None
    #: Energy that was sold beyond the commitment, in MWh per step.
    surplus: float | None
    #: Money from that surplus, per step.
    surplus_sales: float | None
    #: The cost of the store's wear, per step.
    wear: float | None
    #: Money paid for energy from the grid, per step.
    purchases: float | None
    #: The cost of departing from the energy sold a day ahead, per step.
    adjustment_cost: float | None
    #: How many training seeds ran. The figures are means over them.
    seeds: int
    #: Why the policy, or one of its seeds, failed.
    error: str | None
    #: Remarks and warnings. Read them before you report a figure.
    notes: list[str]
    #: The training seed of each run, or None for one whose seed is not known.
    training_seeds: list[int | None]
    #: Each run's own score, in the order of `training_seeds`.
    seed_scores: list[float] | None
    #: Each run's own revenue, in the same order.
    seed_revenues: list[float] | None
    #: Among several farms, each farm's score, as a mean over the runs.
    farm_scores: list[float] | None
    #: The scores with a row for each run and a column for each farm. See `Results.score_matrix`.
    score_matrix: list[list[float]] | None
    #: In an environment of farms: "train", "validation", "test", or "own" for a list of your own.
    farm_set: str | None
    #: Where the policy's own code raised, if that is why it failed.
    traceback: str | None
    #: The units that it ran in: "raw" or "scaled".
    units: str | None
    #: The wrappers that changed its observations or actions, innermost first.
    wrappers: list[str]
    #: The file that its `VecNormalize` statistics came from, or "VecNormalize" for live ones.
    statistics: str | None
    #: Whether it sampled its actions.
    stochastic: bool
    #: On a history, the split that was replayed: "train", "validation" or "test".
    split: str | None
    #: Whether it earned what only knowledge of the future explains. It then has no score.
    foresight: bool


#: A file's or a folder's path.
PathLike: TypeAlias = str | os.PathLike[str]
#: One of this package's environments: single or vector, and in any wrappers.
Environment: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any] | Sb3VectorEnv
#: A policy as a plain function from one observation to an action.
PolicyFunction: TypeAlias = Callable[[Any], Any]
#: A scenario, its keys as nested dicts, or its TOML file.
ScenarioLike: TypeAlias = Union["Scenario", Mapping[str, Any], PathLike]
#: Real wind and prices: a file, a DataFrame, or what `load_history` returned.
HistoryLike: TypeAlias = Union[PathLike, "pd.DataFrame", "History"]
#: What a benchmark can run on: an environment, a scenario, an id, or a scenario's TOML file.
EnvironmentLike: TypeAlias = Union[Environment, "Scenario", PathLike]
#: One row of a benchmark. Text is a name, a path or `module:attr`. A class is built from the
#: environment. A list holds the training seeds of one algorithm.
PolicyLike: TypeAlias = (
    Predictor | PolicyFunction | type | PathLike | Marked | Sequence["PolicyLike"]
)
#: The policies of a benchmark: one, a list, or a dict from the names of their rows.
Policies: TypeAlias = PolicyLike | Mapping[str, PolicyLike]
#: A wrapped environment, a function or class that wraps one, or several of those, innermost first.
Wrappers: TypeAlias = Environment | Callable[[Any], Any] | Sequence[Callable[[Any], Any]]
