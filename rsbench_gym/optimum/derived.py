"""An optimum that is made from another."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, Integers
from ..markets.solved import Optimum, TiltedPaths
from ..policy import Policy


class Derived(Optimum):
    """Answers as `source` does, until a subclass says otherwise, and asks it nothing ahead."""

    source: Optimum

    @cached_property
    def policy(self) -> Any:
        return self.source.policy

    @property
    def is_upper_bound(self) -> bool:  # type: ignore[override]
        return self.source.is_upper_bound

    @property
    def picture(self) -> str:  # type: ignore[override]
        return self.source.picture

    @property
    def certificate(self) -> Any:
        return self.source.certificate

    @property
    def width(self) -> float:
        return self.source.width

    @property
    def error(self) -> float:
        return self.source.error

    def value(self, exploration: str | None = None) -> float:
        return self.source.value(exploration)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        return self.source.weights(steps, factors, holdings)

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        return self.source.tilted_paths(size, rng, explores=explores)

    def guided(self, rehearse: Callable[[Optimum, int], object]) -> Optimum:
        return self._made_from(
            self.source.guided(lambda scout, episodes: rehearse(self._made_from(scout), episodes))
        )

    def baselines(self) -> dict[str, Policy]:
        return self.source.baselines()

    def _made_from(self, source: Optimum) -> Self:
        twin = copy(self)
        twin.source = source
        return twin
