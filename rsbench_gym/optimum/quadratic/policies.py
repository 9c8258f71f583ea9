"""Policies that are affine in a `System`'s state."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, with_constant
from ...policy import Remembering, apply_rules, checked_observations, steps_of
from .system import System


class StateRule:
    """h = rules[k] @ z, where the observation shows all of z."""

    def __init__(self, system: System, rules: Array) -> None:
        self.system, self.rules = system, rules
        self.num_factors = system.scenario.observed.num_factors
        self._held = system.holdings.stop - system.holdings.start

    def __call__(self, observations: ArrayLike) -> Array:
        observed = checked_observations(observations, self.num_factors, self._held)
        return self._weights(observed, observed[..., :0])

    def _weights(self, observed: Array, estimates: Array) -> Array:
        n = self.num_factors
        parts = [estimates, observed[..., :n], observed[..., n + 2 : n + 2 + self._held]]
        steps = steps_of(observed[..., n], len(self.rules))
        return apply_rules(self.rules, steps, with_constant(np.concatenate(parts, -1)))


class FilteredRule(Remembering, StateRule):
    """The same where the factors are hidden. Its memory is their Kalman estimate."""

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        observed, n = (
            checked_observations(observations, self.num_factors, self._held),
            self.num_factors,
        )
        system, steps = self.system, steps_of(observed[..., n], len(self.rules))
        first = system.start[system.factors]
        estimates = np.broadcast_to(first, (*steps.shape, len(first)))
        if state is not None:
            known = with_constant(np.concatenate([state, observed[..., :n]], axis=-1))
            updated = apply_rules(system.updates, np.asarray(steps - 1), known)
            estimates = np.where(steps[..., None] == 0, first, updated)
        return self._weights(observed, estimates), estimates
