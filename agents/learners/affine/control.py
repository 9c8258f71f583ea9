"""An affine control that learns by natural gradient steps."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from rsbench_gym.arrays import Array, covariance_root

from ..assignment import Assignment, Settings
from ..divergence import require_finite
from ..scales import MarketScales
from .time_fit import TimeFit, reach

# The noise on any one weight stays under this share of the bound, so that it is rarely clipped.
MAX_NOISE_SHARE = 0.25
# Of a cautious step: the samples of `damping`, and how many a round must have for the
# control to move by the whole `trust` in the farthest state.
DOUBT = 30.0
SAMPLES_FOR_TRUST = 2000


class Control:
    """u = unit_k (rules_k z + spread ε), with z the standardised state and ε ~ N(0, I).

    The unit is chosen so that the payoff is equally curved in all directions. One learning rate
    then suits them all.

    Attributes
    ----------
    rules
        The parameters. Shape (K, size, n + 1).
    """

    def __init__(
        self, horizon: int, scales: MarketScales, unit: Array, spread: float, settings: Settings
    ) -> None:
        self.size, self.spread = unit.shape[-1], spread
        self.rules = np.zeros((horizon, self.size, len(scales.mean) + 1))
        self._unit = np.broadcast_to(unit, (horizon, self.size, self.size))
        self._scales = scales
        self._fit = TimeFit(horizon, time_functions(settings))
        self._longest_move = settings["trust"] * spread * math.sqrt(self.size)
        self._settings = settings

    @property
    def factor_rules(self) -> Array:
        """The mean control as matrices that act on (X, 1). Shape (K, size, n + 1)."""
        return self._scales.on_factors(self._unit @ self.rules)

    def rate(self, rounds: int, plays: int) -> float:
        """Return the learning rate, which starts lower if a round says little about each parameter.

        The gradient's noise would otherwise carry a large market's weights out of their bounds.
        """
        horizon, settings = len(self.rules), self._settings
        parameters = self.rules[0].size * min(horizon, time_functions(settings) or horizon)
        highest = plays * horizon / (parameters * settings["steps_per_parameter"])
        skipped = settings["halving_rounds"] * max(0.0, settings["learning_rate"] / highest - 1)
        return learning_rate(settings, rounds + skipped)

    def act(self, step: int, states: Array, noise: Array) -> Array:
        """Return the control for a batch of states and draws of ε."""
        return np.asarray((states @ self.rules[step].T + self.spread * noise) @ self._unit[step].T)

    def gradient_step(
        self, states: Array, noise: Array, payoffs: Array, rate: float, *, cautious: bool = False
    ) -> float:
        """Take a step up the sampled gradient, and return the step's root mean square.

        The gradient is the mean of payoff ε z'/spread. Regressing on z multiplies it by the
        inverse second moments of z, which makes it the natural gradient. A zero state is left out.

        A step that is short on average can still be huge in a rare state, on the word of one noisy
        payoff. So a `cautious` one is damped, and bounded at each step and in the farthest state,
        the more tightly the fewer its samples.
        """
        samples, targets = (
            np.count_nonzero(states[..., -1]),
            noise * payoffs[..., None] / self.spread,
        )
        move = rate * self._fit.regress(states, targets, DOUBT if cautious else 0.0)
        length = math.sqrt(np.square(states @ move.mT).sum() / samples)
        excess = max(1.0, length / self._longest_move)
        if cautious:
            farthest = (np.linalg.norm(move, axis=1) * reach(states)).max()
            excess = max(excess, farthest / (self._longest_move * samples / SAMPLES_FOR_TRUST))
        self.rules += move / excess
        require_finite(self.rules)
        return length / excess


def investor(assignment: Assignment, scales: MarketScales, risk_sensitivity: float) -> Control:
    """Return weights that start equal, in units of one step's volatility of return."""
    settings = assignment.settings
    root, assets = covariance_root(scales.covariance), scales.num_assets
    unit = solve_triangular(root, np.eye(assets), lower=True).T
    spread = min(
        scales.noise_volatility(settings["action_spread"], risk_sensitivity) / math.sqrt(assets),
        MAX_NOISE_SHARE * scales.max_weight / np.linalg.norm(unit, axis=1).max(),
    )
    control = Control(assignment.horizon, scales, unit, spread, settings)
    control.rules[..., -1] = root.T @ np.full(assets, min(1 / assets, scales.max_weight))
    return control


def time_functions(settings: Settings) -> int | None:
    """Return how many functions of time the steps share, or None if each has its own block."""
    return int(settings["time_functions"]) if settings["time"] == "smooth" else None


def learning_rate(settings: Settings, rounds: float) -> float:
    """Return a rate that falls as 1/rounds, so that the noise of all rounds averages out."""
    return float(settings["learning_rate"] / (1 + rounds / settings["halving_rounds"]))
