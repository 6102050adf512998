"""`Actor`: a policy that is ready to play a benchmark's episodes.

There are two ways to play. A policy that is known to keep no hidden memory gets many episodes side
by side, on the vector environment, which is fast. Any other, and any that has wrappers, gets one
episode after another, through `wrapped_run.py`. Both ways give a `Trace`.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from wind_storage_env.envs.policy import Policy
from wind_storage_env.envs.problem import Problem
from wind_storage_env.evaluation.policies.calling import Caller, guarded
from wind_storage_env.evaluation.policies.marks import marked
from wind_storage_env.evaluation.policies.preparation import set_up
from wind_storage_env.evaluation.running.isolation import evaluating
from wind_storage_env.evaluation.running.paths import Batch, Trace
from wind_storage_env.evaluation.running.wrapped_run import LiveRunner
from wind_storage_env.evaluation.targets import Target
from wind_storage_env.evaluation.wrappers import sb3_models
from wind_storage_env.model.parameters import Array, Float32Array, Keys


class Actor:
    """Runs a policy in its own units, wrappers and statistics, and checks its actions.

    Attributes:
        setup: The units, wrappers and statistics that were chosen for it.
        stochastic: Whether it is asked to sample its actions.
        drew_from_torch: Whether it has used torch's random generator while acting.
        batched: Whether it plays many episodes side by side.
        live: What plays its episodes one at a time, or None if it is `batched`.
    """

    def __init__(self, policy: Any, target: Target | Problem, deterministic: bool = True) -> None:
        marks = marked(policy)
        self.policy = policy = marks.policy
        target = Target("", target, None) if isinstance(target, Problem) else target
        self.setup = set_up(marks, target)
        self.problem = self.setup.problem
        self._caller = Caller(policy, deterministic, self.setup.normalizer)
        can_sample = "deterministic" in self._caller.keywords and not isinstance(policy, Policy)
        self.stochastic = can_sample and not deterministic
        self.wrapped = self.setup.wrapping.env is not None
        self.drew_from_torch = False
        # Sampling draws for a whole batch at once, so its outcome would depend on the batch size.
        self.batched = _takes_batches(policy) and not (self.wrapped or self.stochastic)
        # The policy may hold any of these environments, and read it while it acts.
        visible = marks.built_from, marks.wrappers, target.source
        self.live = None if self.batched else LiveRunner(self.setup, visible, self._caller)

    def run(self, batch: Batch) -> Trace:
        """Run a batch to its end. Unless the actor is `batched`, it must be of one episode."""
        with self.episodes(batch.policy_seeds):
            return self.live.run(batch) if self.live else run_batch(self.problem, batch, self.act)

    @contextlib.contextmanager
    def episodes(self, seeds: Keys) -> Iterator[None]:
        """Prepare the policy for new episodes, and restore the user's objects when the block ends.

        `seeds` are for the policy's own randomness, one for each episode.
        """
        borrowing = self.live.borrowing() if self.live else contextlib.nullcontext()
        with evaluating(self.policy, int(seeds[0])), borrowing:
            self._caller.reset_recurrent_state()
            if hasattr(self.policy, "start_episodes"):
                guarded(self.policy.start_episodes, seeds)
            before = _torch_generator()
            yield
            self.drew_from_torch |= before is not None and _torch_generator() != before

    def act(self, observations: Float32Array) -> Array:
        """A column of finite actions, one for each row of the base environment's observations."""
        return self._caller.on_batch(observations)


def run_batch(problem: Problem, batch: Batch, act: Callable[[Any], Array]) -> Trace:
    """Play a batch to its end on the vector environment, with no wrappers."""
    envs, observations = batch.open(problem)
    trace = Trace.starting_at(envs.states, batch.steps)
    for step in range(batch.steps):
        observations, _, _, _, info = envs.step(act(observations))
        trace.record(step, envs.states, info)
    return trace


def _torch_generator() -> bytes | None:
    torch = sys.modules.get("torch")
    return None if torch is None else bytes(torch.get_rng_state().numpy())


def _takes_batches(policy: Any) -> bool:
    """Whether a policy is known to keep no memory, or to keep it by episode in `state`."""
    is_known = isinstance(policy, Policy) or sb3_models.is_model(policy)
    # A policy that holds an environment may read it, and that can follow only one episode at once.
    is_known = is_known and not any(isinstance(held, gym.Env) for held in vars(policy).values())
    return hasattr(policy, "predict") and getattr(policy, "batched", is_known) is True
