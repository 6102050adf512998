"""Warnings that a scenario's optimum should not be taken at face value."""

from __future__ import annotations

from wind_storage_env.model.dynamics import price_forecast, shortfall_price
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.solver.solution import Accuracy

_NOTABLE_SHARE_OF_STEPS = 1e-3
_NOTABLE_SHARE_OF_GAIN = 2e-3


def shortfall_caveat(model: Model, prices: Array) -> str | None:
    """Whether, at the prices met, committing without limit is often expected to pay."""
    expected = price_forecast(model, prices)
    share = float((shortfall_price(model, expected) < expected).mean())
    if share < _NOTABLE_SHARE_OF_STEPS:
        return None
    return (
        f"In {share:.1%} of steps the expected penalty is below the expected price, so the optimum "
        "falls short on purpose, and earns whatever the largest commitment allows. Set "
        "price.floor, or a steeper penalty."
    )


def accuracy_caveat(accuracy: Accuracy, gain: float) -> str | None:
    """Whether the solver's error matters beside a gain per step that is measured with it."""
    if not accuracy.converged:
        return "The solver did not converge on this scenario: distrust what rests on the optimum."
    if gain <= 0 or accuracy.refinement_regret <= _NOTABLE_SHARE_OF_GAIN * gain:
        return None
    return (
        f"The solver's grid is coarse for this scenario: its last refinement still gained "
        f"{accuracy.refinement_regret / gain:.1%} of what is at stake, and the true optimum may "
        "lie above it by a part of that."
    )
