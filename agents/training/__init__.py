"""Trains PPO, SAC and TD3 with this package's settings.

`sweep.py` plans a `Job` for each environment, algorithm and seed. `executors.py` runs the jobs,
here or elsewhere, by calling `trainer.py`. `checkpoints.py` lets an interrupted job go on.
"""
