"""Where no optimum is known: that of an easier problem, which no policy can pass."""

import numpy as np

from ..arrays import Array, Integers
from ..markets.scenario import Scenario
from ..markets.solved import Optimum, TiltedPaths
from ..policy import Policy


class Bound(Optimum):
    """The easier problem lacks some of the frictions. Its policy ignores those."""

    is_upper_bound = True

    def __init__(self, scenario: Scenario, easier: Optimum) -> None:
        self.scenario, self._easier, self.policy = scenario, easier, easier.policy
        self.picture = easier.picture

    @property
    def error(self) -> float:
        return self._easier.error

    def value(self, exploration: str | None = None) -> float:
        value = self._easier.value(exploration)
        # Limits cut the noise short, so exploring can cost less within them.
        is_cut = exploration == "sampled" and self.scenario.frictions.has_limits
        return self._easier.value() if is_cut else value

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        return self._easier.weights(steps, factors, holdings)

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        return self._easier.tilted_paths(size, rng, explores=explores)

    def baselines(self) -> dict[str, Policy]:
        return {"naive": self.policy} | self._easier.baselines()
