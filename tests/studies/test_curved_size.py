import pytest
from studies.peaky import LOSSLESS, REPLAY, peaky

from wind_storage_env import size_storage
from wind_storage_env.envs.arguments import make_problem


def test_a_file_s_curves_scale_with_each_size(tmp_path):
    # The upper half of the store gives back only half of what it holds.
    store = LOSSLESS | {"discharge_by_level": [[0, 1], [0.5, 0.5]]}
    given = {"data": peaky(12), "split_sizes": (0.5, 0.01), "split": "test"}
    make_problem("market-replay", storage=store, **given).scenario.save(tmp_path / "farm.toml")
    sizing = size_storage(tmp_path / "farm.toml", powers=[4, 8], hours=[1], **given)
    for size in sizing.sizes:
        # Each day it buys its capacity at 20, and sells three quarters of that at 120 less wear.
        expected = size.capacity * (0.75 * 115 - 20)
        assert sizing.gains(size)[1:].mean() == pytest.approx(expected, rel=0.01)
        assert sizing.parts(size)["cycles"] == pytest.approx(365, rel=0.05)
        assert 0.95 < sizing.share_of_hindsight(size) <= 1


def test_the_converter_s_row_is_the_run_with_its_curve_and_back(market_frame):
    curve = [[0.02, 0.76], [0.05, 0.91], [0.1, 0.97], [0.25, 1.005], [0.5, 1.01], [1, 1]]
    given = {"data": market_frame(days=20), "split": "test", "powers": [20], "hours": [2]}
    plain, curved = (
        size_storage(REPLAY, cost=1, storage=store, **given)
        for store in ({}, {"charge_by_power": curve, "discharge_by_power": curve})
    )
    for one, other, flag in ((plain, curved, "with"), (curved, plain, "without")):
        (row,) = (case for case in one.what_ifs if case.flag == f"{flag} curves by power")
        assert row.gains == pytest.approx(other.gains(other.sizes[0]))
        assert row.gains.sum() != pytest.approx(one.gains(one.sizes[0]).sum(), rel=1e-4)
