import os
from pathlib import Path

import pytest
from hypothesis import settings

from wind_storage_env.envs.registry import (
    MARKET_REPLAY_ID,
    PRESET_BY_ID,
    REAL_TIME_REPLAY_ID,
    REPLAY_ID,
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# For the workers and the processes that tests start. With all cores busy, more threads only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# That would also switch off the package's own threads, which the tests must go through.
os.environ.setdefault("NUMBA_NUM_THREADS", "2")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def _private_solution_cache(tmp_path_factory):
    """Keep tests out of the user's cache, but let parallel workers share one."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["WIND_STORAGE_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data is not part of the repository")
    return SHARED_DATA


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; return its status and all that it printed."""
    from wind_storage_env.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run


@pytest.fixture(scope="session")
def history_frame():
    """Sixty days of made-up wind, and prices that are sometimes negative."""
    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    generator, hours = np.random.default_rng(5), 1440
    wind = np.maximum(8 + lfilter([1], [1, -0.9], generator.normal(0, 2, hours)), 0)
    price = 40 + lfilter([1], [1, -0.8], generator.normal(0, 25, hours))
    return pd.DataFrame(
        {
            "time_utc": pd.date_range("2024-01-01", periods=hours, freq="h", tz="UTC"),
            "wind_mw": wind.round(3),
            "price": price.round(2),
            "imbalance_price": (price + generator.normal(5, 20, hours)).round(2),
        }
    )


@pytest.fixture(scope="session")
def history_file(history_frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "history.csv"
    history_frame.to_csv(path, index=False)
    return str(path)


@pytest.fixture(scope="session")
def market_frame():
    """Makes up a market's history, with a daily price cycle and a forecast that is too low."""
    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    def made_up(start="2024-01-01T00:00Z", days=60, step_hours=1):
        generator, rows = np.random.default_rng(8), round(days * 24 / step_hours)
        weather, error, noise = (
            lfilter([1], [1, -kept], generator.normal(0, std, rows))
            for kept, std in ((0.95, 3), (0.8, 2), (0.8, 14))
        )
        forecast = np.clip(30 + weather, 1, None)
        price = 55 + 25 * np.sin(np.arange(rows) * step_hours * np.pi / 12) - weather + noise
        columns = {
            "wind_mw": np.maximum(forecast + error, 0),
            "wind_forecast_mw": 0.8 * forecast,
            "price": price,
            "imbalance_price": price + generator.normal(2, 20, rows),
        }
        times = pd.date_range(start, periods=rows, freq=pd.Timedelta(hours=step_hours))
        return pd.DataFrame(columns, times.rename("time_utc")).round(3)

    return made_up


@pytest.fixture(scope="session")
def market_file(market_frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("market") / "market.csv"
    market_frame().to_csv(path)
    return str(path)


@pytest.fixture(scope="session")
def real_time_file(market_frame, tmp_path_factory):
    """The same hours, with the price as the day-ahead one and the imbalance price as real-time."""
    path = tmp_path_factory.mktemp("real_time") / "real_time.csv"
    names = {"price": "price_forecast", "imbalance_price": "price"}
    market_frame().rename(columns=names).to_csv(path)
    return str(path)


@pytest.fixture(params=PRESET_BY_ID)
def any_env(request, history_file, market_file):
    """Each id, with the arguments that it needs."""
    if request.param == REAL_TIME_REPLAY_ID:
        return request.param, {
            "data": request.getfixturevalue("real_time_file"),
            "outlook": {"timezone": "Europe/Berlin"},
        }
    data = {REPLAY_ID: history_file, MARKET_REPLAY_ID: market_file}.get(request.param)
    return request.param, {"data": data} if data else {}
