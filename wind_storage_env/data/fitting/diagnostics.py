"""The report that `wind-storage fit` prints: how well the paper's assumptions suit the data."""

import math

import numpy as np
from scipy import stats

from wind_storage_env.data.fitting.autoregression import Autoregression, Floats, correlation
from wind_storage_env.data.history.periods import span
from wind_storage_env.data.history.record import History
from wind_storage_env.scenario import Scenario

# Gaps between two distribution functions, and sizes of a correlation.
_CLOSE_FIT, _ROUGH_FIT = 0.03, 0.08
_NOTABLE_CORRELATION = 0.1
_FAR_TAIL = 4


def fit_report(history: History, scenario: Scenario, source: str) -> list[str]:
    """Lines on what was fitted, each assumption of the model, and the theorem's conditions."""
    count = history.step_hours * np.count_nonzero(np.isfinite(history.wind + history.price))
    conditions = scenario.conditions()
    return [
        f"Fitted by least squares to {source}: {count:,.0f} hours, {span(history)}.",
        "The store and the penalty are not fitted, but sized as in the paper's section 5.",
        "",
        *(f"{topic}: {finding}" for topic, finding in diagnose(history, scenario).items()),
        "",
        conditions.summary(),
        *(f"  {'holds' if one.holds else 'fails'}  {one.name}: {one.detail}" for one in conditions),
    ]


def diagnose(history: History, scenario: Scenario) -> dict[str, str]:
    """A sentence or two on each assumption of the model, by topic."""
    wind, price = scenario.wind, scenario.price
    wind_errors = Autoregression(wind.mean, wind.ar).errors(history.wind / history.step_hours)
    price_errors = Autoregression(price.mean, (scenario.price_persistence,)).errors(history.price)
    day = round(24 / history.step_hours)
    return {
        "Wind errors": _wind_noise(_standardised(wind_errors)),
        "Price tails": _price_tails(_standardised(price_errors)),
        "Negative prices": _negative_prices(history.price, scenario),
        "Wind and price": _dependence(history.wind, history.price),
        "Daily cycle": _daily_cycle({"wind": wind_errors, "price": price_errors}, day),
    }


def _standardised(errors: Floats) -> Floats:
    known = errors[np.isfinite(errors)]
    standard: Floats = (known - known.mean()) / known.std()
    return standard


def _correlation(one: Floats, other: Floats) -> tuple[float, bool]:
    """The correlation, and whether it is both large enough to matter and unlikely to be chance."""
    value, count = float(np.nan_to_num(correlation(one, other))), np.isfinite(one + other).sum()
    return value, abs(value) > max(_NOTABLE_CORRELATION, 3 / math.sqrt(count or 1))


def _wind_noise(errors: Floats) -> str:
    edge = math.sqrt(3)
    laws = {"Gaussian": stats.norm(), "uniform": stats.uniform(-edge, 2 * edge)}
    distances = {one: stats.kstest(errors, laws[one].cdf, method="asymp").statistic for one in laws}
    nearer, farther = sorted(distances, key=distances.__getitem__)
    if distances[nearer] < _CLOSE_FIT:
        verdict = f"{nearer} noise fits well, and better than {farther}"
    elif distances[nearer] < _ROUGH_FIT:
        verdict = f"{nearer} noise fits roughly, and better than {farther}"
    else:
        verdict = f"neither Gaussian nor uniform noise fits well; {nearer} is the nearer"
    return (
        f"{verdict}. The distribution of the residuals is off by at most "
        f"{distances['Gaussian']:.1%} from Gaussian and {distances['uniform']:.1%} from uniform, "
        f"and {np.mean(np.abs(errors) > edge):.1%} of them lie beyond the uniform's range."
    )


def _price_tails(errors: Floats) -> str:
    found = np.count_nonzero(np.abs(errors) > _FAR_TAIL)
    expected = 2 * stats.norm.sf(_FAR_TAIL) * len(errors)
    heavy = stats.poisson.sf(found - 1, expected) < 0.001
    verdict = "heavier than the model's, so it understates spikes" if heavy else "like the model's"
    return (
        f"{verdict}. Surprises beyond {_FAR_TAIL} standard deviations: {found:,}, where Gaussian "
        f"noise gives {expected:.1f}; the largest is {np.abs(errors).max():.1f}."
    )


def _negative_prices(prices: Floats, scenario: Scenario) -> str:
    negative, known = np.count_nonzero(prices < 0), np.count_nonzero(np.isfinite(prices))
    spread = scenario.price.volatility / math.sqrt(max(1 - scenario.price_persistence**2, 1e-12))
    modelled = stats.norm.cdf(0, scenario.price.mean, spread)
    rows = "hours" if scenario.step_hours == 1 else "steps"
    return (
        f"{negative:,} of {known:,} {rows} ({negative / known:.1%}); the fitted process is "
        f"negative in {modelled:.1%}."
    )


def _dependence(wind: Floats, prices: Floats) -> str:
    value, notable = _correlation(wind, prices)
    if not notable:
        return f"correlation {value:.2f}, so the model's independence is a fair assumption."
    return (
        f"correlation {value:.2f}. The model takes them as independent, so it "
        f"{'overstates' if value < 0 else 'understates'} what the wind earns."
    )


def _daily_cycle(errors: dict[str, Floats], day: int) -> str:
    found = {name: _correlation(values[day:], values[:-day]) for name, values in errors.items()}
    figures = " and ".join(f"{value:.2f} for {name}" for name, (value, _) in found.items())
    cyclic = " and ".join(name for name, (_, notable) in found.items() if notable)
    verdict = f"the model misses one in {cyclic}" if cyclic else "no sign of one"
    return f"{verdict}. Residuals a day apart correlate at {figures}."
