import inspect
import re
import tracemalloc
import typing

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO, SAC

from wind_storage_env import InputError, Results, Scenario, benchmark, scaled_policy
from wind_storage_env.baselines import AnalyticPolicy, ForecastPolicy
from wind_storage_env.evaluation.results.file_checks import check_type
from wind_storage_env.model.noise import spaced_seed
from wind_storage_env.typing import ResultRow

BASIC = "WindStorage-v0"
UNSOLVED = {"ar": [0.5, 0.1, 0.1]}


def forecast(observation):
    return 20 + 0.7 * observation[1] - 0.1 * observation[2]


def test_the_figures_equal_a_plain_loop_over_the_same_seeds():
    env, episodes = gym.make(BASIC, regret=True, max_episode_steps=30), []
    for policy in (lambda observation: 45.0, AnalyticPolicy(env), ForecastPolicy(env)):
        for episode in range(6):
            observation, _ = env.reset(seed=spaced_seed("test", 3) + episode)
            for _ in range(30):
                observation, _, _, _, info = env.step(policy(observation))
                episodes.append([info[key] for key in ("revenue", "regret", "shortfall", "spill")])
    mine, analytic, base = np.reshape(episodes, (3, 6, 30, 4))
    row = benchmark(env, {"mine": lambda observation: 45.0}, episodes=6, seed=3)["mine"]
    figures = [row[key] for key in ("revenue", "regret", "shortfall", "spill")]
    assert figures == pytest.approx(mine.mean(axis=(0, 1)))
    assert row["score"] == pytest.approx(100 * (1 - mine[..., 1].sum() / base[..., 1].sum()))
    assert row["discounted_return"] == pytest.approx((mine[..., 0] @ 0.99 ** np.arange(30)).mean())
    paired = stats.ttest_rel(mine[..., 0].mean(axis=1), analytic[..., 0].mean(axis=1))
    assert row["revenue_vs_analytic_ci"] == pytest.approx(paired.confidence_interval())
    assert row["sales"] - row["penalties"] == pytest.approx(row["revenue"])


def test_spill_and_losses_are_valued_at_each_steps_price():
    env = gym.make(BASIC)
    level, values = env.reset(seed=spaced_seed("test", 0))[0][0], []
    for _ in range(10):
        info = env.step([10.0])[4]
        stored, level = env.unwrapped.state[0] - level, env.unwrapped.state[0]
        values.append(info["price"] * np.array([info["spill"], stored * (1 / 0.75**0.5 - 1)]))
    row = benchmark(BASIC, {"x": lambda observation: 10.0}, episodes=1, steps=10)["x"]
    assert [row["spill_value"], row["conversion_loss_value"]] == pytest.approx(np.mean(values, 0))


def test_a_lossless_store_has_no_conversion_loss():
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    losses = [
        benchmark(BASIC, [], episodes=2, storage=storage, wind=UNSOLVED)["analytic"][
            "conversion_loss"
        ]
        for storage in (lossless, {})
    ]
    assert losses[0] == pytest.approx(0, abs=1e-12)
    assert losses[1] > 0.5


@pytest.mark.parametrize(("episodes", "steps"), [(9, 168), (1100, 3)])
def test_the_seed_matters_and_the_batch_size_does_not(episodes, steps):
    def run(**settings):
        return benchmark("WindStorageSpiky-v0", episodes=episodes, steps=steps, **settings)

    whole = run()
    assert whole.comparisons == run(batch_size=episodes // 2).comparisons
    assert whole["random"]["revenue"] != run(seed=1)["random"]["revenue"]


def test_memory_does_not_grow_with_the_episodes():
    def peak(episodes):
        tracemalloc.start()
        benchmark(BASIC, [], episodes=episodes, steps=20, batch_size=500, wind=UNSOLVED)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Compiling would count, and is slow under tracemalloc.
    benchmark(BASIC, [], episodes=2, steps=20, wind=UNSOLVED)
    assert peak(4_000) < 1.06 * peak(2_000)


def test_every_kind_of_policy_is_run_in_its_own_units(tmp_path, monkeypatch):
    (tmp_path / "my_rules.py").write_text(
        "def raw(o): return [20 + 0.7 * o[1] - 0.1 * o[2]]\n"
        "def centre(o): return 0\n"
        "class Rule:\n"
        "    def __init__(self, env): self.mean = env.unwrapped.scenario.wind.mean\n"
        "    def predict(self, o): return 0.4 * self.mean + o[:, 1:3] @ [0.7, -0.1], None\n"
    )
    monkeypatch.chdir(tmp_path)
    policies = {
        "function": forecast,
        "scaled function": scaled_policy(lambda observation: 0.0),
        "scaled baseline": ForecastPolicy(gym.make(BASIC, scaled=True)),
        "class": ForecastPolicy,
        "module": "my_rules:raw",
        "file": "my_rules.py:Rule",
        "scaled module": "scaled:my_rules:centre",
    }
    results = benchmark(BASIC, policies, episodes=2)
    assert [results[name]["score"] for name in policies] == pytest.approx([0] * 7, abs=1e-3)
    on_scaled = benchmark(gym.make(BASIC, scaled=True), {"mine": lambda observation: 0}, episodes=2)
    assert on_scaled["mine"]["score"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("algorithm", "scaled"), [(PPO, False), (PPO, True), (SAC, True)])
def test_a_users_model_live_or_saved(algorithm, scaled, tmp_path):
    env = gym.make(BASIC, scaled=scaled, max_episode_steps=20)
    model = algorithm("MlpPolicy", env, seed=0)
    if not scaled:
        model.policy.action_net.bias.data.fill_(40.0)
    model.save(tmp_path / "mine.zip")
    observation, revenues = env.reset(seed=spaced_seed("test", 0))[0], []
    for _ in range(20):
        observation, _, _, _, info = env.step(model.predict(observation, deterministic=True)[0])
        revenues.append(info["revenue"])
    results = benchmark(
        BASIC, {"live": model, "saved": tmp_path / "mine.zip"}, episodes=1, steps=20
    )
    assert results["live"]["revenue"] == results["saved"]["revenue"]
    assert results["live"]["revenue"] == pytest.approx(np.mean(revenues), rel=1e-5)
    with pytest.raises(InputError, match=r"shape \(4,\), and this environment gives \(5,\)"):
        benchmark(BASIC, [model], wind=UNSOLVED)


def test_a_failing_policy_is_reported_and_the_others_are_kept():
    class Wide:
        def predict(self, observation, deterministic=True):
            return observation, None

    policies = {
        "raises": lambda observation: 1 / 0,
        "exits": lambda observation: exit(3),
        "nan": lambda observation: np.nan if observation[0] > 5 else 30.0,
        "wide": Wide(),
        "none": lambda observation: None,
        "fine": forecast,
    }
    results = benchmark(BASIC, policies, episodes=3)
    reasons = ["ZeroDivisionError", "SystemExit", "NaN", "shape (1, 4)", "not a number"]
    for name, reason in zip(policies, reasons, strict=False):
        assert (results[name]["status"], results[name]["revenue"]) == ("failed", None)
        assert reason in results[name]["error"]
    assert results["fine"]["revenue"] == pytest.approx(results["forecast"]["revenue"])


def test_a_users_policy_cannot_take_the_place_of_a_reference():
    results = benchmark(BASIC, {"forecast": lambda observation: 45.0}, episodes=3)
    assert results["forecast"]["score"] < -10
    assert results["forecast (2)"]["score"] == 0


def test_seeds_are_one_row_with_a_t_interval():
    seeds = [lambda o, shift=shift: forecast(o) - shift for shift in (0, 2, 4)]
    results = benchmark(BASIC, {"all": seeds} | dict(zip("abc", seeds, strict=True)), episodes=60)
    scores = [results[name]["score"] for name in "abc"]
    assert (results["all"]["seeds"], results["all"]["score"]) == (3, pytest.approx(np.mean(scores)))
    over_seeds = np.ptp(stats.ttest_1samp(scores, 0).confidence_interval())
    assert over_seeds < np.ptp(results["all"]["score_ci"]) < 1.01 * over_seeds


def test_a_replay_reports_the_share_of_the_gap_to_hindsight(history_frame):
    results = benchmark(data=history_frame.drop(range(1300, 1310)))
    comparison = results.comparisons[0]
    assert (comparison.episodes, sum(comparison.sample_steps)) == (2, 288 - 12)
    bound, base = results.standings[0].hindsight.value, results["forecast"]["revenue"]
    for row in results.rows:
        assert row["score"] is row["regret"] is None
        assert row["revenue"] < bound
        assert row["hindsight_share"] == pytest.approx(
            100 * (row["revenue"] - base) / (bound - base)
        )
    low, high = results["mpc"]["hindsight_share_ci"]
    assert low < results["mpc"]["hindsight_share"] < high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env": "WindStorage"}, "Did you mean 'WindStorage-v0'"),
        ({"policies": ["analytc"]}, "Did you mean 'analytic'"),
        ({"policies": ["no_such_module:act"]}, "Cannot load the policy"),
        ({"policies": [3]}, "not a policy"),
        ({"episodes": 0}, "episodes is 0"),
        ({"episodes": 10**7}, "from 1 to 1,000,000"),
        ({"seed": -1}, "seed is -1"),
        ({"data": "history.csv"}, "is for replayed history"),
        ({"env": Scenario(discount=0.5), "policies": ["ppo"]}, "No ppo agent ships"),
        ({"env": gym.wrappers.NormalizeObservation(gym.make(BASIC))}, "NormalizeObservation"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        benchmark(**{"env": BASIC} | arguments)


def test_results_save_load_and_merge(tmp_path):
    def run(*policies, **settings):
        return benchmark(BASIC, list(policies), episodes=4, **settings)

    run("mpc").save(tmp_path / "results.json")
    merged = Results.load(tmp_path / "results.json").merge(run("riskless", "mpc"))
    assert merged.rows == run("mpc", "riskless").rows
    with pytest.raises(InputError, match=r"differ in their seed \(0 and 1\)"):
        merged.merge(run(seed=1))
    with pytest.raises(InputError, match="Two different policies are called 'mpc'"):
        merged.merge(run("mpc=random"))


def test_results_in_a_notebook():
    results = benchmark(BASIC, {"<b>x</b>": forecast}, episodes=3)
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in results._repr_html_()
    frame = results.to_dataframe().set_index("policy")
    assert frame.loc["analytic", "revenue_ci_low"] == results["analytic"]["revenue_ci"][0]


@pytest.mark.parametrize(
    "code",
    [
        "def act(observation):\n    return 1 / 0",
        "act = None\n1 / 0",
        "class act:\n    def __init__(self, env): 1 / 0",
    ],
    ids=["acting", "imported", "built"],
)
def test_a_policy_that_raises_keeps_its_traceback(code, tmp_path):
    (tmp_path / "broken.py").write_text(code)
    policy, where = f"{tmp_path}/broken.py:act", 'broken.py", line 2'
    results = benchmark(BASIC, [policy, "mpc"], episodes=1, steps=2)
    results.save(tmp_path / "results.json")
    traceback = Results.load(tmp_path / "results.json")["act"]["traceback"]
    assert where in traceback.splitlines()[1]
    assert traceback.endswith("ZeroDivisionError: division by zero")
    assert traceback in repr(results)
    assert results["mpc"]["traceback"] is None
    if "observation" not in code:
        with pytest.raises(InputError, match=where):
            benchmark(BASIC, [policy])


def test_the_score_matrix_is_runs_by_tasks():
    envs, seeds = [BASIC, "WindStoragePaper-v0"], [forecast, lambda seen: 0.5 * seen[1]]
    results = benchmark(envs, {"x": seeds}, episodes=2, steps=5)
    columns = [results[env, "x"]["seed_scores"] for env in envs]
    assert results.score_matrix("x") == pytest.approx(np.transpose(columns))
    assert results.score_matrix("x", BASIC).shape == (2, 1)
    uneven = benchmark(envs[0], {"x": seeds}, episodes=1).merge(
        benchmark(envs[1], {"x": forecast}, episodes=1)
    )
    with pytest.raises(InputError, match="equally many seeds"):
        uneven.score_matrix("x")


def test_printing_leaves_the_assumptions_to_the_details():
    results = benchmark(BASIC, [], episodes=2, steps=5)
    for shown in (repr(results), results._repr_html_()):
        assert "leads with a score" in shown
        assert "results.details()" in shown
        assert "A shortfall costs" not in shown
    assert "A shortfall costs" in results.details()


def test_the_rows_are_as_typed_and_each_key_is_explained():
    kinds = typing.get_type_hints(ResultRow)
    policies = {"seeds": [forecast, forecast], "broken": lambda observation: 1 / 0}
    for row in benchmark(BASIC, policies, episodes=2, steps=5):
        assert list(row) == list(kinds)
        check_type("row", row, kinds)
    explained = re.findall(r"#: .*\n    (\w+):", inspect.getsource(ResultRow))
    assert explained == [key for key in kinds if not key.endswith("_ci")]
