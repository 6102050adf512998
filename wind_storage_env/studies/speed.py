"""Our speed as a ratio to Gymnasium's own environments, measured in turns within one run."""

import functools
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from wind_storage_env.envs.registry import EPISODE_STEPS, MARKET_ID, REAL_TIME_ID
from wind_storage_env.errors import whole_number
from wind_storage_env.evaluation.results.text_tables import Table
from wind_storage_env.model.parameters import REAL_TIME_EPISODE_STEPS

_OURS = "wind_storage_env:WindStorage-v0"
_MARKET = f"wind_storage_env:{MARKET_ID}"
_START_UP = "import gymnasium as gym; env = gym.make({!r}); env.reset(); env.step([0.0])"

# Runs a fixed piece of work and returns the seconds that it took.
Timer = Callable[[], float]


@dataclass(frozen=True)
class Speed:
    """Medians over the rounds. With `steps`, more is better; without, it is a time, and less is."""

    case: str
    peer: str
    steps: int | None
    our_seconds: float
    peer_seconds: float
    ratio: float
    target: float

    @property
    def met(self) -> bool:
        """Whether the ratio reaches its target."""
        return self.ratio >= self.target if self.steps else self.ratio <= self.target


def measure_speed(
    rounds: int = 15, progress: Callable[[str, float], None] = lambda activity, share: None
) -> list[Speed]:
    """Time stepping, with resets and `info`, and the start of a new process."""
    whole_number("rounds", rounds, 1, 1000)
    cases, speeds = list(_cases()), []
    for place, (case, peer, steps, target, make_timer, settings) in enumerate(cases):
        progress(case, place / len(cases))
        ours, theirs = make_timer(**settings), make_timer(id=peer)
        # The first round compiles, and fills caches.
        times = [(ours(), theirs()) for _ in range(rounds + 1)][1:]
        ratio = statistics.median(other / own if steps else own / other for own, other in times)
        own, other = map(statistics.median, zip(*times, strict=True))
        speeds.append(Speed(case, peer, steps, own, other, ratio, target))
    return speeds


def _cases() -> Iterator[tuple[str, str, int | None, float, Callable[..., Timer], dict[str, Any]]]:
    """Each case's name, peer, steps, target, timer, and arguments for making our environment."""
    single, batched = 50 * EPISODE_STEPS, 3 * (EPISODE_STEPS + 1)
    raw: dict[str, Any] = {"id": _OURS}
    market = {"id": _MARKET, "scaled": True}
    real_time = {"id": f"wind_storage_env:{REAL_TIME_ID}", "scaled": True}
    for case, steps, target, settings in (
        ("1 environment, raw", single, 4.0, raw),
        ("1 environment, scaled", single, 4.0, raw | {"scaled": True}),
        ("1 environment, regret", single, 1.0, raw | {"regret": True}),
        ("1 market, scaled", single, 2.0, market),
        ("1 market, scaled, regret", single // 5, 0.15, market | {"regret": True}),
        ("1 real-time market, scaled", single, 3.0, real_time),
    ):
        yield case, "Pendulum-v1", steps, target, functools.partial(_single_timer, steps), settings
    for case, count, target, settings in (
        ("64 environments, raw", 64, 5.0, raw),
        ("1,024 environments, raw", 1024, 3.0, raw),
        ("4,096 environments, raw", 4096, 2.0, raw),
        ("1,024 markets, scaled", 1024, 1.0, market),
        ("1,024 real-time markets, scaled", 1024, 0.8, real_time),
    ):
        # Whole episodes, so that the time includes generating them.
        steps = REAL_TIME_EPISODE_STEPS + 1 if settings is real_time else batched
        timer = functools.partial(_vector_timer, count, steps)
        yield case, "CartPole-v1", count * steps, target, timer, settings
    for case, target, settings in (
        ("a new process", 1.3, raw),
        ("a new process, market", 3.0, market),
        ("a new process, real-time market", 3.0, real_time),
    ):
        yield case, "Pendulum-v1", None, target, _start_up_timer, {"id": settings["id"]}


def speed_table(speeds: list[Speed]) -> Table:
    """The measurements as text."""

    def spell(speed: Speed, seconds: float) -> str:
        return f"{speed.steps / seconds:,.0f}/s" if speed.steps else f"{seconds:.3f} s"

    rows = [
        [
            speed.case,
            speed.peer,
            spell(speed, speed.our_seconds),
            spell(speed, speed.peer_seconds),
            f"{speed.ratio:.2f}×",
            f"{'≥' if speed.steps else '≤'} {speed.target:g}×",
            "met" if speed.met else "missed",
        ]
        for speed in speeds
    ]
    header = ["Case", "Against", "Ours", "Theirs", "Ratio", "Target", ""]
    return Table(
        "Steps a second, and the time to import, make, reset and step",
        header,
        rows,
        notes=[
            f"The environment is WindStorage-v0, and the market {MARKET_ID}. "
            f"The real-time market is {REAL_TIME_ID}. "
            "A new process has empty caches."
        ],
    )


def _single_timer(steps: int, **settings: Any) -> Timer:
    env = gym.make(**settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return time.perf_counter() - start

    return run


def _vector_timer(count: int, steps: int, **settings: Any) -> Timer:
    envs = gym.make_vec(num_envs=count, vectorization_mode="vector_entry_point", **settings)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(32)]

    def run() -> float:
        start = time.perf_counter()
        for action in itertools.islice(itertools.cycle(actions), steps):
            envs.step(action)
        return time.perf_counter() - start

    return run


def _start_up_timer(id: str) -> Timer:
    def run() -> float:
        with tempfile.TemporaryDirectory() as empty:
            cold = os.environ | {"NUMBA_CACHE_DIR": empty, "WIND_STORAGE_CACHE": empty}
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", _START_UP.format(id)], check=True, env=cold)
            return time.perf_counter() - start

    return run
