"""The environment ids."""

from __future__ import annotations

import gymnasium as gym

EPISODE_STEPS = 168
REPLAY_ID = "WindStorageReplay-v0"
PRESET_BY_ID = {
    "WindStorage-v0": "basic",
    "WindStoragePaper-v0": "paper",
    "WindStorageLarge-v0": "large",
    "WindStorageSpiky-v0": "spiky",
    REPLAY_ID: "replay",
}
MODELLED_IDS = tuple(name for name in PRESET_BY_ID if name != REPLAY_ID)


def register_environments() -> None:
    """Make the ids known to `gym.make` and `gym.make_vec`."""
    for name, preset in PRESET_BY_ID.items():
        gym.register(
            name,
            entry_point="wind_storage_env.envs.single:WindStorageEnv",
            vector_entry_point="wind_storage_env.envs.vector:WindStorageVectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs={"preset": preset},
            # The environment makes these checks itself, for less than two wrappers would cost.
            order_enforce=False,
            disable_env_checker=True,
        )
