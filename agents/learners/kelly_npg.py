"""The paper's natural policy gradient for the Kelly criterion."""

from collections.abc import Iterator

from rsbench_gym import AffinePolicy

from .affine.policy_gradient import PolicyGradient
from .assignment import Assignment


class KellyNPG(PolicyGradient):
    """Natural policy gradient on the expected log return, whatever the task's θ.

    Weights do not move the factors, so each step's noise is credited with that step's reward alone.
    """

    def __init__(self, assignment: Assignment) -> None:
        super().__init__(assignment, risk_sensitivity=0.0)

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        played, states, noise = self._play(seed, calm=0)
        return self._update_actor(states[:-1], noise, played.rewards, self._count_round())


def train(assignment: Assignment) -> Iterator[AffinePolicy]:
    """Be the agent `kelly-npg`."""
    return assignment.in_rounds(KellyNPG)
