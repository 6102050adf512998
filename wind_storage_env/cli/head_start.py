"""Speeding up the very first benchmark of a market by compiling in a second process.

Numba compiles on one core. While the benchmark compiles `optimal`, this module runs as a separate
process and compiles what the benchmark needs next into Numba's cache on disk.
"""

import contextlib
import pkgutil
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

    from wind_storage_env.evaluation.policies.lookup import BASELINES

    envs = gym.make_vec(MARKET_ID, regret=True)
    observations, _ = envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    pkgutil.resolve_name(BASELINES["mpc"][0])(envs).predict(observations)


if __name__ == "__main__":
    _compile()
