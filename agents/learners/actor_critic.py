"""The paper's actor-critic."""

from collections.abc import Iterator

from rsbench_gym import AffinePolicy

from .affine.control import learning_rate, time_functions
from .affine.critic import QuadraticCritic
from .affine.policy_gradient import CRITIC_SHARE, PolicyGradient
from .assignment import Assignment

# The critic's rate falls as rounds to this power, and the actor's as rounds to the power 1.
CRITIC_DECAY = 0.8


class ActorCritic(PolicyGradient):
    """Natural policy gradient on the entropic TD error of a quadratic critic.

    The critic learns from episodes without the actor's noise, so it values the policy itself and
    not the cost of searching around it.
    """

    def __init__(self, assignment: Assignment) -> None:
        super().__init__(assignment, assignment.risk_sensitivity)
        functions = time_functions(assignment.settings)
        self.critic = QuadraticCritic(
            assignment.horizon, self._scales, self._theta, functions and functions + 1
        )
        self._arrays |= {"critic": self.critic.coefficients, "moments": self.critic.moments}

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        calm, rounds = self._envs.num_envs // CRITIC_SHARE, self._count_round()
        played, states, noise = self._play(seed, calm)
        rate = learning_rate(self._settings, rounds) ** CRITIC_DECAY
        self.critic.learn(
            states[:, :calm], played.rewards[:, :calm], played.running[:-1, :calm], rate
        )
        errors = self.critic.errors(states[:, calm:], played.rewards[:, calm:])
        return self._update_actor(states[:-1, calm:], noise[:, calm:], errors, rounds)


def train(assignment: Assignment) -> Iterator[AffinePolicy]:
    """Be the agent `actor-critic`."""
    return assignment.in_rounds(ActorCritic)
