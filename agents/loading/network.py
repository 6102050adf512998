"""A trained actor's network in NumPy, so that saved agents run without torch or pickle.

`training/algorithms.py` copies one out of a model, and `saved_agent.py` makes a policy of it.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wind_storage_env.model.parameters import AnyArray, Array, Float32Array

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0.0),
    "silu": lambda values: values * (1 + np.tanh(values / 2)) / 2,
}
OUTPUTS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "clip": lambda values: np.clip(values, -1.0, 1.0),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers that map an observation to the deterministic action, from −1 to 1.

    Attributes:
        layers: Each layer's weight matrix, of shape (outputs, inputs), and its bias.
        activation: The name in `ACTIVATIONS` of the function after each hidden layer.
        output: The name in `OUTPUTS` of the function after the last layer.
    """

    layers: tuple[tuple[Float32Array, Float32Array], ...]
    activation: str
    output: str

    @property
    def inputs(self) -> int:
        """How many numbers the first layer takes."""
        weight, _ = self.layers[0]
        return int(weight.shape[1])

    def __call__(self, observations: AnyArray) -> Array:
        """Return the action for an observation, or a column of actions for rows of them."""
        values = np.asarray(observations, np.float64)
        for depth, (weight, bias) in enumerate(self.layers, start=1):
            is_last = depth == len(self.layers)
            activate = OUTPUTS[self.output] if is_last else ACTIVATIONS[self.activation]
            values = activate(values @ weight.T + bias)
        # The last bits of a matrix product depend on the number of rows. Rounding them away gives
        # an observation the same action in a batch of any size.
        return values.astype(np.float32).astype(np.float64)

    def to_bytes(self) -> bytes:
        """Return the content of `weights.npz`."""
        arrays: dict[str, Any] = {}
        for depth, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight_{depth}": weight, f"bias_{depth}": bias}
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, activation: str, output: str) -> Network:
        """Read what `to_bytes` wrote. Raise `ValueError` if the layers do not fit together."""
        with np.load(io.BytesIO(content), allow_pickle=False) as saved:
            depths = range(len(saved.files) // 2)
            layers = tuple((saved[f"weight_{depth}"], saved[f"bias_{depth}"]) for depth in depths)
        network = cls(layers, activation, output)
        action = network(np.zeros(network.inputs))
        if action.shape != (1,) or not np.isfinite(action).all():
            raise ValueError("the layers do not end in one finite action")
        return network
