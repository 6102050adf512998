"""Using a user's wrappers and models in a benchmark, and leaving them as they were.

A benchmark may run in the middle of training, as `ScoreCallback` does. It must not move the
training environment, update its statistics or use up random numbers.
"""

import contextlib
import copy
import functools
import numbers
import random
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from wind_storage_env.evaluation.policies.calling import PolicyError
from wind_storage_env.evaluation.wrappers.layers import (
    first_line,
    inside,
    is_base,
    is_passive,
    is_recorder,
    is_vector,
    shows_the_clock,
)

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_STEPPING = ("reset", "step", "step_async", "step_wait")
_STILL_UPDATING = (
    "Its wrappers hold a {}, which looks like running statistics and went on updating within each "
    "episode. If it should be frozen, give the wrapper an update_running_mean switch."
)


class BorrowedLayers:
    """Lends a user's environment to the benchmark, for one episode at a time.

    Copying the environment would not do: a policy that holds a reference to it would go on reading
    the original, which stands still. So the objects stay, and their attributes are swapped. Each
    wrapper gets a copy of its own attributes, and each base environment gets those of a stand-in: a
    fresh environment that plays the benchmark's episode.

    `others` are further environments that the policy may hold. They are not stepped, but share the
    first stand-in's attributes, and so show the current step too.

    Attributes:
        bases: The base environments inside `env`. A vector may have several.
        visible: The base environments that show the current step to the policy.
        notes: What the policy's row should say about these wrappers.
    """

    def __init__(self, env: Any, others: Sequence[Any]) -> None:
        self._wrappers: list[Any] = []  # inner ones first
        self.bases: list[Any] = []
        self._collect(env)
        self._generators: dict[int, Any] = {}
        self.notes: set[str] = set()
        # The benchmark sets an episode's length, so a `TimeLimit` is bypassed. It stays only if a
        # wrapper shows the policy how much of that limit has passed.
        timed = any(map(shows_the_clock, self._wrappers))
        self._skipped = [
            layer
            for layer in self._wrappers
            if is_recorder(layer) or (isinstance(layer, TimeLimit) and not timed)
        ]
        self.visible = self.bases[:1]
        for layer in (layer for other in others for layer in first_line(other)):
            if is_base(layer) and is_vector(layer) == is_vector(self.bases[0]):
                self.visible.append(layer)
            elif is_passive(layer) and layer not in self._wrappers:
                self._skipped.append(layer)

    def _collect(self, layer: Any) -> None:
        for inner in inside(layer):
            self._collect(inner)
        (self._wrappers if inside(layer) else self.bases).append(layer)

    @contextlib.contextmanager
    def around(self, stand_ins: list[Any]) -> Iterator[None]:
        """Swap in the stand-ins, and copies of the wrappers' state, until the block ends."""
        layers = [*self.bases, *self.visible, *self._wrappers, *self._skipped]
        originals = [vars(layer) for layer in layers]
        # `deepcopy` takes what is in its memo as already copied, so it leaves these as they are.
        memo: dict[int, Any] = {id(layer): layer for layer in layers} | self._generators
        try:
            for base, stand_in in zip(self.bases, stand_ins, strict=True):
                base.__dict__ = vars(stand_in)
            self.show(stand_ins[0])
            for layer in self._skipped:
                layer.__dict__ = _bypassed(layer)
            for layer in self._wrappers:
                if layer not in self._skipped:
                    layer.__dict__ = _copied(layer, memo)
                    _switch_off_updates(layer)
            # Keep the copied random generators for the next episode. Copying the user's again
            # would give every episode the same noise.
            self._generators = {
                key: copied for key, copied in memo.items() if isinstance(copied, _GENERATORS)
            }
            for statistics in filter(_is_running_mean_std, memo.values()):
                vars(statistics)["update"] = lambda *arguments, **keywords: None
            counts = [(one, float(one.count)) for one in filter(_counts_samples, memo.values())]
            yield
            updated = (type(one).__name__ for one, was in counts if one.count > was)
            self.notes.update(map(_STILL_UPDATING.format, updated))
        finally:
            for layer, attributes in zip(layers, originals, strict=True):
                layer.__dict__ = attributes

    def show(self, env: Any) -> None:
        """Make every base environment that the policy can see share the state of `env`."""
        for base in self.visible:
            base.__dict__ = vars(env)


def _copied(layer: Any, memo: dict[int, Any]) -> dict[str, Any]:
    """A deep copy of a wrapper's attributes."""
    # Stable-Baselines3's wrappers keep a table of their class's members, which needs no copy.
    # Nor do a SyncVectorEnv's factories, which Gymnasium 1.1 keeps as an uncopyable generator.
    for name in ("class_attributes", "env_fns"):
        if shared := vars(layer).get(name):
            memo[id(shared)] = shared
    try:
        return dict(copy.deepcopy(vars(layer), memo))
    except Exception as error:
        raise PolicyError(
            f"The state of its {type(layer).__name__} wrapper cannot be copied ({error}), so a "
            "benchmark would change it. Leave the wrapper out, or give it a copyable state."
        ) from error


def _bypassed(layer: Any) -> dict[str, Any]:
    """Attributes with which a wrapper passes `reset` and `step` straight to the layer inside."""
    (inner,) = inside(layer)
    names = [name for name in _STEPPING if hasattr(type(inner), name)]
    return {**vars(layer), **{name: functools.partial(_pass_on, inner, name) for name in names}}


def _pass_on(inner: Any, method: str, /, *arguments: Any, **keywords: Any) -> Any:
    # Looked up at each call, so that a copy of the layer reaches the copy of what is inside it.
    return getattr(inner, method)(*arguments, **keywords)


def _switch_off_updates(layer: Any) -> None:
    """Turn off the switch by which Gymnasium's normalisers, or Stable-Baselines3's, learn."""
    for switch in ("update_running_mean", "training"):
        is_own = switch in vars(layer) or hasattr(type(layer), switch)
        # Anything but a flag is the user's own data, which happens to have this name.
        if is_own and isinstance(getattr(layer, switch), int | np.bool_):
            setattr(layer, switch, False)


def _is_running_mean_std(held: Any) -> bool:
    """Whether this is the class in which RL libraries keep a normaliser's mean and variance.

    Gymnasium, Stable-Baselines3 and the scripts that copy them all call it `RunningMeanStd`. Its
    methods alone would not tell: a pandas Series has `update`, `mean`, `var` and `count` too.
    """
    return any(kind.__name__ == "RunningMeanStd" for kind in type(held).__mro__)


def _counts_samples(held: Any) -> bool:
    """Whether this may be a user's own running statistics, which are reported but not frozen."""
    looks_alike = hasattr(type(held), "update") and hasattr(held, "mean")
    return looks_alike and isinstance(getattr(held, "count", None), numbers.Real)


@contextlib.contextmanager
def own_randomness(seed: int = 0) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, python_state)
        stack.callback(np.random.set_state, numpy_state)
        random.seed(seed)
        np.random.seed(seed % (1 << 32))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices))
            for generator in (torch.default_generator, *torch.cuda.default_generators):
                generator.manual_seed(seed)
        yield


@contextlib.contextmanager
def evaluating(policy: Any, seed: int) -> Iterator[None]:
    """Seed whatever a policy may draw from, and put its torch modules in evaluation mode."""
    held = getattr(policy, "__dict__", {})
    with own_randomness(seed), contextlib.ExitStack() as stack:
        # DQN explores with its action space's own generator.
        if hasattr(space := held.get("action_space"), "seed"):
            stack.callback(setattr, policy, "action_space", space)
            policy.action_space = copy.deepcopy(space)
            policy.action_space.seed(seed)
        if torch := sys.modules.get("torch"):
            for network in (policy, held.get("policy")):
                for module in network.modules() if isinstance(network, torch.nn.Module) else ():
                    stack.callback(setattr, module, "training", module.training)
                    module.training = False
        yield
