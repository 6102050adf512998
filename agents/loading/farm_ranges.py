"""Whether a farm is like those that an agent was trained on, whatever its size and currency."""

from collections.abc import Mapping, Sequence

from wind_storage_env.envs.problem import Problem

# Of a range's width. Random farms do not quite reach the ends of what they were drawn from.
_SLACK = 0.1


def ranges_of(problem: Problem) -> dict[str, list[float]]:
    """The least and the greatest of each ratio among a problem's farms."""
    farms = [_ratios(farm) for farm in problem.farms]
    columns = {name: [float(f"{farm[name]:.4g}") for farm in farms] for name in farms[0]}
    return {name: [min(values), max(values)] for name, values in columns.items()}


def notes_on_ranges(trained: Mapping[str, Sequence[float]], problem: Problem) -> list[str]:
    """A note that names the ratios which lie outside the `trained` ranges, if any do."""
    outside = ["its prices are real-time prices"] * problem.real_time
    for name, ends in ranges_of(problem).items():
        low, high = trained.get(name, ends)
        slack = _SLACK * (high - low)
        if beyond := [end for end in ends if not low - slack <= end <= high + slack]:
            seen = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
            outside.append(f"{name} is {beyond[0]:.3g} (trained on {seen})")
    return [f"This lies outside its training farms: {'; '.join(outside)}."] * bool(outside)


def _ratios(farm: Problem) -> dict[str, float]:
    model, storage, outlook = farm.model, farm.scenario.storage, farm.scenario.outlook
    assert outlook is not None
    rated, spread = model.wind_ceiling, model.price_scale
    power = min(model.discharge_limit, model.capacity)
    return {
        "battery power / rated power": power / rated,
        "charging power / rated power": min(model.charge_limit, model.capacity) / rated,
        "hours of storage": model.capacity / (power or 1.0) * farm.scenario.step_hours,
        "round trip": storage.round_trip,
        "self-discharge": storage.self_discharge,
        "wear / price spread": model.wear_cost / spread,
        "mean wind / rated power": model.wind_mean / rated,
        "forecast error / rated power": model.wind_std / rated,
        "error persistence": farm.scenario.wind.persistence,
        "wind lags": model.lags,
        "mean price / price spread": model.price_mean / spread,
        "shortfall slope": model.penalty_slope,
        "shortfall premium / price spread": model.penalty_intercept / spread,
        "surplus slope": model.surplus_slope,
        "surplus discount / price spread": -model.surplus_intercept / spread,
        "import power / rated power": abs(model.min_commitment) / rated,
        "output beyond the export limit": max(1 - model.export_limit / (rated + power), 0),
        "adjustment cost / price spread": model.adjustment_cost / spread,
        "price hour": outlook.price_hour,
        "forecast hour": outlook.forecast_hour,
    }
