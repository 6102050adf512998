"""Folders of runs that are damaged, or that mix settings; and the streams that training meets."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, benchmark
from wind_storage_env.agents import train
from wind_storage_env.envs.vector import WindStorageVectorEnv

BASIC = "WindStorage-v0"
BRIEF = {
    "steps": 128,
    "hyperparameters": {"n_envs": 8, "batch_size": 64, "evaluations": 1, "validation_episodes": 2},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(BASIC, out=tmp_path_factory.mktemp("run"), **BRIEF).trained[0]


def copy_with(run, folder, **changes):
    shutil.copytree(run, folder)
    saved = json.loads((folder / "agent.json").read_text())
    if gamma := changes.pop("gamma", None):
        saved["hyperparameters"]["gamma"] = gamma
    (folder / "agent.json").write_text(json.dumps(saved | changes))
    return folder


@pytest.mark.parametrize(
    "damage",
    [
        "weights.npz",
        "model.zip",
        "agent.json",
        {"checkpoint": None},
        {"scenario": 3},
        {"curve": {"seed": 0, "metric": "score", "steps": [1], "values": ["x"]}},
    ],
)
def test_a_damaged_run_is_not_called_kept(run, tmp_path, damage):
    changes = damage if isinstance(damage, dict) else {}
    folder = copy_with(run, tmp_path / BASIC / "ppo" / "seed-0", **changes)
    if not changes:
        (folder / damage).write_bytes((folder / damage).read_bytes()[:200])
    with pytest.raises(InputError, match="remove that run's folder"):
        train(BASIC, out=tmp_path, **BRIEF)


def test_settings_in_one_folder_are_rows_and_a_damaged_run_fails_alone(run, tmp_path):
    for seed, gamma in enumerate([0.9, 0.5, 0.7, 0.9, 0.5]):
        copy_with(run, tmp_path / "ppo" / f"seed-{seed}", seed=seed, gamma=gamma)
    copy_with(run, tmp_path / "ppo" / "seed-9", scenario=None)
    results = benchmark(BASIC, [tmp_path], episodes=1, steps=2)
    seeds = [results[name]["training_seeds"] for name in ("ppo", "ppo (2)", "ppo (3)")]
    assert seeds == [[0, 3], [1, 4], [2]]
    assert "gamma = 0.5, not 0.9" in results["ppo (2)"]["notes"][0]
    assert "damaged" in results["ppo/seed-9"]["error"]


def test_training_validation_and_test_meet_different_winds(tmp_path, monkeypatch):
    starts, reset = {}, WindStorageVectorEnv.reset

    def noting(envs, **keywords):
        outcome = reset(envs, **keywords)
        starts.setdefault(envs.num_envs, set()).update(np.round(envs.states[:, 1], 9))
        return outcome

    monkeypatch.setattr(WindStorageVectorEnv, "reset", noting)
    train(BASIC, out=tmp_path, **BRIEF)
    benchmark(BASIC, [], episodes=20, steps=1)
    training, validation, test = starts[8], starts[2], starts[20]
    assert (len(training), len(validation), len(test)) == (8, 2, 20)
    assert len(training | validation | test) == 30


def test_train_refuses_wrappers_that_it_would_leave_out(tmp_path):
    with pytest.raises(InputError, match="without this one's wrappers"):
        train(gym.wrappers.ClipAction(gym.make(BASIC)), out=tmp_path)
