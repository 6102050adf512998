import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env.baselines import ForecastPolicy
from wind_storage_env.model.noise import spaced_seed


class Truth:
    """A user's own loop over the benchmark's seeds, with regret gathered inside the wrappers."""

    episodes, steps = 3, 24

    def __init__(self):
        self._infos = []

    def make(self, **settings):
        """A base environment that reports each of its steps here."""
        env = gym.make("WindStorage-v0", regret=True, max_episode_steps=self.steps, **settings)
        step = env.unwrapped.step

        def reporting(action):
            outcome = step(action)
            self._infos.append(dict(outcome[4]))
            return outcome

        env.unwrapped.step = reporting
        return env

    def figures(self, env, act):
        """The score, the regret and the revenue of `act` in `env`."""
        base = self.make()
        mine, forecast = self._play(env, act), self._play(base, ForecastPolicy(base))
        score = 100 * (1 - mine[0] / forecast[0])
        return pytest.approx({"score": score, "regret": mine[0], "revenue": mine[1]}, rel=1e-5)

    def _play(self, env, act):
        steps, is_sb3 = [], hasattr(env, "env_method")
        for seed in spaced_seed("test", 0) + np.arange(self.episodes, dtype=object):
            self._infos.clear()
            if is_sb3:
                env.seed(seed)
            observation = env.reset() if is_sb3 else env.reset(seed=seed)[0]
            while len(self._infos) < self.steps:
                observation = env.step(act(observation))[0]
            steps += self._infos[: self.steps]
        return np.mean([[info["regret"], info["revenue"]] for info in steps], axis=0)

    def reported(self, env, policy, **settings):
        """The same three from `benchmark`. `row` is then the whole row."""
        from wind_storage_env import benchmark

        results = benchmark(
            env, {"mine": policy}, episodes=self.episodes, steps=self.steps, **settings
        )
        self.row = results["mine"]
        assert self.row["error"] is None
        return {name: self.row[name] for name in ("score", "regret", "revenue")}


@pytest.fixture
def truth():
    return Truth()
