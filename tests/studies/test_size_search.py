import itertools

import numpy as np
import pytest
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import load_history, size_storage
from wind_storage_env.studies.sizing.next_size import closing_in, round_numbers


def gains(sizes):
    """Like a real farm's of 100 MW: limited by power, by capacity and by the wind to store."""
    power, capacity = np.transpose(sizes)
    return 1 / np.hypot(np.hypot(1 / (90_000 * power), 1 / (27_000 * capacity)), 1 / 9e6)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_climbs_a_diagonal_ridge(seed):
    costs = tuple(np.random.default_rng(seed).uniform((4000, 4000), (20_000, 14_000)))
    axes = round_numbers(0.5, 200), round_numbers(0.25, 12)
    allowed = np.array([(power, power * hours) for power, hours in itertools.product(*axes)])
    tried = [(power, power * hours) for power in (5, 20, 80) for hours in (1, 2, 6)]
    for sizes in closing_in(lambda: (np.array(tried), gains(tried)), allowed, costs):
        tried.extend(size for size in sizes if size not in tried)
    fine = np.dstack(np.meshgrid(np.geomspace(1, 200, 400), np.geomspace(1, 2000, 400)))
    fine = fine.reshape(-1, 2)
    assert max(gains(tried) - np.array(tried) @ costs) > 0.995 * max(gains(fine) - fine @ costs)


@pytest.mark.parametrize(
    ("asked", "kept", "best"),
    [({"capacities": [6]}, "capacity", (3, 6)), ({"powers": [5]}, "power", (5, 10))],
)
def test_the_search_keeps_to_what_was_asked(asked, kept, best):
    costs = {"cost": 10_000, "power_cost": 20_000, "storage": LOSSLESS}
    sizing = size_storage(REPLAY, data=peaky(8), **asked, **costs)
    assert [{getattr(size, kept) for size in sizing.sizes}] == [*map(set, asked.values())]
    assert (sizing.best.power, sizing.best.capacity) == pytest.approx(best, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("file", ["dk1_onshore.csv", "gb_hornsea1.csv"])
def test_the_search_matches_a_fine_grid_on_real_histories(shared_data, file):
    data = shared_data / "markets" / file
    # The search stops at twice the farm's peak, and says so if its best size is there.
    most_power = 2 * load_history(data).wind.max()
    for per_mw, per_mwh in np.random.default_rng(0).uniform(4000, 11_000, (3, 2)):
        costs = {"power_cost": per_mw, "cost": per_mwh}
        found = size_storage(REPLAY, data=data, **costs)
        steps = np.geomspace(1 / 1.2, 1.2, 6)
        powers = found.best.power * steps
        if found.best.power > most_power / 1.05:
            assert "the most power" in str(found)
        around = {"powers": [*powers[powers <= most_power]], "hours": [*found.best.hours * steps]}
        grid = size_storage(REPLAY, data=data, **around, **costs)
        assert found.net_value(found.best) > 0.995 * grid.net_value(grid.best)
