"""The certified optimum of a linear market with any costs and limits."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...accounting.frictions import JOINT, NO_FRICTIONS, any_on
from ...arrays import Array, Integers
from ...limits import MAX_CERTIFIED, can_certify
from ...markets.linear import Market
from ...markets.registry import optimum_of
from ...markets.scenario import Scenario
from ...markets.solved import Optimum
from ...policy import Policy, checked_parts, steps_of
from ..linear.optimum import LinearOptimum
from .cache import certificate_for
from .certificate import Certificate, digest_of
from .certifying import WIDE
from .problem import Problem
from .reference import Reference
from .tilted import ScoredEpisodes

_choice: ContextVar[bool | Certificate] = ContextVar("certificate", default=True)


@contextmanager
def certifying(choice: bool | Certificate) -> Iterator[None]:
    """Say what the optima that are looked up in the block rest on.

    False gives the quick bound of an easier problem. A certificate is used for its own problem, and
    any other gets the quick bound. True changes nothing.
    """
    token = _choice.set(_choice.get() if choice is True else choice)
    try:
        yield
    finally:
        _choice.reset(token)


def is_too_large(scenario: Scenario) -> bool:
    """Return whether a scenario's market is linear, but past the sizes that are certified."""
    if not isinstance(market := scenario.market, Market):
        return False
    sizes = market.num_assets, market.num_factors, market.num_noises, scenario.horizon
    return not can_certify(*sizes)


def warn_if_too_large(optimum: Optimum) -> None:
    """Say so, once for a scenario, if the quick bound stands in because of its size."""
    if optimum.width == math.inf and is_too_large(optimum.scenario):
        _warn(optimum.scenario.name, digest_of(optimum.scenario))


@cache
def _warn(name: str, digest: str) -> None:
    most = ", ".join(f"{size:,} {kind}" for kind, size in MAX_CERTIFIED.items())
    logging.getLogger(__name__).warning(
        "%r is too large to certify, so its value is a quick bound. The most is %s", name, most
    )


class ReferencePolicy:
    """The best policy that is known, on observations."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    def __call__(self, observations: ArrayLike) -> Array:
        problem = self._reference.problem
        m, n = problem.market.num_assets, problem.market.num_factors
        seen = checked_parts(observations, n, m * problem.has_holdings)
        steps = steps_of(np.ravel(seen.time_left), problem.scenario.horizon)
        held = problem.start(len(steps))[1]
        if problem.has_holdings:
            held = seen.holdings[..., :m].reshape(-1, m)
        weights = self._reference.weights(steps, seen.factors.reshape(len(steps), n), held)
        return weights.reshape(*seen.time_left.shape, m)


class CertifiedOptimum(Optimum):
    """Its value is the high end of a range. Raises `InputError` if Ψ is past its bound."""

    handles_frictions = (
        *("transaction_cost", "short_fee", "price_impact", "initial_weights"),
        *("long_only", "lower_bounds", "upper_bounds", "groups", "fully_invested"),
        *("max_leverage", "max_turnover", "max_active_risk", "max_tracking_error"),
    )
    is_upper_bound = True
    picture = "trades"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._given = scenario, _choice.get()
        self._free = LinearOptimum(replace(scenario, frictions=NO_FRICTIONS))

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        if isinstance(choice := _choice.get(), Certificate):
            return choice.digest == digest_of(scenario)
        return choice and bool(scenario.frictions) and not is_too_large(scenario)

    @cached_property
    def certificate(self) -> Certificate:
        """Found only when it is asked for, since an environment does without."""
        given = self._given
        return given if isinstance(given, Certificate) else certificate_for(self.scenario)

    @cached_property
    def policy(self) -> ReferencePolicy:
        return ReferencePolicy(self._reference)

    @property
    def width(self) -> float:
        return self.value() - self.certificate.low

    def value(self, exploration: str | None = None) -> float:
        if exploration is None:
            return self._high
        cost, frictions = self._free.exploration_cost(exploration), self.scenario.frictions
        if exploration == "averaged":
            return self._high - cost
        # What noise costs is known only without frictions, and if no limit cuts it short. It cannot
        # help, unless it takes weights past `max_weight`, which only joint limits prevent.
        free = self._free.value() - cost * (not frictions.has_limits)
        return min(self._high, free) if any_on(frictions, JOINT) else free

    @cached_property
    def _high(self) -> float:
        low, high = self.certificate.low, self.certificate.high
        if high - low <= WIDE * self.scenario.years:
            return high
        with certifying(False):
            quick = optimum_of(self.scenario)
        return min(high, quick.value() + quick.error)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        return self._reference.weights(steps, factors, holdings)

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> ScoredEpisodes:
        by_step = self.certificate.by_step
        best = by_step + (self._high - by_step.sum()) / len(by_step)
        return ScoredEpisodes(self._reference, size, rng, best)

    def baselines(self) -> dict[str, Policy]:
        return self._free.baselines() | {"optimal": self.policy, "naive": self._free.policy}

    @cached_property
    def _reference(self) -> Reference:
        return self.certificate.reference(Problem(self.scenario))
