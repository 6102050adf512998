"""A trained actor's forward pass in NumPy, and its weights as an `.npz` without pickle."""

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
    """Dense layers from a scaled observation to the deterministic scaled action."""

    layers: tuple[tuple[Float32Array, Float32Array], ...]
    activation: str
    output: str

    @property
    def inputs(self) -> int:
        """The size of an observation."""
        return int(self.layers[0][0].shape[1])

    def __call__(self, observations: AnyArray) -> Array:
        values = np.asarray(observations, np.float64)
        for depth, (weight, bias) in enumerate(self.layers, start=1):
            bend = (
                OUTPUTS[self.output] if depth == len(self.layers) else ACTIVATIONS[self.activation]
            )
            values = bend(values @ weight.T + bias)
        # Rounded, so that the last bits of a matrix product, which vary with its size, do not show.
        return values.astype(np.float32).astype(np.float64)

    def to_bytes(self) -> bytes:
        """The content of the weights file."""
        arrays: dict[str, Any] = {}
        for depth, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight_{depth}": weight, f"bias_{depth}": bias}
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, activation: str, output: str) -> Network:
        """The reverse of `to_bytes`. Layers that do not fit together raise."""
        with np.load(io.BytesIO(content), allow_pickle=False) as saved:
            depths = range(len(saved.files) // 2)
            layers = tuple((saved[f"weight_{depth}"], saved[f"bias_{depth}"]) for depth in depths)
        network = cls(layers, activation, output)
        action = network(np.zeros(network.inputs))
        if action.shape != (1,) or not np.isfinite(action).all():
            raise ValueError("the layers do not end in one finite action")
        return network
