"""What a market that has been solved can say: its optimum, and the way to any policy's regret.

Let V_k be the best certainty equivalent from step k on, and Q_k that of holding given weights for
one step and the best ones after. Every policy, with or without memory, then has::

    regret = ln E~[exp(θ Σ_k (V_k - Q_k))] / θ

where E~ *tilts* each step: it weights the outcomes by exp(-θ (ΔR + V_{k+1} - Q_k)). The noise of
returns has cancelled, so few episodes give an accurate figure.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import checks
from ..accounting.layout import Parts
from ..accounting.period import Period
from ..arrays import Array, Integers
from ..checks import InputError
from ..policy import Policy, weights_at
from .exploration import EXPLORATIONS
from .scenario import Scenario
from .solver import Solver

# A solver's error matters from this size on, as a log return a year: half a basis point.
MATERIAL_ERROR = 0.5e-4


class TiltedStep(NamedTuple):
    """One step under E~.

    Attributes
    ----------
    gaps
        V - Q, but for the cost of the trade, which the score adds. Shape (batch,).
    weights
        As traded, so with any exploration noise. Shape (batch, m).
    best
        The optimum's weights in the same state, or a function that gives them. Shape (batch, m).
    log_ratios
        If the step was not drawn exactly, the logs of likelihood ratios whose mean is 1.
    """

    gaps: Array
    weights: Array
    period: Period
    best: Array | Callable[[], Array]
    log_ratios: Array | float = 0.0


class TiltedPaths(Protocol):
    """A batch of episodes under E~. Unlike real paths, these depend on the weights."""

    @property
    def factors(self) -> Array:
        """What the market shows now. Shape (batch, n)."""

    def advance(self, step: int, weights: Array) -> TiltedStep:
        """Draw a step. Paths whose V depends on the holdings keep them, as part of their state."""


class ExactValue(NamedTuple):
    """A policy's J in closed form.

    Attributes
    ----------
    clipped_share, clipping_effect
        If the formula does not clip the weights at ±max_weight: the share of them that lie past
        that, and about how far clipping would move J.
    """

    value: float
    clipped_share: float | None = None
    clipping_effect: float | None = None


class Optimum(Solver):
    """A built-in solver, which can also give what makes regrets accurate and reports rich.

    Attributes
    ----------
    is_upper_bound
        Whether the value is only a bound, which no policy need reach.
    certificate
        If that bound is certified to be near the optimum, what it rests on.
    picture
        What shows a policy best: its weights against the "factors", by "regimes", around the
        no-trade "band", along one "path", or by its "trades" in many assets.
    """

    is_upper_bound = False
    picture = "factors"
    certificate: Any = None

    @property
    def width(self) -> float:
        """How far below the value the optimum may be. Infinite for a bound that has no range."""
        return math.inf if self.is_upper_bound else 0.0

    @property
    def name(self) -> str:
        """The solver's, for messages."""
        return type(self).__name__

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        """Return the best weights for a batch, given the factors that the optimum acts on."""
        time_left = 1 - steps / self.scenario.horizon
        return weights_at(self.policy, Parts(factors, time_left, np.zeros(len(steps)), holdings))

    def tilted_paths(
        self, size: int, rng: np.random.Generator, *, explores: bool
    ) -> TiltedPaths | None:
        """Return episodes under E~, or None to have regret found by plain Monte Carlo.

        If `explores`, they add the scenario's noise to the weights, and V and Q allow for it.
        """
        return None

    def guided(self, rehearse: Callable[["Optimum", int], object]) -> "Optimum":
        """Return the same optimum, with tilted paths that suit the policy which is to be scored.

        To learn where it loses, call `rehearse(scout, episodes)`. That plays the policy on at least
        so many of the scout's tilted paths.
        """
        return self

    def steady_value(self, weights: Array) -> float | None:
        """Return J of constant weights without frictions, if that is quick to find.

        Results are checked against it: no optimum is worth less than weights that it allows.
        """
        return None

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        """Return a policy's value under the scenario's own frictions, if it has a closed form."""
        return None

    def parts(self, step: int, factors: Array) -> dict[str, Array]:
        """Return named portfolios that sum to the best weights, if those split in that way."""
        return {}


def refuse_exploration(scenario: Scenario, exploration: str | None, market: str) -> None:
    """Refuse exploration where it would change the optimum, unless there is no noise."""
    if (
        exploration is not None
        and checks.choice("exploration", exploration, EXPLORATIONS)
        and scenario.noise.is_on
    ):
        raise InputError(
            f"exploration {exploration!r} changes the optimum of {market}, which is known only "
            f"without it: leave out exploration"
        )
