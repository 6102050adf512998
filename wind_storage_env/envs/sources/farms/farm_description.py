"""The numbers with which an observation describes its farm."""

import math

import numpy as np

from wind_storage_env.model.market.known_ahead import error_factor
from wind_storage_env.model.store import absorbable, deliverable
from wind_storage_env.model.units import Units

# The forecasts, in percent of the rated output, at which the error's size is given.
ERROR_POINTS = (0, 20, 40, 60, 80, 100)
# Scaled, the two numbers that are the others' units become the logarithm of their ratio to these.
_USUAL_OUTPUT, _USUAL_PRICE_STD = 100.0, 50.0


def farm_numbers(farm: Units) -> dict[str, float]:
    """The numbers that describe a farm, by name, in the order in which an observation ends.

    In raw units, energies are MWh a step and prices are per MWh. Scaled, they are ratios to the
    farm's rated output and to its price's standard deviation.
    """
    model, outlook = farm.model, farm.scenario.outlook
    assert outlook is not None
    rated, spread = model.wind_ceiling, model.price_scale
    output, energy, money = (rated, rated / 4, spread) if farm.scaled else (1.0, 1.0, 1.0)
    forecasts = rated * np.array(ERROR_POINTS) / 100
    errors = model.wind_std * error_factor(model, np.array(outlook.error_shape), forecasts)
    return {
        "rated_output": math.log(rated / _USUAL_OUTPUT) if farm.scaled else rated,
        "capacity": model.capacity / output,
        "most_charged": absorbable(model, 0.0) / energy,
        "most_delivered": deliverable(model, model.capacity) / energy,
        "most_bought": abs(model.min_commitment) / energy,
        "most_committed": model.max_commitment / output,
        "charge_efficiency": model.charge_efficiency,
        "discharge_efficiency": model.discharge_efficiency,
        "retention": model.retention,
        "wear_cost": model.wear_cost / money,
        "wind_mean": model.wind_mean / energy,
        "wind_std": model.wind_scale / energy,
        "error_persistence": sum(farm.scenario.wind.ar),
        **{f"error_std_{at}": std / energy for at, std in zip(ERROR_POINTS, errors, strict=True)},
        "price_mean": model.price_mean / money,
        "price_std": math.log(spread / _USUAL_PRICE_STD) if farm.scaled else spread,
        "shortfall_slope": model.penalty_slope,
        "shortfall_intercept": model.penalty_intercept / money,
        "surplus_slope": model.surplus_slope,
        "surplus_intercept": model.surplus_intercept / money,
        "adjustment_cost": model.adjustment_cost / money,
    }
