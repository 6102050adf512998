"""Fitting the Markov chain of a real-time price's error, which `scenario.RealTime` describes.

The chance of the next band is a product of two tables, one for the present band and one for the
recent mean. So a rare pair of the two borrows from all the steps that share either of them.
"""

import numpy as np

from wind_storage_env.data.history.record import Floats
from wind_storage_env.model.dispatch import recent_errors
from wind_storage_env.model.parameters import Model
from wind_storage_env.scenario.keys import RealTimeKeys
from wind_storage_env.scenario.real_time import LEAST_WEIGHT

# The quantiles at which bands end. They are narrow among the spikes, which bring most of the gain.
_BAND_ENDS = np.array(
    [0.005, 0.02, 0.06, 0.15, 0.3, 0.45, 0.6, 0.73, 0.83, 0.9, 0.945, 0.972, 0.987, 0.995, 0.9985]
)
# A short history has fewer bands, so that the outermost ones hold at least this many steps.
_LEAST_STEPS = 5
_ERRORS_IN_A_BAND = 4
_RECENT_MEAN_QUANTILES = (0.02, 0.2, 0.5, 0.8, 0.93, 0.99)
# Each factor is pulled towards 1, as if this many more moves had not depended on the recent mean.
_PRIOR_MOVES = 3.0
_ROUNDS = 30


def fit_chain(model: Model, errors: Floats) -> RealTimeKeys:
    """The chain's keys of `RealTime`, for the errors of steps in a row. A gap is NaN."""
    known = np.sort(errors[np.isfinite(errors)])
    shares = _BAND_ENDS[np.minimum(_BAND_ENDS, 1 - _BAND_ENDS) * len(known) >= _LEAST_STEPS]
    # Each band ends on an error that occurred, so that ties leave none of them empty.
    ends = np.unique(np.quantile(known, shares, method="lower"))
    ends = ends[ends < known[-1]]
    if not len(ends):
        return {"errors": _rounded(np.full(2, known.mean()))}
    bands = np.split(known, np.searchsorted(known, ends, "right"))
    moved = np.flatnonzero(np.isfinite(errors[:-1] + errors[1:]))
    band, recent = np.searchsorted(ends, errors), recent_errors(model, errors)[moved + 1]
    means = np.quantile(recent, _RECENT_MEAN_QUANTILES)
    # One imagined move from each band, to a band chosen at random, leaves no move impossible.
    usual = np.array([len(errors) / len(known) for errors in bands])
    counts = np.tile(usual / len(means), (len(means), len(bands), 1))
    # A move is shared between the two means on either side of its own.
    place = np.interp(recent, means, np.arange(len(means)))
    for side, weight in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
        np.add.at(counts, (side.astype(int), band[moved], band[moved + 1]), weight)
    moves, factors = _factorised(counts)
    return {
        "errors": sorted(_rounded(np.array([_typical_errors(errors) for errors in bands]))),
        "moves": _rounded(np.maximum(moves, LEAST_WEIGHT)),
        "recent_means": _rounded(means),
        "recent_factors": _rounded(np.maximum(factors, LEAST_WEIGHT)),
    }


def _factorised(counts: Floats) -> tuple[Floats, Floats]:
    """The two tables that best explain `counts[recent mean, band, next band]`.

    This is iterative proportional fitting. Each table in turn is scaled so that the moves which
    the chain expects add up to those that were counted.
    """
    moves, factors = counts.sum(axis=0), np.ones(counts.shape[:2])
    departures = counts.sum(axis=2)
    for _ in range(_ROUNDS):
        expected = (departures / (factors @ moves.T)) @ moves
        factors = (counts.sum(axis=1) + _PRIOR_MOVES) / (expected + _PRIOR_MOVES)
        moves = counts.sum(axis=0) / ((departures / (factors @ moves.T)).T @ factors)
    return moves / moves.sum(axis=1, keepdims=True), factors


def _typical_errors(band: Floats) -> Floats:
    """The mean of each equal part of a band's sorted errors. Together they keep the band's mean."""
    return np.asarray(band.repeat(_ERRORS_IN_A_BAND).reshape(_ERRORS_IN_A_BAND, -1).mean(axis=1))


def _rounded(values: Floats) -> list[float]:
    """One list, with few enough digits to read in a scenario file."""
    return [float(f"{value:.4g}") for value in values.ravel()]
