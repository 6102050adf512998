"""Builds a Stable-Baselines3 model from a job's hyperparameters, and copies its actor out again."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.utils import LinearSchedule

from wind_storage_env.model.noise import spaced_seed
from wind_storage_env.model.parameters import AnyArray

from ..loading.network import Network
from .job import Job
from .training_env import TrainingEnv

_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
# These hyperparameters are not Stable-Baselines3's own.
_READ_BY_THE_TRAINER = ("steps", "evaluations", "validation_episodes", "final_ent_coef")
_READ_BY_THE_ENVIRONMENT = ("credit_hours", "view", "episode_steps")


class _NoiseInOneDraw(VectorizedActionNoise):
    """Draws TD3's exploration noise for all the environments at once.

    SB3 draws for each environment in turn, which takes a quarter of TD3's time.
    """

    def __init__(self, std: float, count: int) -> None:
        super().__init__(NormalActionNoise(np.zeros(1), np.full(1, std)), count)
        self._for_all = NormalActionNoise(np.zeros((count, 1)), np.full((count, 1), std))

    def __call__(self) -> AnyArray:
        return self._for_all()


def build_model(job: Job) -> BaseAlgorithm:
    """Return an untrained model in the job's training environment."""
    given = job.hyperparameters
    values = {key: value for key, value in given.items() if key not in _READ_BY_THE_TRAINER}
    env_settings = {key: values.pop(key) for key in _READ_BY_THE_ENVIRONMENT if key in values}
    env = TrainingEnv(job.training, values.pop("n_envs"), **env_settings)
    critic = "vf" if job.algorithm == "ppo" else "qf"
    policy: dict[str, Any] = {
        "net_arch": {"pi": values.pop("actor_layers"), critic: values.pop("critic_layers")},
        "activation_fn": _ACTIVATIONS[values.pop("activation")],
        # Update all the weights in one call. With networks this small, the calls take the time.
        "optimizer_kwargs": {"fused": True},
    }
    if "adam_eps" in values:
        policy["optimizer_kwargs"]["eps"] = values.pop("adam_eps")
    ends = values["learning_rate"], values.pop("final_learning_rate")
    values["learning_rate"] = LinearSchedule(*ends, values.pop("decay_share"))
    if "learning_starts" in values:
        values["learning_starts"] = min(values["learning_starts"], given["steps"] // 4)
    if job.algorithm == "ppo":
        policy["log_std_init"] = values.pop("log_std_init")
    elif job.algorithm == "sac":
        values["ent_coef"] = f"auto_{values.pop('initial_ent_coef')}"
    else:
        values["action_noise"] = _NoiseInOneDraw(values["action_noise"], env.num_envs)
    algorithm = {"ppo": PPO, "sac": SAC, "td3": TD3}[job.algorithm]
    model: BaseAlgorithm = algorithm(
        "MlpPolicy", env, policy_kwargs=policy, seed=job.seed, device="cpu", **values
    )
    # SB3 has just seeded environment i with seed + i, so runs with seeds 0 and 1 would share almost
    # all their paths. Seed them again, far apart.
    env.seed(spaced_seed("training", job.seed))
    return model


def actor_of(model: Any, activation: str) -> Network:
    """Return a NumPy copy of a model's deterministic policy."""
    if isinstance(model, PPO):
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    elif isinstance(model, SAC):
        modules = [*model.actor.latent_pi, model.actor.mu]
    else:
        modules = list(model.actor.mu)
    layers = tuple(
        (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    )
    return Network(layers, activation, "clip" if isinstance(model, PPO) else "tanh")
