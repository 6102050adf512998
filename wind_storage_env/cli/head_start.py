"""Speeding up the very first benchmark of a market by compiling in a second process.

Numba compiles on one core. While the benchmark compiles `optimal` and the yardstick, this module
runs as a separate process and compiles `mpc` into Numba's cache on disk.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence

from wind_storage_env._threads import usable_cores
from wind_storage_env.envs.registry import MARKET_ID


@contextlib.contextmanager
def head_start(envs: Sequence[str]) -> Iterator[None]:
    """Compile in the background during the block, if `envs` has a market and nothing is cached.

    Nothing waits for the process. It is stopped when the block ends, and whatever it has not
    finished is compiled as usual.
    """
    from wind_storage_env.model.compiled import is_yet_to_be_cached
    from wind_storage_env.solver.market.induction import solve_outlook

    with contextlib.ExitStack() as leaving:
        if MARKET_ID in envs and usable_cores() > 1 and is_yet_to_be_cached(solve_outlook):
            command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with contextlib.suppress(OSError):
                process = subprocess.Popen(command, stdout=nowhere, stderr=nowhere)
                leaving.enter_context(process)
                leaving.callback(process.kill)
        yield


def _compile() -> None:
    import gymnasium as gym

    from wind_storage_env.envs.problem import problem_of
    from wind_storage_env.evaluation.policies.lookup import baseline

    # A single environment's first episode runs in Python, so nothing else is compiled here.
    env = gym.make(MARKET_ID)
    baseline("mpc", problem_of(env)).predict(env.reset(seed=0)[0])


if __name__ == "__main__":
    _compile()
