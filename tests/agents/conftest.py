import pytest

from wind_storage_env.agents import train
from wind_storage_env.agents.training.checkpoints import Checkpoints


@pytest.fixture(scope="session")
def tiny():
    """A budget that exercises everything in about a second."""
    small = {"n_envs": 8, "batch_size": 64, "evaluations": 2, "validation_episodes": 2}
    return {"steps": 1024, "hyperparameters": small}


@pytest.fixture
def interrupt(monkeypatch):
    """Train as far as the first checkpoint at or after step `at`, and then press Ctrl-C."""
    keep = Checkpoints.save

    def run(*arguments, at=384, **keywords):
        def keep_and_stop(checkpoints, job, checkpoint):
            if checkpoint.steps >= at:
                keep(checkpoints, job, checkpoint)
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Checkpoints, "save", keep_and_stop)
            train(*arguments, checkpoint_seconds=0, **keywords)

    return run
