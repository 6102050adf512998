"""A benchmark of many farms, against each farm's own market."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from wind_storage_env import (
    InputError,
    Results,
    benchmark,
    benchmark_episode,
    size_storage,
    wrapped_policy,
    write_report,
)
from wind_storage_env.baselines import ForecastPolicy, MpcPolicy, Policy
from wind_storage_env.evaluation.results import across_farms
from wind_storage_env.evaluation.results.estimates import ScoreScale, estimate
from wind_storage_env.scenario.farm_sets import farm_set

FARMS, MARKET = "WindStorageFarms-v0", "WindStorageMarket-v0"
OWN, STEPS = list(farm_set("validation")[:3]), 30


def played(farm, kind, seeds):
    """The regret and the revenue of a baseline in a farm's own market."""
    env = gym.make(MARKET, scenario=farm, regret=True)
    policy, totals = kind(env), np.zeros(2)
    for seed in seeds:
        seen, _ = env.reset(seed=seed)
        for _ in range(STEPS):
            seen, reward, *_, info = env.step(policy(seen))
            totals += info["regret"], reward
    return totals


@pytest.fixture(scope="module")
def results():
    return benchmark(FARMS, ["mpc"], farms=OWN, episodes=5, steps=STEPS, batch_size=4)


def test_the_score_is_the_mean_of_the_farms_own(results):
    env = gym.make(FARMS, farms=OWN)
    seeds = [benchmark_episode(env, episode)["seed"] for episode in range(6)]
    # By farm, episode and quantity.
    mpc, forecast = (
        np.array(
            [[played(farm, kind, [one]) for one in seeds[at::3]] for at, farm in enumerate(OWN)]
        )
        for kind in (MpcPolicy, ForecastPolicy)
    )
    scores, row = 100 * (1 - mpc[..., 0].sum(1) / forecast[..., 0].sum(1)), results["mpc"]
    assert row["farm_scores"] == pytest.approx(scores, abs=1e-3)
    assert row["score"] == pytest.approx(scores.mean(), abs=1e-3)
    assert results.score_matrix("mpc") == pytest.approx(scores[None], abs=1e-3)
    revenues = mpc[..., 1] / STEPS
    variances = stats.sem(revenues, axis=1) ** 2
    welch = variances.sum() ** 2 / (variances**2).sum()
    interval = stats.t.interval(0.95, welch, revenues.mean(), variances.sum() ** 0.5 / 3)
    assert [row["revenue"], *row["revenue_ci"]] == pytest.approx([revenues.mean(), *interval])
    assert f"mpc: It scores {scores[0]:.1f} on farm 0, {scores[1]:.1f} on farm 1" in str(results)
    assert (row["farm_set"], results.tables()[0].title) == ("own", f"{FARMS}, 3 own farms")


@pytest.fixture
def small_sets(monkeypatch):
    monkeypatch.setattr(
        "wind_storage_env.scenario.farm_sets.farm_set", lambda name: farm_set(name)[:3]
    )


def test_our_sets_are_samples_of_farms(small_sets, monkeypatch):
    monkeypatch.setattr(across_farms, "_MOST_LISTED", 2)
    found = benchmark(FARMS, ["mpc"], farms="validation", episodes=6, steps=STEPS)
    scores = np.array(found["mpc"]["farm_scores"])
    interval = stats.t.interval(0.95, 2, scores.mean(), stats.sem(scores))
    assert found["mpc"]["score_ci"] == pytest.approx(interval)
    assert f"mpc: Its worst scores are {scores.min():.1f} on farm {scores.argmin()} " in str(found)
    assert set(found.to_dataframe().farm_set) == {"validation"}
    assert found.summary().header[1].startswith(f"{FARMS}, 3 validation farms")


def test_the_interval_on_fixed_farms_covers_their_mean_score():
    # One farm is ten times the other's size. Their scores are 95 and 60.
    generator, covered, margins = np.random.default_rng(0), [], []
    for _ in range(1000):
        forecast = generator.gamma(8, [10, 1], (20, 2))
        regret = forecast * [0.05, 0.4] * generator.gamma(8, 1 / 8, (20, 2))
        scale = ScoreScale({"regret": forecast.ravel()}, None, farms=2)
        found = estimate([scale.score({"regret": regret.ravel()})], correlated=False, farms=2)
        covered.append(abs(found.value - 77.5) < found.margin)
        margins.append(found.margin)
    assert 0.92 < np.mean(covered) < 0.97
    assert max(margins) < 10


def test_look_ahead_is_found_on_two_farms():
    env = gym.make(FARMS, farms=OWN[:2], storage={"capacity": 1.0})
    honest, winds = ForecastPolicy(env), {}
    for episode in range(20):
        seen, _ = env.reset(**benchmark_episode(env, episode))
        for _ in range(STEPS):
            key = seen[1:].tobytes()
            seen, *_, info = env.step(honest(seen))
            winds[key] = info["wind"]

    def seer(seen):
        return winds[seen[1:].tobytes()]

    found = benchmark(env, {"seer": seer, "mpc": "mpc"}, episodes=20, steps=STEPS)
    assert [row["policy"] for row in found if row["foresight"]] == ["seer"]


def test_a_wrapper_cannot_choose_the_farm():
    class FirstFarm(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={"farm": 0})

    env = gym.make(FARMS, farms=OWN)
    policies = {"mine": wrapped_policy("forecast", FirstFarm)}
    found = benchmark(env, policies, episodes=3, steps=4)
    assert "the option 'farm'" in found["mine"]["notes"][0]
    assert found["mine"]["farm_scores"] == pytest.approx([0, 0, 0], abs=1e-3)


def test_a_planner_keeps_its_credit_on_the_training_farms(small_sets):
    def scored(farms):
        env = gym.make(FARMS, farms=farms, credit_hours=6)

        def planner(seen):
            choices = seen[env.unwrapped.layout.wind] + np.array([[-10.0], [0.0], [10.0]])
            rewards = [env.unwrapped.simulator(seen, 0).step(one)[1] for one in choices]
            return choices[np.argmax(rewards)]

        return benchmark(env, {"planner": planner}, episodes=3, steps=12)

    beside_test = scored("test").comparisons[0].runs[0].train_scores
    assert beside_test == pytest.approx(scored("train")["planner"]["farm_scores"])


def test_hindsight_and_wear_are_each_farms_own(results):
    # With one farm, the problem's own parameters are that farm's, so nothing can be mixed up.
    def of(farms):
        found = benchmark(FARMS, ["mpc"], farms=farms, episodes=2, steps=STEPS)
        return found.comparisons[0]

    first = OWN[0].replace(storage={"capacity": 0.0, "wear_cost": 0.0})
    mixed, alike = of([first, OWN[1]]), of([OWN[1], OWN[1]])
    assert mixed.hindsight[1] == pytest.approx(alike.hindsight[1])
    assert mixed.runs[0].means["wear"] > 0


def test_the_results_are_kept_and_drawn(results, tmp_path):
    page = write_report(results, tmp_path).read_text("utf-8")
    assert "The score on each farm" in page
    assert Results.load(tmp_path / "results.json").rows == results.rows
    stored = json.loads((tmp_path / "results.json").read_text())
    stored["comparisons"][0]["farms"] *= 3
    (tmp_path / "results.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="farms do not agree"):
        Results.load(tmp_path / "results.json")


def test_the_gap_is_to_the_first_training_farms(small_sets):
    test, train = (
        benchmark(FARMS, ["generalist"], episodes=3, steps=STEPS, **settings)
        for settings in ({}, {"farms": "train"})
    )
    seen, unseen = train["generalist"], test["generalist"]
    words = " ".join(str(test).split())
    assert f"It scores {seen['score']:.1f} on the first 3 training farms" in words
    gap = float(words.split("train less test, is ")[1].split()[0])
    assert gap == pytest.approx(seen["score"] - unseen["score"], abs=0.5)
    assert (seen["notes"], unseen["notes"]) == (["It was trained on 3 of these farms."], [])
    assert "farms on which agents learn" in " ".join(str(train).split())


def test_a_users_policy_sees_every_farm_unless_it_asks_for_one_each():
    class Whole(Policy):
        def commit(self, states):
            return states[:, self.layout.names.index("wind_mean")]

    class Unsure(Policy):
        def commit(self, states):
            return np.full(len(states), self.scenario.wind.mean)

    class Each(Unsure):
        for_each_farm = True

    found = benchmark(FARMS, [Whole, Unsure, Each], farms=OWN, episodes=3, steps=4)
    assert found["Each"]["revenue"] == pytest.approx(found["Whole"]["revenue"])
    assert "for_each_farm = True" in found["Unsure"]["error"]


def test_farms_on_other_terms_are_not_described_by_the_first():
    farms = [OWN[0], OWN[1].replace(grid={"export_power": 60.0})]
    basis = benchmark(FARMS, ["forecast"], farms=farms, episodes=2, steps=2).comparisons[0].basis
    assert "differ in their connection" in " ".join(basis)


def test_many_farms_cannot_be_sized():
    with pytest.raises(InputError, match="holds many farms"):
        size_storage(FARMS)
