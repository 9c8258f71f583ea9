"""Where no optimum is known: that of an easier problem, which no policy can pass."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..markets.observed import ObservedMarket
from ..markets.scenario import Scenario
from ..markets.solved import Optimum, TiltedPaths
from ..policy import Policy, checked_parts, steps_of, weights_at
from .derived import Derived
from .observed import ObservedTiltedPaths


class Bound(Derived):
    """The easier problem lacks some of the frictions. Its policy ignores those."""

    is_upper_bound, width = True, math.inf

    def __init__(self, scenario: Scenario, easier: Optimum) -> None:
        self.scenario, self.source = scenario, easier

    def value(self, exploration: str | None = None) -> float:
        # Limits cut the noise short, so exploring can cost less within them.
        is_cut = exploration == "sampled" and self.scenario.frictions.has_limits
        return self.source.value(None if is_cut else exploration)

    def baselines(self) -> dict[str, Policy]:
        return {"naive": self.policy} | self.source.baselines()


@dataclass(frozen=True, eq=False)
class OnMeanFactors:
    """A policy on the factors, given their means (K, n) in place of the `shown` first columns."""

    seeing: Any
    means: Array
    shown: int

    def __call__(self, observations: ArrayLike) -> Array:
        seen = checked_parts(observations, self.shown)
        means = self.means[steps_of(seen.time_left, len(self.means))]
        return weights_at(self.seeing, seen._replace(factors=means))


class HiddenBound(Bound):
    """The easier problem also has the factors in view. Its policy takes them for their means."""

    picture = "path"

    @cached_property
    def policy(self) -> Policy:
        return self._on_mean_factors(self.source.policy)

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        paths = super().tilted_paths(size, rng, explores=explores)
        return paths and ObservedTiltedPaths(
            paths, cast(ObservedMarket, self.scenario.observed), rng
        )

    def baselines(self) -> dict[str, Policy]:
        seeing = self.source.baselines()
        return {"naive": self.policy} | {
            name: self._on_mean_factors(seeing[name]) for name in seeing
        }

    def _on_mean_factors(self, policy: Policy) -> Policy:
        scenario = self.scenario
        means, _ = scenario.market.factor_moments(scenario.initial_factors, scenario.horizon)
        return OnMeanFactors(policy, means, scenario.observed.num_factors)


def bound_of(scenario: Scenario, easier: Optimum) -> Bound:
    """Return the bound that the optimum of an easier scenario gives."""
    shows_the_same = easier.scenario.observation == scenario.observation
    return (Bound if shows_the_same else HiddenBound)(scenario, easier)
