"""Our speed as a ratio to Gymnasium's own environments, measured in turns within one run."""

from __future__ import annotations

import functools
import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import gymnasium as gym

from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.errors import whole_number
from wind_storage_env.evaluation.tables import Table

_OURS = "wind_storage_env:WindStorage-v0"
_VECTOR_TARGETS = {64: 5.0, 1024: 3.0, 4096: 2.0}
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
    single, batched = 50 * EPISODE_STEPS, 3 * (EPISODE_STEPS + 1)
    cases: list[tuple[str, str, int | None, float, Callable[[str], Timer]]] = [
        ("1 environment", "Pendulum-v1", single, 4.0, functools.partial(_single_timer, single))
    ]
    for count, target in _VECTOR_TARGETS.items():
        timer = functools.partial(_vector_timer, count, batched)
        cases.append((f"{count:,} environments", "CartPole-v1", count * batched, target, timer))
    cases.append(("a new process", "Pendulum-v1", None, 1.3, _start_up_timer))
    speeds = []
    for place, (case, peer, steps, target, make_timer) in enumerate(cases):
        progress(case, place / len(cases))
        ours, theirs = make_timer(_OURS), make_timer(peer)
        # The first round compiles, and fills caches.
        times = [(ours(), theirs()) for _ in range(rounds + 1)][1:]
        ratio = statistics.median(other / own if steps else own / other for own, other in times)
        own, other = map(statistics.median, zip(*times, strict=True))
        speeds.append(Speed(case, peer, steps, own, other, ratio, target))
    return speeds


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
    header = ["WindStorage-v0", "Against", "Ours", "Theirs", "Ratio", "Target", ""]
    return Table("Steps a second, and the time to import, make, reset and step", header, rows)


def _single_timer(steps: int, env_id: str) -> Timer:
    env = gym.make(env_id)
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


def _vector_timer(count: int, steps: int, env_id: str) -> Timer:
    envs = gym.make_vec(env_id, count, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(32)]

    def run() -> float:
        start = time.perf_counter()
        for action in itertools.islice(itertools.cycle(actions), steps):
            envs.step(action)
        return time.perf_counter() - start

    return run


def _start_up_timer(env_id: str) -> Timer:
    def run() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", _START_UP.format(env_id)], check=True)
        return time.perf_counter() - start

    return run
