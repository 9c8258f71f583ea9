"""What the paper's learners share that need only the ordinary environment."""

import numpy as np

from rsbench_gym import AffinePolicy
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import exponential_utility, from_rules

from ..assignment import Assignment
from ..rollout import Rollout, episodes_per_round, roll_out
from ..scales import MarketScales
from .base import AffineLearner
from .control import investor
from .critic import ERROR_FLOOR

# One episode in this many is played without the actor's noise, for the critic.
CRITIC_SHARE = 4


class PolicyGradient(AffineLearner):
    """An affine actor, and the rounds and the steps by which it learns."""

    def __init__(self, assignment: Assignment, risk_sensitivity: float) -> None:
        super().__init__()
        self._horizon, self._settings, self._theta = (
            assignment.horizon,
            assignment.settings,
            risk_sensitivity,
        )
        episodes = episodes_per_round(assignment, 2 * CRITIC_SHARE)
        self._envs = assignment.make_envs(episodes, "log")
        self._scales = MarketScales.measure(self._envs, assignment)
        self._actor = investor(assignment, self._scales, risk_sensitivity)
        self._arrays["actor"] = self._actor.rules

    @property
    def policy(self) -> AffinePolicy:
        return from_rules(self._actor.factor_rules)

    def _play(self, seed: int, calm: int) -> tuple[Rollout, Array, Array]:
        """Return a round, its states and its noise, of which the first `calm` episodes get none."""
        [rng] = np.random.default_rng(seed).spawn(1)
        noise = rng.standard_normal((self._horizon, self._envs.num_envs, self._actor.size))
        noise[:, :calm] = 0.0

        def act(step: int, factors: Array) -> Array:
            return self._actor.act(step, self._scales.states(factors), noise[step])

        played = roll_out(self._envs, self._horizon, seed, act)
        return played, self._scales.states(played.factors) * played.running[..., None], noise

    def _update_actor(
        self, states: Array, noise: Array, gains: Array, rounds: int
    ) -> dict[str, float]:
        """Move the actor towards the noise that came with the larger gains."""
        running = states[..., -1] != 0
        utilities = exponential_utility(gains - gains[running].mean(), self._theta, ERROR_FLOOR)
        payoffs = utilities - utilities[running].mean()
        # In the actor's units the certainty equivalent has a curvature of about θ + 1.
        rate = self._actor.rate(rounds, self._envs.num_envs) / (self._theta + 1)
        return {
            "train/actor_step": self._actor.gradient_step(
                states, noise, payoffs, rate, cautious=True
            )
        }
