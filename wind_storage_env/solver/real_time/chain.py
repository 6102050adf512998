"""The Markov chain of a real-time price's error, laid out for backward induction.

`scenario.RealTime` holds the chain's numbers and says what they mean. A *regime* is all that the
chain remembers after a step: the band of that step's error, and the recent mean that includes it.
Tables have a column for each regime, with the bands of the lowest recent mean first. A true error
and recent mean lie between the columns, and `at_regime` interpolates.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wind_storage_env.model.building import build_model
from wind_storage_env.model.compiled import inlined
from wind_storage_env.model.dispatch import band_of, next_recent_error
from wind_storage_env.model.parameters import Array, Float32Array
from wind_storage_env.scenario import Scenario
from wind_storage_env.solver.action_value import locate


class Chain(NamedTuple):
    """The chance of band c after band b, at the recent mean m, is kept as three factors.

    It is `factors[m, c]` × `moves[c, b]` / `totals[m, b]`, where [m, b] is one regime's column.
    An expectation over all regimes is then one small product of matrices.

    Attributes:
        band_errors: The mean error of each band.
        means: The recent means that have columns.
        errors: For each regime, the errors that its band may bring. They are equally likely, and
            each has a row.
        lower: For each of `errors`, the regime just below the recent mean that it leads to.
        upper: The regime just above that mean.
        upper_weight: The weight of `upper` in an interpolation between the two.
        floor: Planned prices are cut to this from below.
        cap: And to this from above.
        band_ends: If prices come from this very chain, the errors at which its bands end. A real
            price's error is placed between two bands instead.
    """

    moves: Float32Array
    factors: Float32Array
    totals: Float32Array
    band_errors: Array
    means: Array
    errors: Array
    lower: NDArray[np.uint64]
    upper: NDArray[np.uint64]
    upper_weight: Float32Array
    floor: float
    cap: float
    band_ends: Array = np.zeros(0)


def chain_of(scenario: Scenario, fineness: int = 0) -> Chain:
    """A scenario's chain.

    With a `fineness` of 0 it is a model of real prices, in which a band brings its mean error.
    Otherwise it is the generator's own process. A band then brings each of its errors, and each gap
    between the scenario's recent means is cut into `fineness` parts.
    """
    fitted = scenario.fitted_chain()
    errors, moves, factors = map(fitted.table, ("errors", "moves", "recent_factors"))
    means = np.array(fitted.recent_means)
    if not fineness:
        return _chain(scenario, errors.mean(axis=1, keepdims=True), moves, means, factors)
    ends = np.unique([fitted.least_error, *means, fitted.most_error])
    places = np.arange(len(ends))
    finer = np.interp(np.linspace(0, places[-1], places[-1] * fineness + 1), places, ends)
    factors = np.column_stack([np.interp(finer, means, of_band) for of_band in factors.T])
    return _chain(scenario, errors, moves, finer, factors)._replace(band_ends=fitted.band_ends)


def without_errors(scenario: Scenario) -> Chain:
    """The chain of one regime, in which every price turns out as planned."""
    return _chain(scenario, np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1), np.ones((1, 1)))


def _chain(scenario: Scenario, errors: Array, moves: Array, means: Array, factors: Array) -> Chain:
    model, price, bands = build_model(scenario), scenario.price, len(moves)
    by_regime = np.ascontiguousarray(np.tile(errors.T, len(means)))
    moved = np.vectorize(next_recent_error, excluded={0})(model, means.repeat(bands), by_regime)
    place: Array = np.interp(np.asarray(moved), means, np.arange(len(means)))
    band = np.tile(np.arange(bands), len(means))
    return Chain(
        moves=np.ascontiguousarray(moves.T, np.float32),
        factors=factors.ravel().astype(np.float32),
        totals=(factors @ moves.T).ravel().astype(np.float32),
        band_errors=errors.mean(axis=1),
        means=means,
        errors=by_regime,
        lower=(np.floor(place) * bands + band).astype(np.uint64),
        upper=(np.ceil(place) * bands + band).astype(np.uint64),
        upper_weight=np.asarray(place % 1, np.float32),
        floor=-math.inf if price.floor is None else price.floor,
        cap=math.inf if price.cap is None else price.cap,
    )


@inlined
def at_regime(chain: Chain, table: Float32Array, error: float, mean: float, out: Array) -> None:
    """Fill `out` with each row of a table, at this error and this recent mean."""
    low_band, high_band, band_weight = locate(chain.band_errors, error)
    if len(chain.band_ends):
        low_band, band_weight = band_of(chain.band_ends, error), 0.0
    low_mean, high_mean, mean_weight = locate(chain.means, mean)
    out[:] = 0.0
    for band, by_band in ((low_band, 1 - band_weight), (high_band, band_weight)):
        for place, by_mean in ((low_mean, 1 - mean_weight), (high_mean, mean_weight)):
            for row in range(len(out)):
                out[row] += by_band * by_mean * table[row, place * len(chain.moves) + band]


def expected_errors(chain: Chain, steps: int) -> Float32Array:
    """A table whose row k holds the error that is expected k + 1 steps after each regime."""
    table = np.empty((steps, len(chain.factors)), np.float32)
    coming = chain.errors.astype(np.float32)
    for row in table:
        weighted = (chain.factors * coming.mean(axis=0)).reshape(-1, len(chain.moves))
        row[:] = (weighted @ chain.moves).ravel() / chain.totals
        coming = row[chain.lower] + chain.upper_weight * (row[chain.upper] - row[chain.lower])
    return table
