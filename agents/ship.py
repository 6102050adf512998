"""Makes a sweep's runs the agents that ship: `python -m wind_storage_env.agents.ship RUNS`."""

import json
import sys
from pathlib import Path

from wind_storage_env._files import write_atomically
from wind_storage_env.envs.registry import FARMS_ID, REAL_TIME_ID, SIMULATED_IDS
from wind_storage_env.evaluation.policies.lookup import ALGORITHMS, GENERALIST
from wind_storage_env.scenario import Scenario

from .loading.finding import SHIPPED, agent_folders, shipped_folder
from .loading.saved_agent import METADATA_FILE, WEIGHTS_FILE, read_metadata


def ship(runs: Path, destination: Path = SHIPPED) -> None:
    """Copy one run for each simulated environment and algorithm, without its `model.zip`.

    It is the run with the median validation score, so that a shipped agent is typical of its
    algorithm. The other seeds' learning curves go with it. PPO on many farms becomes the
    generalist.

    Args:
        runs: The folder that `train` wrote.
        destination: Where the agents go; by default the package's own `trained/`.
    """
    groups = [
        Path(env, algorithm) for env in (*SIMULATED_IDS, REAL_TIME_ID) for algorithm in ALGORITHMS
    ]
    for group in (*groups, Path(FARMS_ID, "ppo")):
        if not (runs / group).is_dir():
            continue
        saved = {folder: read_metadata(folder) for folder in agent_folders(runs / group)}
        ranked = sorted(saved, key=lambda folder: saved[folder]["checkpoint"]["validation"])
        folder = ranked.pop((len(ranked) - 1) // 2)
        metadata = saved[folder] | {"other_seeds_curves": [saved[one]["curve"] for one in ranked]}
        scenario = Scenario.from_dict(saved[folder]["scenario"])
        place = destination / shipped_folder(group.parent.name, scenario) / group.name
        if group.parent.name == FARMS_ID:
            metadata["name"], place = GENERALIST, destination / FARMS_ID / GENERALIST
        write_atomically(place / WEIGHTS_FILE, (folder / WEIGHTS_FILE).read_bytes())
        write_atomically(place / METADATA_FILE, json.dumps(metadata) + "\n")


if __name__ == "__main__":
    ship(Path(sys.argv[1]))
