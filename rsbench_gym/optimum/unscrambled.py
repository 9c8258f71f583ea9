"""The optimum behind a scrambled observation: the plain one, after undoing the map."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Integers, with_constant
from ..markets.scenario import Scenario
from ..markets.scrambled import Scrambled
from ..markets.solved import ExactValue, Optimum, TiltedPaths
from ..policy import Policy, checked_observations
from .affine_policy import AffinePolicy
from .disguised import DisguisedTilt

# How many simulated steps the best linear estimate of the factors is fitted to.
FITTED_STEPS = 250_000
# The map is worked out in single precision, which moves the weights in their sixth digit.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Unscrambling:
    """A policy on the factors themselves, as one on scrambled observations."""

    plain: Any
    market: Scrambled

    def __call__(self, observations: ArrayLike) -> Array:
        n = self.market.num_factors
        observed = checked_observations(observations, n)
        rows = observed.reshape(-1, observed.shape[-1])
        weights = self.plain(np.hstack([self.market.unscramble(rows[:, :n]), rows[:, n:]]))
        return np.asarray(weights.reshape(*observed.shape[:-1], -1))


class Unscrambled(Optimum):
    """Distractors predict nothing and the map loses nothing, so the value is the plain one."""

    picture = "path"

    def __init__(self, scenario: Scenario, plain: Optimum) -> None:
        self.scenario, self._plain = scenario, plain
        self._market = cast(Scrambled, scenario.observed)
        self.policy = Unscrambling(plain.policy, self._market)
        self.is_upper_bound = plain.is_upper_bound

    @property
    def error(self) -> float:
        return self._plain.error + ROUNDING

    def value(self, exploration: str | None = None) -> float:
        return self._plain.value(exploration)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        return self._plain.weights(steps, factors, holdings)

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        paths = self._plain.tilted_paths(size, rng, explores=explores)
        return paths and DisguisedTilt(paths, self._market, rng)

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        if type(policy) is Unscrambling and policy.market.is_like(self._market):
            return self._plain.exact_value(policy.plain, exploration)
        if type(policy) is AffinePolicy and not policy.loadings.any():
            return self._plain.exact_value(
                _blind(policy, self.scenario.market.num_factors), exploration
            )
        return None

    def baselines(self) -> dict[str, Policy]:
        plain, policies = self._plain.baselines(), dict[str, Policy]()
        for name, policy in plain.items():
            is_blind = type(policy) is AffinePolicy and not policy.loadings.any()
            policies[name] = (
                _blind(cast(AffinePolicy, policy), self._market.num_factors)
                if is_blind
                else Unscrambling(policy, self._market)
            )
        obvious, estimate = (
            cast(AffinePolicy, plain.get("naive", plain["optimal"])),
            self._estimate(),
        )
        rules = obvious.loadings @ estimate
        naive = AffinePolicy(
            loadings=rules[..., :-1], intercepts=obvious.intercepts + rules[..., -1]
        )
        return policies | {"naive": naive}

    def _estimate(self) -> Array:
        """Return the rule of the factors' least-squares estimate from what is shown."""
        scenario, rng = self.scenario, np.random.default_rng(0)
        size = max(1, FITTED_STEPS // scenario.horizon)
        behind = scenario.market.paths(scenario.initial_factors, scenario.horizon, size)
        seen, moments, cross = self._market.over(behind), np.zeros(()), np.zeros(())
        seen.seed(rng)
        for _ in range(scenario.horizon):
            shown = with_constant(seen.factors)
            moments, cross = moments + shown.T @ shown, cross + shown.T @ behind.factors
            seen.advance()
        return np.linalg.lstsq(moments, cross)[0].T.astype(float)


def _blind(policy: AffinePolicy, factors: int) -> AffinePolicy:
    loadings = np.zeros((*policy.intercepts.shape, factors))
    return AffinePolicy(loadings=loadings, intercepts=policy.intercepts)
