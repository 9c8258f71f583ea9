"""A stored policy on other data than it was trained on."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import InputError
from ..envs.task import Task
from ..history.folds import MASKED
from ..phrases import counted, listed
from ..policy import Remembering, checked_parts
from .origin import Origin, origin_of, own_history
from .other_factors import doubt_of_factors


class DataWarning(UserWarning):
    """A policy is used on data that may make its result mean less than it seems to."""


def matched(policy: Any, task: Task, *, is_wrapped: bool) -> Any:
    """Return a policy for this task's observations and actions, if it has an `Origin`."""
    market = task.replay
    if market and market.split == "test" and MASKED in market.history.notes:
        _warn("a fold's test split is masked, so a score on it means nothing: use 'validation'")
    if (origin := origin_of(policy)) is None:
        return policy
    here = Origin.of(task)
    _warn_of_seen_dates(origin, task)
    is_other_data = (
        origin.first_date and here.first_date and origin.factor_means != here.factor_means
    )
    data = task.history if is_other_data else None
    if data and (doubt := doubt_of_factors(origin, own_history(policy), data)):
        _warn(doubt)
    if (translation := Translation(origin, here)).changes_nothing:
        return policy
    if is_wrapped:
        raise InputError(
            "the policy was trained on other columns or another scaling of the factors, which "
            "cannot be put right under wrappers that change what it sees or does: leave them out"
        )
    return translation.of(policy)


class Translation:
    """From the columns and the scaling of some data to a policy's own, and back to its assets."""

    def __init__(self, own: Origin, here: Origin) -> None:
        is_real = own.factor_means is not None and here.factor_means is not None
        if is_real and not math.isclose(own.dt, here.dt, rel_tol=0.1):
            _warn(
                f"the policy was trained on {round(1 / own.dt)} periods a year, and this data has "
                f"{round(1 / here.dt)}: set its frequency to match"
            )
        self.num_factors, self._num_assets = len(here.factor_names), len(here.asset_names)
        self._assets = places_of("asset", own.asset_names, here.asset_names, is_real)
        self._factors = places_of("factor", own.factor_names, here.factor_names, is_real)
        self._stretch, self._shift = np.ones(len(self._factors)), np.zeros(len(self._factors))
        is_named = set(own.factor_names) <= set(here.factor_names)
        if is_real and is_named:
            means, scales = (
                np.array(figures)[self._factors]
                for figures in (here.factor_means, here.factor_scales)
            )
            self._stretch = scales / np.array(own.factor_scales)
            self._shift = (means - np.array(own.factor_means)) / np.array(own.factor_scales)
        self._passes_holdings = own.frictions.has_costs and here.frictions.has_costs
        self.changes_nothing = (
            self._assets == [*range(self._num_assets)]
            and self._factors == [*range(self.num_factors)]
            and np.allclose(self._stretch, 1, rtol=0, atol=1e-9)
            and np.allclose(self._shift, 0, rtol=0, atol=1e-9)
        )

    def of(self, policy: Any) -> Any:
        """Return the policy as it acts on the other data."""
        if hasattr(policy, "predict"):
            return _TranslatedWithMemory(policy, self)
        return lambda observations: self.weights(policy(self.observations(observations)))

    def observations(self, observations: ArrayLike) -> Array:
        """Return what the policy expects to see."""
        seen = checked_parts(observations, self.num_factors)
        factors = seen.factors[..., self._factors] * self._stretch + self._shift
        holdings = seen.holdings[..., self._assets if self._passes_holdings else []]
        return np.asarray(seen._replace(factors=factors, holdings=holdings).joined())

    def weights(self, own: Array) -> Array:
        """Return its weights in the data's order, with 0 in any asset that it does not know."""
        weights = np.zeros((*np.shape(own)[:-1], self._num_assets))
        weights[..., self._assets] = own
        return weights


class _TranslatedWithMemory(Remembering):
    def __init__(self, policy: Any, translation: Translation) -> None:
        self._policy, self._translation = policy, translation
        self.num_factors = translation.num_factors

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        seen = self._translation.observations(observations)
        weights, state = self._policy.predict(seen, state, starts, deterministic=True)
        return self._translation.weights(weights), state


def places_of(noun: str, own: Sequence[str], here: Sequence[str], is_real: bool) -> list[int]:
    """Return where each of a policy's columns is among the data's."""
    places = {name: place for place, name in enumerate(here)}
    missing = [name for name in own if name not in places]
    if not missing:
        return [places[name] for name in own]
    # A model's names are mere labels. Data with none of the names is another universe on purpose.
    if len(own) == len(here) and (not is_real or len(missing) == len(own)):
        if is_real:
            _warn(
                f"the data has none of the policy's {noun}s ({listed(own)}), so its own "
                f"({listed(here)}) are taken in their order"
            )
        return [*range(len(own))]
    raise InputError(
        f"the policy was trained on the {noun}s {listed(own)}, but this data lacks "
        f"{listed(missing)}: it has {listed(here) or 'none'}"
    )


def _warn_of_seen_dates(origin: Origin, task: Task) -> None:
    market = task.replay
    if origin.first_date is None or market is None or market.split != "test":
        return
    days = market.history.dates[market.rows]
    first, last = np.datetime64(origin.first_date), np.datetime64(origin.last_date)
    if seen := int(((first <= days) & (days <= last)).sum()):
        _warn(
            f"the policy learnt from {first} to {last}, which covers {seen:,} of the test split's "
            f"{counted(len(days), 'period')}. This score is not out of sample: test it on later "
            f"dates"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=6)
