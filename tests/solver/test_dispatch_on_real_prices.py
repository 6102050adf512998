"""The real-time planners on the test splits of New York and ERCOT."""

import pytest
from measure_real_time import ERCOT_ROWS, NEW_YORK, followed, hindsight, lead_over, make, revenues

from wind_storage_env.baselines import ForecastPolicy, MpcPolicy, OptimalPolicy

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("shared_data")]


def test_new_york_in_2019():
    """A linear programme earns 12,895 with hindsight, and a published method about 8,750."""
    env = make(NEW_YORK)
    assert hindsight(env) == pytest.approx(12_895, rel=0.005)
    assert followed(env) >= 9_300


# Revenues an hour. "No store" and hindsight come from a separate programme on a grid of levels.
@pytest.mark.parametrize(
    ("case", "no_store", "most", "least"),
    list(
        zip(
            ERCOT_ROWS,
            (995, 995, 972.8, 995.7),
            (189.3, 179.9, 177.1, 171.6),
            (118, 0, 0, 0),
            strict=True,
        )
    ),
)
def test_ercot(case, no_store, most, least):
    env = make(ERCOT_ROWS[case])
    none, mpc, best = (
        revenues(env, kind(env)) for kind in (ForecastPolicy, MpcPolicy, OptimalPolicy)
    )
    hours = len(none) * env.unwrapped.scenario.step_hours
    assert none.sum() / hours == pytest.approx(no_store, rel=0.02)
    assert (hindsight(env) - none.sum()) / hours == pytest.approx(most, rel=0.02)
    assert (best - none).sum() / hours >= least
    lead, error = lead_over(best, mpc, hours)
    assert lead > -1.96 * error
