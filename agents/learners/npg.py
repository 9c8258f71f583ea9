"""Natural policy gradient on the game against Nature. data/agents/npg.toml has its settings."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rsbench_gym import AffinePolicy
from rsbench_gym.arrays import Array, covariance_root, row_dot
from rsbench_gym.for_agents.learning import Layout, from_rules

from .affine.base import AffineLearner
from .affine.control import Control, investor
from .affine.time_fit import TimeFit, quadratic_features
from .assignment import Assignment
from .rollout import episodes_per_round
from .scales import MarketScales

# Which of a round's plays put noise on h, on γ and on η. γ's gradient is the noisiest.
GROUPS = (slice(0, None, 4), slice(1, None, 2), slice(2, None, 4))
BASELINE_FUNCTIONS = 6


class _Plays(NamedTuple):
    states: Array
    costs: Array
    weights: Array


class GameNPG(AffineLearner):
    """Descends the game's cost in h = DX + d, and ascends it in γ = EX + e and η = FX + f.

    Each play has noise on one control only, which keeps the three gradients apart. h and η do not
    move the factors, so their noise is credited with the step's cost, and γ's with all that follow.
    """

    def __init__(self, assignment: Assignment) -> None:
        super().__init__()
        settings = assignment.settings
        self._horizon, self._theta, self._settings = (
            assignment.horizon,
            assignment.risk_sensitivity,
            settings,
        )
        plays = episodes_per_round(assignment, 8)
        self._scales = scales = MarketScales.measure(assignment.make_envs(plays, "log"), assignment)
        self._game = assignment.make_game(plays)
        self._baseline = TimeFit(assignment.horizon, BASELINE_FUNCTIONS)
        self.weights = investor(assignment, scales, self._theta)
        self.noise_shift, self.exploration_shift = (
            Control(assignment.horizon, scales, unit, settings["nature_spread"], settings)
            for unit in self._natures_units(assignment.seed)
        )
        self._controls = (self.weights, self.noise_shift, self.exploration_shift)
        self._arrays |= {f"control_{i}": c.rules for i, c in enumerate(self._controls)}

    @property
    def policy(self) -> AffinePolicy:
        return from_rules(self.weights.factor_rules)

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        [rng] = np.random.default_rng(seed).spawn(1)
        noises = [np.zeros((self._horizon, self._game.num_envs, c.size)) for c in self._controls]
        for noise, group in zip(noises, GROUPS, strict=True):
            noise[:, group] = rng.standard_normal(noise[:, group].shape)

        def act(step: int, states: Array) -> list[Array]:
            return [
                c.act(step, states, n[step]) for c, n in zip(self._controls, noises, strict=True)
            ]

        played = self._play(seed, act)
        rate, moves = self.weights.rate(self._count_round(), self._game.num_envs), []
        for control, noise, group in zip(self._controls, noises, GROUPS, strict=True):
            states, own = played.states[:, group], noise[:, group]
            payoffs = played.costs[:, group] / (-self._theta if control is self.weights else 1)
            # Each player's payoff has a curvature of -1 in its own units. Taking that term out
            # leaves the gradient as it is, and removes most of its noise.
            payoffs += control.spread**2 * row_dot(own, own) / 2
            if control is self.noise_shift:
                payoffs = payoffs[::-1].cumsum(axis=0)[::-1]
            # Nature's reply raises the investor's curvature to about θ + 1.
            damping = self._theta + 1 if control is self.weights else 1
            moves.append(
                control.gradient_step(states, own, self._residuals(states, payoffs), rate / damping)
            )
        cost = float(played.costs[:, GROUPS[0]].sum(axis=0).mean())
        return {"train/game_cost": cost, "train/actor_step": moves[0]}

    def _play(self, seed: int, act: Callable[[int, Array], list[Array]]) -> _Plays:
        observations, steps = self._game.reset(seed), []
        layout = Layout(observations.shape[1] - Layout(0).width)  # a game has no holdings
        for step in range(self._horizon):
            states = self._scales.states(layout.split(observations).factors.astype(np.float64))
            observations, costs, _, info = self._game.step(*act(step, states))
            steps.append((states, costs, info["weights"]))
        return _Plays(*map(np.array, zip(*steps, strict=True)))

    def _residuals(self, states: Array, payoffs: Array) -> Array:
        """Return what of the payoffs a quadratic in the state does not explain."""
        features = quadratic_features(states)
        expected = features @ self._baseline.regress(features, payoffs[..., None]).mT
        return np.asarray(payoffs - expected[..., 0])

    def _natures_units(self, seed: int) -> tuple[Array, Array]:
        """Find from one round of play how large a γ and an η cost Nature one unit."""
        game = self._game
        [rng] = np.random.default_rng(seed).spawn(1)
        probes = rng.standard_normal((self._horizon, game.num_envs, game.num_noises))
        still = np.zeros((game.num_envs, game.num_assets))
        played = self._play(seed, lambda step, states: [still, probes[step], still])
        sizes = row_dot(probes, probes) / 2
        regressors = np.dstack([sizes, probes, played.states])
        fit = np.linalg.lstsq(np.concatenate(regressors), played.costs.ravel())[0]
        exploration = played.weights.mT @ played.weights / game.num_envs
        return np.eye(game.num_noises) / math.sqrt(abs(fit[0])), covariance_root(exploration)


def train(assignment: Assignment) -> Iterator[AffinePolicy]:
    """Be the agent `npg`."""
    return assignment.in_rounds(GameNPG)
