"""Loads trained policies: saved agents, Stable-Baselines3's zips and rl_zoo3's runs.

`finding.py` is the way in. It decides what a path holds, and calls the reader for that kind.
"""

from wind_storage_env._moved import released_names

__getattr__ = released_names(__name__)
