"""A regime market of which only the returns are seen. Seeing the regime gives a bound."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...markets.disguise import Disguise
from ...markets.regimes import Chain
from ...markets.scenario import Scenario
from ...markets.solved import TiltedPaths
from ...policy import Policy, Remembering, checked_observations, steps_of
from ..affine_policy import constant_policy
from ..bound import Bound
from ..disguised import DisguisedTilt
from .optimum import RegimeOptimum, linear_fit, tracker_of


class BeliefPolicy(Remembering):
    """Mixes the regimes' best weights by their probabilities, given the assets' returns so far."""

    def __init__(self, optimum: RegimeOptimum) -> None:
        self._optimum, self.num_factors = optimum, optimum.scenario.num_assets + 1

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        chain, table = self._optimum.chain, self._optimum.solved.weights
        observed = checked_observations(observations, self.num_factors)
        steps, first = steps_of(observed[..., self.num_factors], len(table)), chain.shares(1)[0]
        beliefs = np.broadcast_to(first, (*steps.shape, len(first)))
        if state is not None:
            updated = _updated(chain, state, observed[..., : self.num_factors - 1])
            beliefs = np.where(steps[..., None] == 0, first, updated)
        return np.einsum("...r,...rm->...m", beliefs, table[steps]), beliefs


def _updated(chain: Chain, beliefs: Array, log_returns: Array) -> Array:
    misses = log_returns[..., None, :] - (chain.means[:, :-1] - chain.half_variances)
    distances = np.einsum("...ri,rij,...rj->...r", misses, np.linalg.inv(chain.covariances), misses)
    logs = np.log(np.maximum(beliefs @ chain.transitions, 1e-300))
    logs -= (distances + np.linalg.slogdet(chain.covariances)[1]) / 2
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


class UnseenRegimes(Bound):
    """Its tracker and its obvious policy are constant."""

    def __init__(self, scenario: Scenario, seen: RegimeOptimum) -> None:
        self.scenario, self._easier, self._chain = scenario, seen, seen.chain
        self.policy, self.picture = BeliefPolicy(seen), "path"

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        paths = super().tilted_paths(size, rng, explores=explores)
        return paths and DisguisedTilt(paths, cast(Disguise, self.scenario.observed), rng)

    def baselines(self) -> dict[str, Policy]:
        chain, shown = self._chain, self.scenario.observed.num_factors
        naive = linear_fit(chain, chain.factors[:, :0], self.scenario.risk_sensitivity)
        covariance = chain.joint_covariance(chain.stationary)
        return {
            "optimal": self.policy,
            "tracker": constant_policy(tracker_of(covariance), shown),
            "naive": constant_policy(naive.intercepts, shown),
        }
