"""The environment ids. Each names a *preset*, from which `make_problem` builds its problem."""

import gymnasium as gym

from wind_storage_env.model.parameters import EPISODE_STEPS as EPISODE_STEPS
from wind_storage_env.model.parameters import REAL_TIME_EPISODE_STEPS

ENTRY_POINT = "wind_storage_env.envs.single:WindStorageEnv"
VECTOR_ENTRY_POINT = "wind_storage_env.envs.vector:WindStorageVectorEnv"
REPLAY_ID = "WindStorageReplay-v0"
MARKET_ID = "WindStorageMarket-v0"
MARKET_REPLAY_ID = "WindStorageMarketReplay-v0"
FARMS_ID = "WindStorageFarms-v0"
REAL_TIME_ID = "WindStorageRealTime-v0"
REAL_TIME_REPLAY_ID = "WindStorageRealTimeReplay-v0"
_MODELLED_PRESETS = {
    "WindStorage-v0": "basic",
    "WindStoragePaper-v0": "paper",
    "WindStorageLarge-v0": "large",
    "WindStorageSpiky-v0": "spiky",
}
_REPLAY_PRESETS = {
    REPLAY_ID: "replay",
    MARKET_REPLAY_ID: "market-replay",
    REAL_TIME_REPLAY_ID: "real-time-replay",
}
_MARKET_PRESETS = {MARKET_ID: "market", REAL_TIME_ID: "real-time"}
PRESET_BY_ID = {**_MODELLED_PRESETS, **_MARKET_PRESETS, **_REPLAY_PRESETS, FARMS_ID: "farms"}
# The ids of the paper's model that need no data.
MODELLED_IDS = tuple(_MODELLED_PRESETS)
# Those that need no data: the leaderboard's, for which agents ship.
SIMULATED_IDS = (*MODELLED_IDS, MARKET_ID)
REPLAY_IDS, REPLAY_PRESETS = tuple(_REPLAY_PRESETS), tuple(_REPLAY_PRESETS.values())


def register_environments() -> None:
    """Make the ids known to `gym.make` and `gym.make_vec`."""
    for name, preset in PRESET_BY_ID.items():
        gym.register(
            name,
            entry_point=ENTRY_POINT,
            vector_entry_point=VECTOR_ENTRY_POINT,
            max_episode_steps=REAL_TIME_EPISODE_STEPS if "real-time" in preset else EPISODE_STEPS,
            kwargs={"preset": preset},
            # The environment makes these checks itself, for less than two wrappers would cost.
            order_enforce=False,
            disable_env_checker=True,
        )
