"""Policies that are affine in a `System`'s state."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...accounting.layout import Parts
from ...arrays import Array, with_constant
from ...policy import Remembering, apply_rules, checked_parts, steps_of
from .system import System


class StateRule:
    """h = rules[k] @ z, where the observation shows all of z."""

    def __init__(self, system: System, rules: Array) -> None:
        self.system, self.rules = system, rules
        self.num_factors = system.scenario.observed.num_factors
        self._held = system.holdings.stop - system.holdings.start

    def __call__(self, observations: ArrayLike) -> Array:
        return self._weights(checked_parts(observations, self.num_factors, self._held))

    def _weights(self, seen: Parts, *estimates: Array) -> Array:
        state = np.concatenate([*estimates, seen.factors, seen.holdings[..., : self._held]], -1)
        steps = steps_of(seen.time_left, len(self.rules))
        return apply_rules(self.rules, steps, with_constant(state))


class FilteredRule(Remembering, StateRule):
    """The same where the factors are hidden. Its memory is their Kalman estimate."""

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        seen = checked_parts(observations, self.num_factors, self._held)
        estimates = filtered(self.system, seen, state)
        return self._weights(seen, estimates), estimates


def filtered(system: System, seen: Parts, last: Array | None) -> Array:
    """Return the Kalman estimate of the hidden factors, given the last one if there is any."""
    steps, first = steps_of(seen.time_left, system.scenario.horizon), system.start[system.factors]
    if last is None:
        return np.broadcast_to(first, (*steps.shape, len(first)))
    known = with_constant(np.concatenate([last, seen.factors], axis=-1))
    updated = apply_rules(system.updates, np.asarray(steps - 1), known)
    return np.where(steps[..., None] == 0, first, updated)
