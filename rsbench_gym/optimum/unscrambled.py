"""The optimum behind a scrambled observation: the plain one, after undoing the map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array, row_dot, with_constant
from ..markets.scenario import Scenario
from ..markets.scrambled import Scrambled
from ..markets.solved import MATERIAL_ERROR, ExactValue, Optimum, TiltedPaths
from ..policy import Policy, checked_parts, weights_at
from .affine_policy import AffinePolicy
from .derived import Derived
from .observed import ObservedTiltedPaths

# How many simulated steps the best linear estimate of the factors is fitted to.
FITTED_STEPS = 250_000
# The map is worked out in single precision, which moves the weights in their sixth digit or more.
# What that costs is measured on so many episodes, and taken to be no less than ROUNDING.
PROBED_EPISODES, ROUNDING = 32, 1e-9


@dataclass(frozen=True, eq=False)
class Unscrambling:
    """A policy on the factors themselves, as one on scrambled observations."""

    plain: Any
    market: Scrambled

    def __call__(self, observations: ArrayLike) -> Array:
        seen = checked_parts(observations, self.market.num_factors)
        factors = self.market.unscramble(seen.factors.reshape(-1, self.market.num_factors))
        factors = factors.reshape(*seen.time_left.shape, factors.shape[1])
        return weights_at(self.plain, seen._replace(factors=factors))


class Unscrambled(Derived):
    """Distractors predict nothing and the map can be undone, so the value is the plain one."""

    picture = "path"

    def __init__(self, scenario: Scenario, plain: Optimum) -> None:
        self.scenario, self.source = scenario, plain
        self._market = cast(Scrambled, scenario.observed)
        limits.check_scrambled(scenario.horizon, scenario.num_assets, self._market.num_factors)

    @cached_property
    def policy(self) -> Policy:
        return Unscrambling(self.source.policy, self._market)

    @property
    def error(self) -> float:
        return self.source.error + ROUNDING + 2 * self._rounding_loss

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        paths = self.source.tilted_paths(size, rng, explores=explores)
        return paths and ObservedTiltedPaths(paths, self._market, rng)

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        if type(policy) is Unscrambling and policy.market.is_like(self._market):
            # The plain policy's formula holds only if the observations give back the factors.
            is_undone = self._rounding_loss < MATERIAL_ERROR / 10 * self.scenario.years
            return self.source.exact_value(policy.plain, exploration) if is_undone else None
        if type(policy) is AffinePolicy and not policy.loadings.any():
            return self.source.exact_value(
                _blind(policy, self.scenario.market.num_factors), exploration
            )
        return None

    def baselines(self) -> dict[str, Policy]:
        plain, policies = self.source.baselines(), dict[str, Policy]()
        for name, policy in plain.items():
            is_blind = type(policy) is AffinePolicy and not policy.loadings.any()
            policies[name] = (
                _blind(cast(AffinePolicy, policy), self._market.num_factors)
                if is_blind
                else Unscrambling(policy, self._market)
            )
        obvious = plain.get("naive", plain["optimal"])
        if type(obvious) is not AffinePolicy:
            return policies
        rules = obvious.loadings @ self._estimate()
        naive = AffinePolicy(
            loadings=rules[..., :-1], intercepts=obvious.intercepts + rules[..., -1]
        )
        return policies | {"naive": naive}

    @cached_property
    def _rounding_loss(self) -> float:
        """The most that the optimum loses in an episode, on the factors as they come back."""
        scenario, plain, rng = self.scenario, self.source, np.random.default_rng(0)
        if (behind := plain.tilted_paths(PROBED_EPISODES, rng, explores=False)) is None:
            return 0.0  # then every score is played
        seen, variances = ObservedTiltedPaths(behind, self._market, rng), np.zeros(PROBED_EPISODES)
        best = np.zeros((PROBED_EPISODES, scenario.num_assets))
        for step in range(scenario.horizon):
            steps = np.full(PROBED_EPISODES, step)
            given_back = self._market.unscramble(seen.factors.astype(np.float32))
            blurred, best = (plain.weights(steps, x, best) for x in (given_back, behind.factors))
            period, misses = seen.advance(step, best).period, blurred - best
            if period.covariance is None:
                variances += row_dot(misses, period.asset_returns) ** 2
            else:
                variances += row_dot((misses[:, None] @ period.covariance)[:, 0], misses)
        return (1 + scenario.risk_sensitivity) * float(variances.max()) / 2

    def _estimate(self) -> Array:
        """Return the rule of the factors' least-squares estimate from what is shown."""
        scenario, rng = self.scenario, np.random.default_rng(0)
        moments, cross = np.zeros(()), np.zeros(())
        for size in limits.batches(max(1, FITTED_STEPS // scenario.horizon), self._market.width):
            behind = scenario.market.paths(scenario.initial_factors, scenario.horizon, size)
            seen = self._market.over(behind)
            seen.seed(rng)
            for _ in range(scenario.horizon):
                shown = with_constant(seen.factors)
                moments, cross = moments + shown.T @ shown, cross + shown.T @ behind.factors
                seen.advance()
        return np.linalg.lstsq(moments, cross)[0].T.astype(float)


def _blind(policy: AffinePolicy, factors: int) -> AffinePolicy:
    loadings = np.zeros((*policy.intercepts.shape, factors))
    return AffinePolicy(loadings=loadings, intercepts=policy.intercepts)
