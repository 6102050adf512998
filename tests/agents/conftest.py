import pytest


@pytest.fixture(scope="session")
def tiny():
    """A budget that exercises everything in about a second."""
    small = {"n_envs": 8, "batch_size": 64, "evaluations": 2, "validation_episodes": 2}
    return {"steps": 1024, "hyperparameters": small}
