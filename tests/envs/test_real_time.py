"""`WindStorageRealTimeReplay-v0`: its step by hand, and what its observations may know."""

import dataclasses
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wind_storage_env import History, InputError, Scenario
from wind_storage_env.baselines import ForecastPolicy

REAL_TIME = "WindStorageRealTimeReplay-v0"
CHICAGO = {"timezone": "America/Chicago"}
BATTERY = {
    "capacity": 10,
    "charge_power": 24,
    "discharge_power": 36,
    "wear_cost": 10,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
}
DAY = 288

pytestmark = pytest.mark.filterwarnings("ignore::wind_storage_env.LookAheadWarning")


def history(days=20, start="2024-01-01T06:00", **changes):
    """Five-minute rows from midnight in Chicago. The day-ahead price is 100 + the hour's number."""
    generator, rows = np.random.default_rng(3), np.arange(days * DAY)
    day_ahead = 100.0 + rows // 12
    forecast = 4 + 2 * np.sin(rows // 12 / 7)
    made = History(
        start=np.datetime64(start),
        wind=(forecast + generator.normal(0, 1, len(rows))).clip(0),
        price=day_ahead + 80 * generator.standard_t(2, len(rows)),
        wind_forecast=forecast,
        price_forecast=day_ahead,
        step_hours=1 / 12,
    )
    return dataclasses.replace(made, **changes)


def make(data=None, **settings):
    defaults = {"outlook": CHICAGO, "storage": BATTERY, "max_episode_steps": -1}
    return gym.make(REAL_TIME, data=data or history(), **defaults | settings).unwrapped


def walk(env, action=0.0):
    """Every observation from the start of the split to the first truncation."""
    seen, truncated = [env.reset(options={"start": 0})[0]], False
    while not truncated:
        observation, _, _, truncated, _ = env.step([action])
        seen.append(observation)
    return np.array(seen)


# In a step the store takes at most 2 MWh and gives 3. The grid supplies 1 and takes 5.
@pytest.mark.parametrize(
    ("level", "wind", "price", "commitment", "after", "export", "spill", "revenue"),
    [
        (5, 4, 50, 4, 5, 4, 0, 200),  # idle
        (5, 7, 50, 7, 5, 5, 2, 250),  # the connection is full
        (5, 7, 50, 0, 6.8, 5, 0, 250),  # so charging costs nothing
        (5, 1, 50, 9, 1.25, 4, 0, 170),  # full power out, less wear
        (1, 1, 50, 9, 0, 1.8, 0, 82),  # all that is left
        (5, 0.5, 50, -2, 6.35, -1, 0, -50),  # the wind, and all that can be bought
        (5, 4, -20, 4, 5, 0, 4, 0),  # the wind is spilled
        (5, 4, 0, 4, 5, 0, 4, 0),
        (5, 4, -20, 2, 6.8, -1, 3, 20),  # from the grid first
        (9.55, 4, -20, 0, 10, -0.5, 4, 10),  # no more than fits
        (5, 4, -20, 5, 3.75, 1, 4, -30),
    ],
)
def test_a_step_by_hand(level, wind, price, commitment, after, export, spill, revenue):
    settings = {"grid": {"import_power": 12, "export_power": 60}}
    env, scaled = make(**settings), make(scaled=True, **settings)
    options = {"state": [level, wind, price]}
    assert env.reset(options=options)[0][:3] == pytest.approx([level, wind, price])
    observation, reward, _, _, info = env.step([commitment])
    assert (observation[0], reward) == pytest.approx((after, revenue), abs=1e-5)
    expected = {"wind": wind, "price": price, "revenue": revenue, "shortfall": 0, "spill": spill}
    assert info == pytest.approx(expected | {"commitment": commitment, "export": export})
    scaled.reset(options=options)
    _, reward, _, _, info = scaled.step([(commitment - wind) / (3 if commitment > wind else 2)])
    alone = max(price, 0) * min(wind, 5)
    assert info["revenue"] == pytest.approx(revenue)
    assert reward == pytest.approx((revenue - alone) / (1.5 * env.scenario.real_time.error_scale))


def test_the_observation_shows_the_step_that_is_then_settled():
    data = history()
    env = make(data, split="test")
    observation, layout, first = env.reset(options={"start": 0})[0], env.layout, 16 * DAY
    assert env.time == data.times[first]
    assert len(observation) == len(env.observation_names) == 77
    for row in range(first, first + 700):
        assert observation[1:3] == pytest.approx([data.wind[row], data.price[row]])
        assert observation[layout.hour] == pytest.approx(row % DAY / 12)
        observation, reward, *_, info = env.step(ForecastPolicy(env)(observation))
        assert reward == pytest.approx(max(data.price[row], 0) * data.wind[row])
        assert (info["price"], observation[0]) == (data.price[row], 0)


def test_tomorrow_appears_after_14_00():
    env = make()
    prices = walk(env)[:, env.layout.prices_ahead] - 100
    at_two = DAY + 14 * 12
    # Hours 38 to 47 are today's. Until tomorrow's are published, today's stand in for them.
    assert prices[at_two].tolist() == [*range(38, 48), *range(24, 48), 24, 25]
    assert prices[at_two + 1].tolist() == [*range(38, 72), 48, 49]


def test_the_recent_error_is_a_mean_of_earlier_steps_and_restarts_after_a_gap():
    data = history()
    data.price[500] = np.nan
    env = make(data, real_time={"error_scale": 50, "least_error": -0.1, "most_error": 0.2})
    errors = ((data.price - data.price_forecast) / (50 + data.price_forecast)).clip(-0.1, 0.2)
    weights = (1 - np.exp(-1 / 36)) * np.exp(-np.arange(400) / 36)
    seen = walk(env)
    assert len(seen) == 501
    assert seen[400, env.layout.recent_error] == pytest.approx(weights @ errors[399::-1], 1e-5)
    assert env.reset(options={"start": 501})[0][env.layout.recent_error] == 0


# A median may not move if one of its prices rises, or if it falls, but it does for one of the two.
@pytest.mark.parametrize(("scaled", "shift"), [(False, 1e4), (True, -1e4)])
@pytest.mark.parametrize("published", ["always", "with gaps", "never"])
def test_later_data_changes_no_earlier_observation_or_fit(scaled, shift, published):
    data, row = history(), 17 * DAY + 15 * 12 + 5  # 15:25, so that the next day is published
    if published == "with gaps":
        data.price_forecast[17 * DAY + 200 : 19 * DAY] = np.nan
    elif published == "never":
        data = dataclasses.replace(data, price_forecast=None)
    changed = data.with_columns(np.copy)
    for name, values in changed.columns.items():
        values[19 * DAY if "forecast" in name else row + 1 :] *= 1.3
    changed.price[row + 1 :] += shift
    one, other = (make(each, split="test", scaled=scaled) for each in (data, changed))
    assert one.scenario == other.scenario
    assert (one.observation_space, one.action_space) == (
        other.observation_space,
        other.action_space,
    )
    same = (walk(one) == walk(other)).all(axis=1)
    assert np.flatnonzero(~same)[0] == row + 1 - 16 * DAY


def test_a_split_shows_nothing_of_the_next():
    data = history()
    changed = data.with_columns(lambda values: values * np.where(np.arange(5760) < 12 * DAY, 1, 2))
    assert (walk(make(data)) == walk(make(changed))).all()


@pytest.mark.parametrize(("start", "hours"), [("2024-03-01T06:00", 23), ("2024-10-25T05:00", 25)])
def test_days_on_which_the_clock_changes(start, hours):
    env = make(history(start=start))
    seen = walk(env)
    # The evening before the tenth day shows all its hours, however many they are.
    evening = seen[8 * DAY + 23 * 12, env.layout.prices_ahead] - 100
    assert evening[: hours + 1].tolist() == list(range(215, 216 + hours))
    assert evening[hours + 1] == 216 + hours - 24
    assert seen[9 * DAY + 12 * hours, env.layout.hour] == 0


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Australia/Adelaide", "2024-04-01T00:00"),  # half an hour off, and the clock goes back
        ("Asia/Kathmandu", "2024-04-01T00:05"),
        ("America/Santiago", "2024-09-02T00:00"),  # midnight is skipped
        ("America/Havana", "2024-10-28T00:00"),  # midnight is repeated
    ],
)
def test_no_zone_shows_a_day_before_it_is_published(zone, start):
    local = pd.date_range(start, periods=20 * DAY, freq="5min", tz="UTC").tz_convert(zone)
    # Each day-ahead price is the number of its local day.
    days, hours = local.day_of_year.to_numpy(float), local.hour + local.minute / 60
    env = make(history(start=start, price_forecast=days), outlook={"timezone": zone})
    rows = slice(DAY, 10 * DAY)
    seen = walk(env)[rows]
    prices = seen[:, env.layout.prices_ahead]
    assert seen[:, env.layout.hour] == pytest.approx(hours[rows])
    assert (prices[:, 0] == days[rows]).all()
    assert (prices.max(axis=1) == days[rows] + (hours[rows] > 14)).all()


@pytest.mark.parametrize("scaled", [False, True])
def test_the_vector_equals_the_single_environment(scaled):
    data = history()
    data.wind[1500:1510] = np.nan
    settings = {"data": data, "outlook": CHICAGO, "scaled": scaled, "credit_hours": 6}
    settings["grid"] = {"import_power": 12, "export_power": 60}
    native = gym.make_vec(REAL_TIME, 3, **settings)
    one_by_one = gym.make_vec(REAL_TIME, 3, vectorization_mode="sync", **settings)
    options, ends = {"state": [1, 2, -30], "start": 1400}, 0
    starts = [envs.reset(seed=4, options=options)[0] for envs in (native, one_by_one)]
    assert (starts[0] == starts[1]).all()
    for action in np.random.default_rng(0).normal(0, 1 if scaled else 9, (800, 3, 1)).astype("f4"):
        ours, theirs = native.step(action), one_by_one.step(action)
        assert (ours[0] == theirs[0]).all()
        assert ours[1] == pytest.approx(theirs[1])
        assert (ours[3] == theirs[3]).all()
        assert all((ours[4][key] == theirs[4][key]).all() for key in theirs[4])
        assert ours[0] in native.observation_space
        ends += ours[3].sum()
    assert ends == 6  # at the gap, and 672 steps later
    assert native.time.tolist() == [env.unwrapped.time for env in one_by_one.envs]


def test_scaled_units_do_not_depend_on_the_battery_or_the_currency():
    data, zero = history(), np.zeros(20 * DAY)
    alone = dataclasses.replace(data, wind=zero, wind_forecast=None)
    dear = dataclasses.replace(alone, price=7 * data.price, price_forecast=7 * data.price_forecast)
    larger = BATTERY | {"capacity": 30, "charge_power": 72, "discharge_power": 108, "wear_cost": 70}
    small, large = make(alone, scaled=True), make(dear, scaled=True, storage=larger)
    assert small.reset(seed=1)[0] == pytest.approx(large.reset(seed=1)[0], abs=1e-4)
    for action in (-1, -0.5, 0.3, 1, 1):
        ours, theirs = small.step([action]), large.step([action])
        assert ours[0] == pytest.approx(theirs[0], abs=1e-4)
        assert ours[1] == pytest.approx(theirs[1])
    # A battery alone buys at its full power.
    small.reset(seed=1)
    assert small.step([-1])[4]["export"] == -2


def test_the_credit_reads_hourly_prices():
    plain, credited = make(), make(credit_hours=3)
    for env in (plain, credited):
        env.reset(options={"start": 0, "state": [0, 4, 50]})
    assert credited.step([2])[1] - plain.step([2])[1] == pytest.approx(1.8 * (101 - 10 / 2))


def test_a_pickled_vector_goes_on():
    envs, action = gym.make_vec(REAL_TIME, 2, data=history(), outlook=CHICAGO), np.ones((2, 1))
    envs.reset(seed=0), envs.step(action)
    twin = pickle.loads(pickle.dumps(envs))
    assert (twin.step(action)[0] == envs.step(action)[0]).all()
    assert (twin.reset()[0] == envs.reset()[0]).all()


@pytest.mark.parametrize("scaled", [False, True])
def test_rendering_shows_the_step_and_the_day_ahead_prices(scaled):
    text, picture = (make(render_mode=mode, scaled=scaled) for mode in ("ansi", "rgb_array"))
    text.reset(options={"start": 35}), picture.reset(options={"start": 35})
    first, info = picture.render(), text.step([-1])[4]
    picture.step([-1])
    figures = {line.split()[0]: float(line.split()[1]) for line in text.render().splitlines()}
    expected = {"wind": info["wind"], "price": info["price"], "storage": 1.8, "ahead": 103}
    expected["export"] = info["export"]
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=0.006)
    assert (picture.render() != first).any()


def test_a_scenario_file_keeps_the_market(tmp_path):
    fitted = make().scenario
    fitted.save(tmp_path / "west.toml")
    env = gym.make(REAL_TIME, data=history(), scenario=tmp_path / "west.toml")
    assert env.unwrapped.scenario == fitted
    assert env.spec.max_episode_steps == 672
    with pytest.raises(InputError, match="use WindStorageRealTime-v0"):
        gym.make("WindStorageMarket-v0", scenario=fitted)
    with pytest.raises(InputError, match=REAL_TIME):
        gym.make("WindStorageMarketReplay-v0", scenario=fitted, data=history())


def test_another_kind_of_scenario_gives_its_store_and_clock():
    given = Scenario(storage=BATTERY, outlook=CHICAGO, wind={"rated_power": 90})
    with pytest.warns(UserWarning, match="the rest is fitted"):
        assert make(scenario=given, outlook={}, storage={}).scenario.storage == given.storage


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"outlook": {}}, "time zone"),
        ({"penalty": {"adjustment_cost": 3}}, "no imbalance premium"),
        ({"prices": "published"}, "never published"),
        ({"step_hours": 0.1}, "5, 10, 15"),
        ({"credit_hours": 0.5}, "credit_hours"),
        ({"regret": True}, "No optimum"),
        ({"data": history(wind=np.zeros(20 * DAY)), "storage": {"capacity": 1}}, "battery alone"),
    ],
)
def test_what_cannot_be_honoured_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        make(**settings)


def test_idle_stays_idle_in_a_record_wind():
    data = history()
    data.wind[16 * DAY :] *= 5
    with pytest.warns(UserWarning, match="rated_power"):
        env = make(data, split="test")
    observation = env.reset(options={"start": 0, "state": [5, 40, 10]})[0]
    with warnings.catch_warnings(action="error"):
        assert env.step(ForecastPolicy(env)(observation))[0][0] == 5
