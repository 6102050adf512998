"""Warnings that a figure should not be taken at face value.

`cautions` looks at the data before anything runs. The functions named `…_caveat` look at what a run
showed: about the scenario, the solver, or the way that one policy was run.
"""

import operator
from collections.abc import Sequence

import numpy as np

from wind_storage_env.data.history.day_ahead import hourly_outlook
from wind_storage_env.data.history.imbalance_prices import settlement_prices
from wind_storage_env.data.look_ahead import look_ahead_warnings
from wind_storage_env.data.real_time_checks import curtailment_warning, repeated_price_warning
from wind_storage_env.envs.problem import Problem
from wind_storage_env.envs.registry import MARKET_REPLAY_ID
from wind_storage_env.envs.sources.history.replay import Replay
from wind_storage_env.evaluation.results.estimates import ScoreScale, estimate
from wind_storage_env.evaluation.results.records import Run
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.model.dynamics import price_forecast, shortfall_price
from wind_storage_env.model.parameters import Array, Mask, Model
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.stationary.solution import Accuracy

_NOTABLE_SHARE_OF_STEPS = 1e-3
_NOTABLE_SHARE_OF_GAIN = 2e-3
_NOTABLE_POINTS_BEHIND = 0.5
# A commitment counts as at an end of its range if it is within this share of the range. Zero counts
# as an end even if the store may buy, since scaled actions that are read as MWh all lie near zero.
_END_OF_RANGE = 0.02

TRAINING_SPLIT = (
    "These are the hours of the training split, on which the scenario is fitted and agents learn. "
    "For figures to report, use split='test' or --split test."
)
_TRAINING_FARMS = (
    "These are the farms on which agents learn. For figures to report, use farms='test'."
)
_UNPAID_SURPLUS = (
    "In the paper's model surplus is unpaid and tomorrow's prices are unknown, so a store earns "
    f"here for other reasons than a real one does. For a real market, use {MARKET_REPLAY_ID}."
)
_NOTABLE_SHARE = 0.01
_DISPATCH_MINUTES = 5
# A scenario whose mean wind is off the history's by this factor seems to be another farm's.
_OTHER_FARM = 2.0
_HOURS_TO_A_HARMLESS_GAP = 1000


def cautions(
    problems: Sequence[Problem], *, fitted_apart: bool = False, keeps_charge: bool = False
) -> list[str]:
    """Warnings about the hours or farms that these problems run on.

    `fitted_apart` says that each problem's scenario was fitted to other hours than it replays.
    `keeps_charge` says that the store keeps its energy across gaps in the data.
    """
    replays = [problem.replay for problem in problems if problem.replay is not None]
    if not replays:
        return [_TRAINING_FARMS] * any(problem.farm_set == "train" for problem in problems)
    scenario, found = problems[0].scenario, []
    gaps, hours = len(replays[0].stretches()) - 1, len(replays[0].rows) * scenario.step_hours
    if not keeps_charge and gaps * _HOURS_TO_A_HARMLESS_GAP > hours:
        found.append(
            f"Warning: the store loses its charge at each of {gaps:,} gap(s) in the data. That "
            "costs the policies that store most, but not hindsight, which sees the gaps coming."
        )
    times = np.concatenate([replay.stepped_times() for replay in replays])
    period = scenario.origin and scenario.origin.period
    if period and not fitted_apart:
        seen = np.count_nonzero((period[0] <= times) & (times <= period[1]))
        if seen:
            found.append(
                f"Warning: {seen * scenario.step_hours:,.0f} of these hours lie in the period that "
                "the scenario was fitted to, which flatters it by look-ahead. Fit on other hours "
                "(fit --end), or let a replay's id make its own fit, and run its test split."
            )
    if scenario.real_time is not None:
        found += _real_time_cautions(scenario, replays[0])
    if scenario.outlook is not None:
        return found + _market_cautions(problems, replays)
    return found + [_UNPAID_SURPLUS] * (not scenario.penalty.pays_surplus)


def _real_time_cautions(scenario: Scenario, replay: Replay) -> list[str]:
    """Warnings about a real-time market's history, and about a step longer than a dispatch."""
    history = replay.history
    found = list(filter(None, [curtailment_warning(history), repeated_price_warning(history)]))
    if (minutes := round(60 * scenario.step_hours)) > _DISPATCH_MINUTES:
        found.append(
            f"A step of {minutes} minutes shows the mean price of dispatches that are still to "
            f"come, which is look-ahead in a market that dispatches every {_DISPATCH_MINUTES}. "
            "Five-minute prices have none, and usually give a store more to earn."
        )
    return [f"Warning: {sentence}" for sentence in found]


def _market_cautions(problems: Sequence[Problem], replays: Sequence[Replay]) -> list[str]:
    """Warnings about a market's history: look-ahead, missing values, and a fit that is off."""
    history, dispatched = replays[0].history, problems[0].dispatched
    kind = "real-time" if dispatched else problems[0].prices
    found = [f"Warning: {sentence}" for sentence in look_ahead_warnings(history, kind)]
    rows = np.any([replay.steps_left > 0 for replay in replays], axis=0)

    def note(where: Mask, words: str, least: float = 0.0) -> None:
        if (share := float(where[rows].mean())) > least:
            found.append(f"In {f'{share:.1%}' if share >= 1e-3 else 'under 0.1%'} of steps {words}")

    def by_row(key: str) -> Array:
        """A scenario's key at each row, from the period that the row lies in."""
        values = [operator.attrgetter(key)(problem.scenario) for problem in problems]
        return np.asarray(np.select([replay.steps_left > 0 for replay in replays], values))

    if dispatched and history.price_forecast is not None:
        # Values are read by the hour, so one that is given on the hour alone is not missing.
        outlook = hourly_outlook(history, problems[0].scenario)
        given = np.bincount(outlook.hour_of, np.isfinite(history.price_forecast))
        note(
            given[outlook.hour_of] == 0,
            "the day-ahead price is missing: the median of earlier days stands in.",
        )
    if dispatched and not np.nanmax(history.wind):
        return found
    mean, usual = np.nanmean(history.wind) / history.step_hours, by_row("wind.mean")[rows].mean()
    if not usual / _OTHER_FARM <= mean <= usual * _OTHER_FARM:
        found.append(
            f"Warning: the scenario's wind averages {usual:,.3g} MW and the history's {mean:,.3g}, "
            "as if it was fitted to another farm."
        )
    unread = by_row("outlook.forecast_slope") == 0
    missing = unread | (history.wind_forecast is None or np.isnan(history.wind_forecast))
    if missing[rows].all():
        found.append(
            "No weather forecast is used, so the wind is predicted from its own past. A real farm "
            "would know more."
        )
    else:
        note(
            missing,
            "the forecast is missing, or no other hours had one to fit: the mean stands in.",
        )
    if replays[0].imbalance:
        short, long = settlement_prices(history)
        note(np.isnan(short + long), "an imbalance price is missing: the expected one applies.")
        note(
            (short < history.price) | (long > history.price),
            "the history's own prices reward an imbalance, which hindsight exploits in full.",
            _NOTABLE_SHARE,
        )
    if not dispatched:
        note(
            history.wind > by_row("wind.rated_power") * history.step_hours,
            "the wind is above wind.rated_power, which limits commitments.",
            _NOTABLE_SHARE,
        )
    return found


def shortfall_caveat(model: Model, prices: Array) -> str | None:
    """A note if a shortfall is often expected to cost less than the commitment earns."""
    expected = prices if model.ahead else price_forecast(model, prices)
    share = float((shortfall_price(model, expected) < expected).mean())
    if share < _NOTABLE_SHARE_OF_STEPS:
        return None
    return (
        f"In {share:.1%} of steps the expected penalty is below the expected price, so the optimum "
        "falls short on purpose, and earns whatever the largest commitment allows. Set "
        "price.floor, or a steeper penalty."
    )


def accuracy_caveat(accuracy: Accuracy, gain: float) -> str | None:
    """A note if the solver's error is large beside `gain`, the money per step at stake."""
    if not accuracy.converged:
        return "The solver did not converge on this scenario: distrust what rests on the optimum."
    if gain <= 0 or accuracy.refinement_regret <= _NOTABLE_SHARE_OF_GAIN * gain:
        return None
    return (
        f"The solver's grid is coarse for this scenario: its last refinement still gained "
        f"{accuracy.refinement_regret / gain:.1%} of what is at stake, and the true optimum may "
        "lie above it by a part of that."
    )


def loose_yardstick_caveat(optimal: Run, forecast: Run, farms: int = 1) -> str | None:
    """A note if `optimal` scores well below 100, so that the best possible score is uncertain."""
    scale = ScoreScale(forecast.arrays(), None, farms=farms)
    if not scale.has_score:
        return None
    score = estimate([scale.score(optimal.arrays())], correlated=False, farms=farms)
    assert score is not None
    behind = 100 - score.value
    surely_behind = 0.0 if score.margin is None else behind - score.margin
    # Regret is never negative, so even one episode exceeds 20 times its mean at most once in 20.
    if max(behind / 20, surely_behind) <= _NOTABLE_POINTS_BEHIND:
        return None
    return (
        f"The yardstick is loose here: optimal is {behind:.1f} points behind it. The yardstick "
        "knows prices and forecasts before they are published, and optimal's own plan is "
        "approximate, so either may be the cause. The best possible score lies between optimal's "
        "and 100."
    )


def run_caveats(actor: Actor, commitments: Array) -> list[str]:
    """Notes on a policy whose actions suggest that it was run in the wrong way."""
    low, high = actor.problem.model.commitment_range
    distances = np.abs(commitments[:, None] - [low, 0.0, high]).min(axis=1)
    at_ends = float((distances <= _END_OF_RANGE * (high - low or 1.0)).mean())
    caveats = []
    if live := actor.live:
        at_ends, caveats = max(at_ends, live.at_bounds / (live.decisions or 1)), sorted(live.notes)
    if actor.drew_from_torch and not actor.stochastic:
        caveats.append(
            "It drew from torch's generator, as a model's predict does without deterministic=True. "
            "To score the mean action, pass the model itself."
        )
    # In a real-time market a good policy is idle or at full power in most steps.
    if at_ends > 0.5 and not actor.problem.dispatched:
        ends = "zero or an end" if low else "an end"
        caveats.append(
            f"{at_ends:.0%} of its actions were clipped or sat at {ends} of their range, which is "
            f"what wrong units look like. It ran in {actor.setup.describe()['units']} units: check "
            "scaled=True, its wrappers and its statistics."
        )
    return caveats
