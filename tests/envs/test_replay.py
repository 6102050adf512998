import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, Scenario, benchmark


def make(data, **settings):
    return gym.make("WindStorageReplay-v0", data=data, **settings)


def episode(env, action=5.0, **reset):
    observations, infos, truncated = [env.reset(**reset)[0]], [], False
    while not truncated:
        observation, _, terminated, truncated, info = env.step([action])
        assert not terminated
        assert observation in env.observation_space
        observations.append(observation), infos.append(info)
    return np.array(observations), infos


@pytest.mark.parametrize(
    ("split", "rows"), [("train", (2, 864)), ("validation", (864, 1152)), ("test", (1152, 1440))]
)
def test_the_splits_follow_one_another(history_frame, split, rows):
    env = make(history_frame, split=split, max_episode_steps=-1)
    _, infos = episode(env, options={"start": 0})
    expected = history_frame[["wind_mw", "price"]].to_numpy()[slice(*rows)]
    assert np.array_equal([[info["wind"], info["price"]] for info in infos], expected)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([1.0])


def test_seeded_episodes_last_a_week_and_vary(history_file):
    env = make(history_file, split="test")
    episodes = [episode(env, seed=seed)[0] for seed in range(10)]
    assert {len(observations) for observations in episodes} == {169}
    assert len({observations.tobytes() for observations in episodes}) > 5


def test_the_store_and_the_penalty_are_sized_as_in_the_paper(history_frame):
    scenario = make(history_frame).unwrapped.scenario
    assert scenario.relative_capacity == pytest.approx(0.5)
    assert scenario.penalty.intercept == pytest.approx(67.5 / 49.9 * scenario.price.mean)
    assert make(history_frame, scenario=Scenario()).unwrapped.scenario == Scenario()


@pytest.mark.parametrize("scaled", [False, True])
def test_the_future_changes_nothing_earlier(history_frame, scaled):
    changed = history_frame.copy()
    changed.loc[1300:, ["wind_mw", "price"]] *= 50
    one, other = (
        make(data, scaled=scaled, split="test", max_episode_steps=-1)
        for data in (history_frame, changed)
    )
    assert one.unwrapped.scenario == other.unwrapped.scenario
    assert one.observation_space == other.observation_space
    assert one.action_space == other.action_space
    first, second = (episode(env, 0.3, options={"start": 0})[0] for env in (one, other))
    assert np.array_equal(first[:149], second[:149])
    assert not np.array_equal(first[149], second[149])


def test_no_episode_spans_a_gap(history_frame):
    numbered = history_frame.assign(price=history_frame.price.round() + history_frame.index / 1e4)
    env = make(numbered.drop([100, 101, 400, 460]))
    for seed in range(30):
        _, infos = episode(env, seed=seed)
        rows = [round(info["price"] % 1 * 1e4) for info in infos]
        assert rows == list(range(rows[0], rows[-1] + 1))
        assert not {100, 101, 400, 460} & set(range(rows[0] - 2, rows[-1] + 1))


def test_the_imbalance_price_replaces_the_penalty(history_frame):
    _, infos = episode(make(history_frame, shortfall_price="imbalance"), 30, options={"start": 10})
    for info, imbalance in zip(infos, history_frame.imbalance_price[10:], strict=False):
        assert info["revenue"] == pytest.approx(30 * info["price"] - imbalance * info["shortfall"])
    with pytest.raises(InputError, match="has none"):
        make(history_frame.drop(columns="imbalance_price"), shortfall_price="imbalance")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"split": "val"}, "validation"),
        ({"split_sizes": (0.9, 0.2)}, "split_sizes"),
        ({"split_sizes": (0.8, 0.2), "split": "test"}, "test split"),
        ({"regret": True}, "none is known"),
        ({"step_hours": 0.5}, "rows of 60 minutes"),
        ({"data": None}, "needs a history"),
    ],
)
def test_bad_settings(history_file, settings, message):
    with pytest.raises(InputError, match=message):
        gym.make("WindStorageReplay-v0", **{"data": history_file} | settings)


@pytest.mark.parametrize(
    ("storage", "forecast", "analytic"), [({}, 163.0, 176.6), ({"capacity": 0}, 140.9, 149.0)]
)
def test_the_danish_backtest(shared_data, storage, forecast, analytic):
    data = shared_data / "dk1_syddjurs_hourly.csv"
    results = benchmark(policies=[], data=data, split_sizes=(8784, 0), storage=storage)
    assert results["forecast"]["revenue"] == pytest.approx(forecast, abs=0.1)
    assert results["analytic"]["revenue"] == pytest.approx(analytic, abs=0.1)
