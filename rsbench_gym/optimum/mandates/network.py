"""A small network in NumPy: two tanh layers beside a linear one, with examples in columns."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...arrays import Array

WIDTH = 64
DECAYS = 0.9, 0.99  # of Adam's two averages


class Network(NamedTuple):
    """Its first input is a constant. `first` has the first layer's rows, then the linear one's."""

    first: Array
    second: Array
    bias: Array
    last: Array

    @classmethod
    def new(cls, inputs: int, outputs: int, rng: np.random.Generator) -> Self:
        """Return one whose outputs are all 0."""
        first = np.zeros((WIDTH + outputs, inputs))
        first[:WIDTH] = rng.normal(0, 0.7 * inputs**-0.5, (WIDTH, inputs))
        second = rng.normal(0, WIDTH**-0.5, (WIDTH, WIDTH))
        arrays = first, second, np.zeros((WIDTH, 1)), np.zeros((outputs, WIDTH))
        singles: list[Any] = [each.astype(np.float32) for each in arrays]
        return cls(*singles)

    def layers(self, sums: Array) -> tuple[Array, Array, Array]:
        """Return both hidden layers and the outputs, given `first` times the inputs."""
        width = len(self.second)
        inner = np.tanh(sums[:width])
        outer = self.second @ inner
        outer += self.bias
        return inner, np.tanh(outer, out=outer), self.last @ outer + sums[width:]

    def gradient(self, inputs: Array, inner: Array, outer: Array, errors: Array) -> "Network":
        """Return that of a loss whose gradient in the outputs is `errors`."""
        of_outer = (self.last.T @ errors) * (1 - outer**2)
        of_inner = (self.second.T @ of_outer) * (1 - inner**2)
        first = np.vstack([of_inner, errors]) @ inputs.T
        return Network(first, of_outer @ inner.T, of_outer.sum(1, keepdims=True), errors @ outer.T)


class Adam:
    """Changes a network's arrays in place."""

    def __init__(self, network: Network) -> None:
        self._network, self._steps = network, 0
        self._means, self._squares = ([np.zeros_like(each) for each in network] for _ in DECAYS)

    def step(self, gradient: Network, rate: float) -> None:
        """Move against a gradient."""
        self._steps += 1
        (fast, slow), parts = DECAYS, (self._network, gradient, self._means, self._squares)
        size = rate * (1 - slow**self._steps) ** 0.5 / (1 - fast**self._steps)
        for array, slope, mean, square in zip(*parts, strict=True):
            mean += (1 - fast) * (slope - mean)
            square += (1 - slow) * (slope**2 - square)
            array -= size * mean / (np.sqrt(square) + 1e-9)
