"""Tilted paths of a market, as a scenario's observation shows them."""

import numpy as np

from ..accounting.period import Period
from ..arrays import Array, Mask
from ..markets.observed import ObservedMarket
from ..markets.paths import Paths
from ..markets.solved import TiltedPaths, TiltedStep


class ObservedTiltedPaths:
    """Passes each tilted step through the same code as the environment's own."""

    def __init__(
        self, tilted: TiltedPaths, market: ObservedMarket, rng: np.random.Generator
    ) -> None:
        self._tilted, self._given = tilted, _Given(tilted.factors)
        self._seen = market.over(self._given)
        self._seen.seed(rng)

    @property
    def factors(self) -> Array:
        return self._seen.factors

    def advance(self, step: int, weights: Array) -> TiltedStep:
        outcome = self._tilted.advance(step, weights)
        self._given.factors, self._given.period = self._tilted.factors, outcome.period
        self._seen.advance()
        return outcome


class _Given(Paths):
    period: Period

    def __init__(self, factors: Array) -> None:
        self.factors = factors

    def restart(self, which: Mask) -> int:
        raise NotImplementedError("tilted paths are played once")

    def advance(self) -> Period:
        return self.period
