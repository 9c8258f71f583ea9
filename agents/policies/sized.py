"""A policy whose bet around the tracker is scaled down, and what it says of itself."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym import Frictions, checks
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import (
    AdjustedPolicy,
    Remembering,
    RiskLimit,
    RiskModel,
    checked_observations,
    content_of,
    in_order,
)
from rsbench_gym.for_agents.scoring import AttachedPolicy, PolicyRunner
from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import figure

RISK_BUDGET = 0.05


class Evidence(NamedTuple):
    """How a size did on held-out periods. Gains are in certainty equivalent, over size 0."""

    first_date: str
    last_date: str
    periods: int
    fits: int
    gain_bp: float
    stderr_bp: float
    full_gain_bp: float


@dataclass(frozen=True)
class Sizing:
    """A size, a budget if there is one, and the evidence unless the size was fixed."""

    size: float
    risk_budget: float | None
    evidence: Evidence | None

    @classmethod
    def stored(cls, content: Mapping[str, Any]) -> Self:
        """Return the sizing whose `content` this is."""
        budget, evidence = content["risk_budget"], content["evidence"]
        return cls(
            checks.number("size", content["size"], at_least=0, at_most=1),
            None if budget is None else checks.positive("risk_budget", budget),
            None if evidence is None else Evidence(**evidence),
        )

    @property
    def content(self) -> dict[str, Any]:
        """For JSON."""
        return asdict(self) | {"evidence": self.evidence and self.evidence._asdict()}

    @property
    def reason(self) -> str:
        """The choice and its grounds, in a sentence or two."""
        budget = self.risk_budget
        held = "" if budget is None else f", within {100 * budget:g}% of active risk a year"
        if (found := self.evidence) is None:
            return f"The size is fixed at {self.size:g}{held}."
        trial = (
            f"{counted(found.periods, 'held-out period')} from {found.first_date} to "
            f"{found.last_date}"
        )
        if not self.size:
            return (
                f"It has fallen back to the tracker: on {trial}, no size did better after costs, "
                f"and size 1 gained {figure(found.full_gain_bp, 0)} bp a year."
            )
        return (
            f"It takes {self.size:.2g} of its bet{held}. That size did best on {trial}: after "
            f"costs it gained {figure(found.gain_bp, 0)} bp a year on the tracker (standard error "
            f"{figure(found.stderr_bp, 0)})."
        )


@dataclass(frozen=True, eq=False)
class Bet:
    """From a policy's weights to those that are held. `size` may have a row for each of a batch."""

    size: Any
    limit: RiskLimit
    evidence: Evidence | None = None

    def __call__(self, weights: Array) -> Array:
        safest = self.limit.safest
        return np.asarray(self.limit.project(safest + self.size * (weights - safest)))

    @property
    def constant(self) -> Array | None:
        """The tracker, if no bet is taken."""
        return None if np.any(self.size) else self.limit.safest

    @property
    def sizing(self) -> Sizing:
        """What a report says of it."""
        bound = self.limit.bound
        return Sizing(self.size, None if math.isinf(bound) else bound, self.evidence)

    def save(self, path: Path) -> dict[str, Any]:
        """Write the model of risk, and return the rest of what `load` needs."""
        limit, risk = self.limit, self.limit.risk
        np.savez(path, tracker=risk.tracker, covariance=risk.covariance, untracked=risk.untracked)
        limits = {"max_weight": limit.max_weight, "frictions": content_of(limit.frictions)}
        return self.sizing.content | limits

    @classmethod
    def load(cls, path: Path, content: Mapping[str, Any]) -> Self:
        """Return the bet that `save` wrote."""
        with path.open("rb") as file, np.load(file) as arrays:
            m = len(tracker := checks.array("tracker", arrays["tracker"], assets=None))
            covariance = checks.array("covariance", arrays["covariance"], rows=m, assets=m)
            untracked = checks.number("untracked", float(arrays.get("untracked", 0)), at_least=0)
        sizing = Sizing.stored(content)
        limit = RiskLimit(
            RiskModel(tracker, covariance, untracked=untracked),
            sizing.risk_budget or math.inf,
            in_order(Frictions(**content["frictions"]), [f"asset {index}" for index in range(m)]),
            checks.positive("max_weight", content["max_weight"]),
        )
        return cls(sizing.size, limit, sizing.evidence)


@dataclass(eq=False, repr=False)
class SizedPolicy(AdjustedPolicy):
    """What `size_bet` returns: a policy that holds the tracker and a part of another's bet.

    Call it on observations, or score it with `evaluate`. A run stores it if it can store the other.

    Attributes
    ----------
    size : float
        The share of the bet that is taken, from 0 to 1. At 0 this is the tracker.
    risk_budget : float or None
        The most active risk that it takes, as a volatility a year.
    reason : str
        Why it has that size.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_agents
    >>> def all_in(observations):
    ...     return np.tile(np.eye(12)[3], (len(observations), 1))
    >>> sized = rsbench_agents.size_bet(all_in, gym.make("RSBench/Historical-v0"), size=0.5)
    >>> sized.reason
    'The size is fixed at 0.5, within 5% of active risk a year.'
    >>> sized(np.zeros(6)).shape
    (12,)
    """

    _policy: Any  # an `AttachedPolicy`, or a stored policy
    _bet: Bet
    size: float = field(init=False)
    risk_budget: float | None = field(init=False)
    reason: str = field(init=False)

    def __post_init__(self) -> None:
        sizing = self._bet.sizing
        self.size, self.risk_budget, self.reason = sizing.size, sizing.risk_budget, sizing.reason

    def __call__(self, observations: ArrayLike) -> Array:
        """Return the weights for one observation or a batch.

        Parameters
        ----------
        observations : array of shape (width,) or (batch, width)
            As the environment gives them, with no wrappers.

        Returns
        -------
        array of shape (m,) or (batch, m)
            Shares of wealth.
        """
        return self._act(observations, None, None)[0]

    def __repr__(self) -> str:
        return f"<SizedPolicy: {self.reason}>"

    def _parts(self) -> tuple[Any, Bet]:
        return self._policy, self._bet

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        policy = self._policy
        if isinstance(policy, AttachedPolicy):
            seen = checked_observations(observations, policy.env.num_factors).astype(np.float32)
            if state is None or np.any(starts):  # its episodes start together
                state = PolicyRunner(policy.adjusted(self._bet), 0)
            weights = state(np.atleast_2d(seen), None, {})
            return weights if seen.ndim == 2 else weights[0], state
        if hasattr(policy, "predict"):
            weights, state = policy.predict(observations, state, starts, deterministic=True)
            return self._bet(weights), state
        return self._bet(policy(observations)), None


class _WithMemory(Remembering, SizedPolicy):
    """A sized policy whose own may have a memory."""


def sized_policy(policy: Any, bet: Bet) -> SizedPolicy:
    """Return the sized form of an attached or a stored policy, with a memory if that may have."""
    is_attached = isinstance(policy, AttachedPolicy)
    if not (policy.may_remember if is_attached else hasattr(policy, "predict")):
        return SizedPolicy(policy, bet)
    sized = _WithMemory(policy, bet)
    sized.num_factors = (policy.env if is_attached else policy).num_factors
    return sized
