"""The paper's learners that need only the ordinary environment. data/agents has their settings."""

import numpy as np

from rsbench_gym import AffinePolicy
from rsbench_gym.arrays import Array
from rsbench_gym.envs.rewards import exponential_utility
from rsbench_gym.optimum.affine_policy import from_rules

from ..interface import Brief, Settings
from ..rollout import Rollout, roll_out
from ..scales import MarketScales
from .base import AffineLearner
from .control import investor, learning_rate, time_functions
from .critic import ERROR_FLOOR, QuadraticCritic

# One episode in this many is played without the actor's noise, for the critic.
CRITIC_SHARE = 4
# The critic's rate falls as rounds to this power, and the actor's as rounds to the power 1.
CRITIC_DECAY = 0.8


class _PolicyGradient(AffineLearner):
    def __init__(self, brief: Brief, settings: Settings, risk_sensitivity: float) -> None:
        super().__init__()
        self._horizon, self._settings, self._theta = brief.horizon, settings, risk_sensitivity
        episodes = brief.episodes_per_round(settings["round_steps"], 2 * CRITIC_SHARE)
        self._envs = brief.make_envs(episodes, "log")
        self._scales = MarketScales.measure(self._envs, brief)
        self._actor = investor(brief, self._scales, settings, risk_sensitivity)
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

    def _climb(self, states: Array, noise: Array, gains: Array, rounds: int) -> dict[str, float]:
        """Move the actor towards the noise that came with the larger gains."""
        running = states[..., -1] != 0
        utilities = exponential_utility(gains - gains[running].mean(), self._theta, ERROR_FLOOR)
        payoffs = utilities - utilities[running].mean()
        # In the actor's units the certainty equivalent has a curvature of about θ + 1.
        rate = self._actor.rate(rounds, self._envs.num_envs) / (self._theta + 1)
        return {"train/actor_step": self._actor.climb(states, noise, payoffs, rate)}


class KellyNPG(_PolicyGradient):
    """Natural policy gradient on the expected log return, whatever the task's θ.

    Weights do not move the factors, so each step's noise is credited with that step's reward alone.
    """

    def __init__(self, brief: Brief, settings: Settings) -> None:
        super().__init__(brief, settings, risk_sensitivity=0.0)

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        played, states, noise = self._play(seed, calm=0)
        return self._climb(states[:-1], noise, played.rewards, self._count_round())


class ActorCritic(_PolicyGradient):
    """Natural policy gradient on the entropic TD error of a quadratic critic.

    The critic learns from episodes without the actor's noise, so it values the policy itself and
    not the cost of searching around it.
    """

    def __init__(self, brief: Brief, settings: Settings) -> None:
        super().__init__(brief, settings, brief.risk_sensitivity)
        functions = time_functions(settings)
        self.critic = QuadraticCritic(
            brief.horizon, self._scales, self._theta, functions and functions + 1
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
        return self._climb(states[:-1, calm:], noise[:, calm:], errors, rounds)
