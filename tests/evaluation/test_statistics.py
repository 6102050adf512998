import numpy as np
import pytest
from scipy.signal import lfilter

from wind_storage_env.evaluation.statistics import Estimate, estimate


def coverage(estimates, truth):
    return np.mean([abs(found.value - truth) <= found.margin for found in estimates])


def test_a_ratios_interval_covers():
    generator = np.random.default_rng(0)
    bottoms = generator.gamma(8, size=(1000, 40))
    tops = 0.3 * bottoms + generator.normal(size=bottoms.shape)
    found = [estimate([pair], correlated=False) for pair in zip(tops, bottoms, strict=True)]
    assert coverage(found, 0.3) == pytest.approx(0.95, abs=0.02)


def test_correlated_days_need_blocks():
    days = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(600, 140)))
    blocks, plain = (
        coverage([estimate([(row, np.ones(140))], correlated=mode) for row in days], 0)
        for mode in (True, False)
    )
    assert plain < 0.8
    assert blocks > 0.9


def test_an_interval_over_few_seeds_covers():
    generator = np.random.default_rng(0)
    runs = generator.normal(size=(1000, 3, 1)) + generator.normal(size=(1000, 1, 30))
    found = [estimate([(seed, np.ones(30)) for seed in run], correlated=False) for run in runs]
    assert 0.94 <= coverage(found, 0) <= 0.98


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (2268.4, 22.2, "2,268 ± 22"),
        (-0.001, 0.11, "0.00 ± 0.11"),
        (100, 0, "100.00"),
        (1, None, "1.00"),
    ],
)
def test_rounding_follows_the_margin(value, margin, text):
    assert Estimate(value, margin).describe() == text
