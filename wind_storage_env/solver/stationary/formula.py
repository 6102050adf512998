"""The formula that `calibrated` follows: in NumPy, and as the cells of a spreadsheet.

Its *simple* form is the paper's Theorem 1, with two constants that are free to be fitted:

    x = g + f + β (Z − 1/2),   Z = (μ_p K1 + (p̂ − μ_p) K2) / (m p̂ + b)

Here f is the expected wind, p̂ the expected price, and g what the store can deliver in a step. So
this form offers all of the store in every step, which suits only a small one. The *full* form has
three more constants, for a straight line that says how much of the store to sell:

    sale = a R + β (c + d (p̂ − μ_p) / s)
    x = min(g + (f + β (Z − 1/2), cut to the wind's range), f + sale)

where s is the price's long-run standard deviation. A negative sale charges the store.

Z makes sense only at *ordinary* prices. At the others, both forms commit the most or nothing,
whichever earns more in that step if wind and price are as expected. `formula_fit.py` chooses the
constants.
"""

from collections.abc import Callable, Mapping
from string import ascii_uppercase

import numpy as np

from wind_storage_env.model import dynamics, store
from wind_storage_env.model.building import build_model, wind_weights
from wind_storage_env.model.expectations import forecast_at, price_forecast_at
from wind_storage_env.model.layout import LEVEL
from wind_storage_env.model.parameters import Array, Model
from wind_storage_env.scenario import Scenario

CONSTANTS = ("K1", "K2", "a", "c", "d")  # the simple form has the first two


def formula_commitment(scenario: Scenario, constants: Mapping[str, float], states: Array) -> Array:
    """The commitment in MWh for each row of raw observations. The constants decide the form."""
    return formula_at(scenario, states)(constants)


def formula_at(scenario: Scenario, states: Array) -> Callable[[Mapping[str, float]], Array]:
    """The commitments in these states as a function of the constants, which a fit calls often."""
    model = build_model(scenario)
    level = states[:, LEVEL].clip(0.0, model.capacity)
    deliverable = store.deliverable_at(model, level)
    forecast, price = forecast_at(scenario, states), price_forecast_at(model, states)
    premium, most = price - model.price_mean, model.max_commitment
    shortfall_price = dynamics.shortfall_price(model, price)
    surplus_price = dynamics.surplus_price(model, price)
    # The full form also asks that selling pays, and no less than leaving a surplus would.
    sells = (price > 0) & (surplus_price <= price) & (price <= shortfall_price)
    expected = forecast.clip(0.0, model.wind_ceiling)
    lacking = most - deliverable - expected
    for_most = price * most - shortfall_price * lacking - model.wear_cost * deliverable
    most_or_nothing = most * (for_most > surplus_price * expected)

    def commitments(constants: Mapping[str, float]) -> Array:
        is_full = "a" in constants
        is_ordinary = sells if is_full else shortfall_price > 0
        gain = model.price_mean * constants["K1"] + premium * constants["K2"]
        share = gain / np.where(is_ordinary, shortfall_price, 1)
        wind = forecast + model.wind_spread * (share - 0.5)
        ordinary = deliverable + wind
        if is_full:
            timing = constants["c"] + constants["d"] * premium / model.price_scale
            sale = constants["a"] * level + model.wind_spread * timing
            ordinary = np.minimum(deliverable + wind.clip(0.0, model.wind_ceiling), forecast + sale)
        return np.where(is_ordinary, ordinary.clip(0.0, most), most_or_nothing)

    return commitments


def spreadsheet(scenario: Scenario, constants: Mapping[str, float]) -> str:
    """`formula_commitment` as one row of a spreadsheet, with a line of text for each cell."""
    model, lines = build_model(scenario), list[str]()

    def cell(meaning: str, formula: str = "", *numbers: float) -> str:
        """Add the row's next cell and return its name. Each # in `formula` takes a number."""
        name = f"{ascii_uppercase[len(lines)]}2"
        text = formula.replace("#", "{:.7g}").format(*numbers).replace("+-", "-").replace("--", "+")
        lines.append(f"{name}  {meaning:<28}{'=' + text if text else '(enter it)'}")
        return name

    level = cell("store's level, MWh")
    winds = [cell(name) for name in ("latest wind, MWh", "wind before that, MWh")[: model.lags]]
    latest, mean = cell("latest price"), model.price_mean
    spread, ceiling, most = model.wind_spread, model.wind_ceiling, model.max_commitment
    terms = "#" + "".join(f"+#*{wind}" for wind in winds)
    forecast = cell("expected wind", terms, model.wind_intercept, *wind_weights(scenario))
    price = cell("expected price", f"#+#*({latest}-#)", mean, model.price_persistence, mean)
    penalty = cell("shortfall price", f"#*{price}+#", model.penalty_slope, model.penalty_intercept)
    deliverable = cell("store can deliver", _deliverable_text(model, level))
    expected = f"MEDIAN(0,{forecast},{ceiling:.7g})"
    for_nothing, sells = "0", f"{price}>0,{price}<={penalty}"
    if scenario.penalty.pays_surplus:
        paid = model.surplus_slope, model.surplus_intercept
        surplus = cell("surplus price", f"MAX(#*{price}+#,0)", *paid)
        for_nothing, sells = f"{surplus}*{expected}", f"{sells},{surplus}<={price}"
    share = f"IF({penalty}>0,(#*#+({price}-#)*#)/{penalty},0)"
    share = cell("Z", share, mean, constants["K1"], mean, constants["K2"])
    wind = cell("wind to commit", f"{forecast}+#*({share}-0.5)", spread)
    is_ordinary, ordinary = f"{penalty}>0", f"{deliverable}+{wind}"
    if "a" in constants:
        a, c, d = (constants[name] for name in "acd")
        line = f"#*{level}+#*(#+#*({price}-#)/#)"
        sale = cell("sale from the store", line, a, spread, c, d, mean, model.price_scale)
        is_ordinary = f"AND({sells})"
        ordinary = f"MIN({deliverable}+MEDIAN(0,{wind},{ceiling:.7g}),{forecast}+{sale})"
    wear = f"-{model.wear_cost:.7g}*{deliverable}" if model.wear_cost else ""
    for_most = f"{price}*#-{penalty}*(#-{deliverable}-{expected}){wear}"
    other = cell("the most, or nothing", f"IF({for_most}>{for_nothing},#,0)", most, most, most)
    cell("commitment, MWh", f"IF({is_ordinary},MEDIAN(0,{ordinary},#),{other})", most)
    return "\n".join(lines)


def _deliverable_text(model: Model, level: str) -> str:
    """`store.deliverable` as a spreadsheet's formula of the cell `level`."""
    if not model.curved:
        most = store.deliverable(model, model.capacity)
        return f"MIN({model.discharge_efficiency:.7g}*{level},{most:.7g})"
    # It is piecewise linear. It bends where either curve does, and at the power limit.
    curves = model.discharging
    passed = [*curves.passed, np.interp(curves.limit, curves.outside, curves.passed)]
    bends = np.append(curves.levels, np.interp(passed, curves.passed_to_level, curves.levels))
    corners = np.unique(bends.clip(0.0, model.capacity).round(9))
    widths = np.diff(corners)
    slopes = np.diff(store.deliverable_at(model, corners)) / widths
    return "+".join(
        f"{slope:.7g}*MEDIAN(0,{level}-{start:.7g},{width:.7g})"
        for start, width, slope in zip(corners, widths, slopes.round(9), strict=False)
        if slope
    )
