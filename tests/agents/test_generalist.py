"""The agent for any farm: what it sees, how it is trained, and what the one that ships earns."""

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, benchmark
from wind_storage_env.agents import TrainedAgent, load_agent, train
from wind_storage_env.agents.loading.relative_units import RelativeUnits
from wind_storage_env.agents.ship import ship
from wind_storage_env.agents.validation import Validator
from wind_storage_env.evaluation.running.actor import Actor
from wind_storage_env.scenario.farm_sets import farm_set
from wind_storage_env.scenario.markets import market_scenario

FARMS, MARKET, REPLAY = (f"WindStorage{name}-v0" for name in ("Farms", "Market", "MarketReplay"))
OWN = list(farm_set("validation")[:2])


def test_it_acts_alike_among_farms_and_in_the_farms_own_market():
    for scaled in (False, True):
        envs = gym.make_vec(FARMS, 8, farms=OWN, scaled=scaled)
        envs.reset(seed=0)
        seen = envs.step(np.full(8, -0.3))[0]
        market = gym.make(MARKET, scenario=OWN[1], scaled=scaled)
        expected = load_agent("generalist", market)(seen[1::2, :77])
        assert load_agent("generalist", envs)(seen)[1::2] == pytest.approx(expected, abs=1e-3)


def test_the_view_is_the_same_for_a_farm_of_a_tenth_of_the_size():
    dk1 = market_scenario("dk1")
    small = dk1.replace(
        wind={"mean": dk1.wind.mean / 10, "std": dk1.wind.std / 10, "rated_power": 10.0},
        storage={"capacity": 5.0, "charge_power": 2.5, "discharge_power": 2.5},
    )
    seen = []
    for farm, size in ((dk1, 10), (small, 1)):
        env = gym.make(MARKET, scenario=farm)
        state, _ = env.reset(seed=0, options={"state": [2 * size, 4 * size, 60]})
        seen.append(RelativeUnits(env.unwrapped.problem).observe(state[None]))
    assert seen[0] == pytest.approx(seen[1], abs=1e-4)


def test_the_views_actions_span_the_battery():
    env = gym.make(MARKET, grid={"import_power": 8.0})
    states = np.tile([20.0, 40.0, 50.0, 12.0, *[50.0] * 36, *[40.0] * 37], (4, 1))
    got = RelativeUnits(env.unwrapped.problem).commitments_of(states, np.array([0, 0.5, -0.5, -1]))
    # At this forecast the error's deviation is 3.45 × 1.142, and 20 MWh deliver 18.6.
    hedge = 1.25 * 3.45 * 1.142
    assert got == pytest.approx([40, 40 + 18.6 + hedge, 40 - 25 - hedge, -8], abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"storage": {"capacity": 200.0}}, "hours of storage is 8 "),
        ({"penalty": {"intercept": 200.0}}, "shortfall premium"),
        ({"grid": {"import_power": 5.0}}, "import power"),
        ({"grid": {"export_power": 90.0}}, "export limit"),
        ({"penalty": {"adjustment_cost": 3.0}}, "adjustment cost"),
        ({"discount": 0.9}, r"discount is 0.9 \(trained on 1.0\)"),
        ({"wind": {"noise": "uniform"}}, "wind.noise is 'uniform'"),
        ({"outlook": {"price_hour": 20.0}}, "price hour is 20"),
        ({"outlook": {"forecast_hour": 6.0}}, "forecast hour is 6"),
    ],
)
def test_it_says_where_a_market_lies_outside_its_farms(settings, words):
    with pytest.warns(UserWarning, match=f"outside its training farms: [^;]*{words}[^;]*$"):
        load_agent("generalist", gym.make(MARKET, **settings))


@pytest.mark.filterwarnings("error")
def test_it_is_at_home_on_every_training_farm():
    agent = load_agent("generalist", gym.make(FARMS))
    assert agent.notes == ["It was trained on 256 of these farms."]
    for farm in agent.problem.farms:
        assert TrainedAgent(farm, agent.network, agent.metadata).notes == []


def test_every_agent_says_how_a_history_differs_from_its_training(market_frame):
    frame = market_frame()
    frame["imbalance_price"] = frame["price"] + 10
    env = gym.make(REPLAY, data=frame, prices="real-time")
    for name in ("generalist", "ppo"):
        with pytest.warns(UserWarning) as caught:
            load_agent(name, env)
        assert "real-time prices; its shortfalls are settled by a" in str(caught[-1].message)


def test_it_says_that_it_never_met_real_time_prices(market_file):
    with pytest.warns(UserWarning, match="real-time prices"):
        load_agent("generalist", gym.make(REPLAY, data=market_file, prices="real-time"))


@pytest.mark.filterwarnings("ignore:wind.ar")
def test_it_refuses_what_is_no_hourly_market():
    for env in (gym.make("WindStorage-v0"), gym.make(MARKET, step_hours=0.5)):
        with pytest.raises(InputError, match="markets with step_hours = 1"):
            load_agent("generalist", env)


def test_a_run_on_farms_is_validated_as_it_acts_and_ships_as_the_generalist(tiny, tmp_path):
    (folder,) = train(FARMS, farms=OWN, out=tmp_path, **tiny).trained
    ship(tmp_path, tmp_path / "shipped")
    env = gym.make(FARMS, farms=OWN)
    agent = load_agent(tmp_path / "shipped", env)
    assert agent.notes == ["It was trained on 2 of these farms."]
    assert agent.metadata["validated_on"] == "listed farms"

    measured = Validator(env.unwrapped.problem, 2).measure(Actor(agent, env.unwrapped.problem))
    assert agent.name == "generalist"
    assert measured == pytest.approx(agent.metadata["checkpoint"]["validation"], abs=1e-2)
    with pytest.raises(InputError, match=f"{folder.name} holds a run with .*farms"):
        train(FARMS, farms=[OWN[0], market_scenario("gb")], out=tmp_path, **tiny)
    with pytest.raises(InputError, match="test farms are not for training"):
        train(FARMS, farms="test", out=tmp_path)


@pytest.mark.parametrize("market", ["dk1", "gb"])
def test_it_scores_in_both_markets(market):
    row = benchmark(MARKET, ["generalist"], market=market, episodes=8)["generalist"]
    assert (row["score"] > 93, row["notes"]) == (True, [])


@pytest.mark.long
def test_it_beats_planning_on_the_test_farms():
    results = benchmark(FARMS, ["generalist", "mpc"])
    assert results["generalist"]["score_ci"][0] > max(92, results["mpc"]["score_ci"][1])
    assert results["optimal"]["score"] > 99


@pytest.mark.long
@pytest.mark.parametrize("file", ["dk1_onshore.csv", "gb_hornsea1.csv"])
def test_it_carries_over_to_real_histories(shared_data, file):
    results = benchmark(REPLAY, ["generalist"], data=shared_data / "markets" / file)
    assert results["generalist"]["hindsight_share"] > 0.85 * results["optimal"]["hindsight_share"]
