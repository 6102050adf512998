"""Telling from a policy's revenue that it has seen the future.

The benchmark hides the future as well as it can, but a policy may still reach it, as through a data
file. These checks need no knowledge of how: they look for revenue that is too good.
"""

import dataclasses

import numpy as np
from scipy import special

from wind_storage_env.evaluation.results.estimates import estimate
from wind_storage_env.evaluation.results.records import Comparison, Run
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.model.parameters import Model

# This is far below the usual 5%, since a false alarm takes a policy's score away. Price spikes also
# make Student's t raise more alarms than it promises.
_FALSE_ALARM_CHANCE = 1e-5
# How much too good a policy must be, in `_excess` and in `_lead`. Both are shares of what hindsight
# earns above the best reference policy.
_NOTABLE_EXCESS, _NOTABLE_LEAD = 0.1, 0.25


def checked_for_look_ahead(comparison: Comparison, model: Model) -> Comparison:
    """The comparison, with a note on each run that did too well.

    Where regret is known the evidence is strong, so the run also loses its score and its rank.
    """
    if (optimal := comparison.reference("optimal")) is None:
        return comparison

    def checked(run: Run) -> Run:
        if run.error:
            return run
        has_regret = comparison.no_optimum is None
        note = _excess(run, optimal, comparison, model) if has_regret else _lead(run, comparison)
        if note is None:
            return run
        return dataclasses.replace(run, foresight=has_regret, notes=[note, *run.notes])

    return dataclasses.replace(comparison, runs=list(map(checked, comparison.runs)))


def _excess(run: Run, optimal: Run, comparison: Comparison, model: Model) -> str | None:
    """A note if a run's revenue is higher than its regret allows.

    Take an episode's discounted revenue, its discounted regret and the value of its last state. For
    any policy that cannot see the future, these add up on average to V*, the optimal value of the
    first state. So the sum's difference from `optimal`'s is luck, with a mean of zero, on every
    farm. The value of the last state is not recorded, so the run gets the benefit of the doubt: any
    difference in the energy left in the store is valued at a high price.
    """
    steps, mine, best = np.array(comparison.sample_steps), run.arrays(), optimal.arrays()
    if len(steps) < 2:
        return None
    ahead = {name: (mine[name] - best[name]) / steps for name in mine}
    high_price = abs(model.price_mean) + model.price_scale
    worth = max(high_price, shortfall_price(model, high_price))
    luck = ahead["discounted_return"] + ahead["discounted_regret"]
    excess = luck - worth * np.abs(ahead["discounted_final_level"])
    quantile = -special.stdtrit(len(steps) - 1, _FALSE_ALARM_CHANCE)
    margin = quantile * excess.std(ddof=1) / np.sqrt(len(steps))
    # With enough episodes the solver's own error would be significant, so size matters too.
    gap = (sum(comparison.hindsight) - best["revenue"].sum()) / steps.sum()
    horizon = (model.discount ** np.arange(comparison.steps)).sum()
    if excess.mean() <= max(margin, _NOTABLE_EXCESS * gap * horizon, 1e-6 * worth * horizon):
        return None
    return (
        f"It earned {luck.mean():,.0f} an episode more than its regret predicts, which is too much "
        "for luck and shows look-ahead. It has no score or rank. To plan without the true future, "
        "use env.unwrapped.simulator."
    )


def _lead(run: Run, comparison: Comparison) -> str | None:
    """A note if a run on a history is far ahead of all the reference policies.

    This proves nothing, since a policy can truly beat the optimum of a fitted model.
    """
    references = [one for one in comparison.runs if one.reference and not one.error]
    best = max(references, key=lambda one: sum(one.sums["revenue"]))
    base = best.arrays()["revenue"]
    ratio = run.arrays()["revenue"] - base, np.array(comparison.hindsight) - base
    lead = estimate([ratio], correlated=True)
    if lead is None or lead.value < _NOTABLE_LEAD or not lead.is_significant:
        return None
    return (
        f"It closes {lead.value:.0%} of the gap from {best.policy} to hindsight, which is rare "
        "without look-ahead. Check that it reads nothing before its time, and was not trained on "
        "these hours."
    )
