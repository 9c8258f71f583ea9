"""Portfolio accounting. Every environment and every score goes through it."""

import math

import numpy as np

from .. import checks
from ..arrays import Array, Integers, Mask, Observations
from ..checks import InputError
from ..markets.exploration import Mandate
from .arithmetic import BATCH, Arithmetic, Numbers

# A portfolio is ruined when one period leaves it this share of its wealth or less. That period's
# return is booked as if exactly this share were left.
RUIN_WEALTH = 1e-3


class Accounts:
    """The clock and the running log excess return of a batch of investors, or of one alone.

    Attributes
    ----------
    utility
        Of the running return. Kept up only by the reward that pays its changes.
    holdings
        The weights that the last ones have drifted to. Kept up only if trading has a cost.
    """

    steps_left: Numbers
    running: Numbers
    utility: Numbers
    holdings: Array

    def __init__(self, arithmetic: Arithmetic, transaction_cost: float) -> None:
        self.arithmetic, self._transaction_cost = arithmetic, transaction_cost

    def trading_costs(self, weights: Array) -> Numbers:
        """Return the log return that moving from the holdings to these weights would cost."""
        if not self._transaction_cost:
            return 0.0
        return self._transaction_cost * np.abs(weights - self.holdings).sum(axis=-1)

    def settle(
        self,
        weights: Array,
        period: tuple[Array, Array, Numbers, Array | None],
        cost: Numbers = 0.0,
    ) -> tuple[Numbers, Numbers]:
        """Trade and book one `Period`, less a further cost. Return ΔR and who was ruined."""
        asset_returns, asset_log_returns, benchmark_log_return, covariance = period
        arithmetic = self.arithmetic
        gain = arithmetic.dot(weights, asset_returns)
        if covariance is None:
            ruined = gain <= RUIN_WEALTH - 1
            growth = arithmetic.log1p(arithmetic.maximum(gain, RUIN_WEALTH - 1))
        else:
            ruined = gain < -math.inf  # nobody: the model has no ruin
            growth = gain - arithmetic.variance(weights, covariance) / 2
        if self._transaction_cost:
            cost = cost + self.trading_costs(weights)
            kept = np.maximum(growth, math.log(RUIN_WEALTH))  # or the holdings could overflow
            self.holdings = weights * np.exp(asset_log_returns - kept[..., None])
        change = growth - benchmark_log_return - cost
        self.running = self.running + change
        self.steps_left = self.steps_left - 1
        return change, ruined


class Portfolios(Accounts):
    """A batch of investors."""

    def __init__(self, mandate: Mandate, size: int, transaction_cost: float = 0.0) -> None:
        super().__init__(BATCH, transaction_cost)
        self._horizon = mandate.horizon
        self.steps_left = np.full(size, mandate.horizon)
        self.running, self.utility = np.zeros(size), np.zeros(size)
        self.holdings = np.zeros((size, mandate.num_assets if transaction_cost else 0))

    def restart(self, which: Mask, lengths: Integers | int) -> None:
        """Give the marked investors new episodes of these lengths, starting in cash."""
        self.steps_left[which] = lengths
        self.running[which] = self.utility[which] = 0.0
        self.holdings[which] = 0.0

    def observe(self, factors: Array) -> Observations:
        """Return what each investor sees."""
        return observations(factors, self.steps_left / self._horizon, self.running, self.holdings)


def observations(factors: Array, time_left: Array, running: Numbers, held: Array) -> Observations:
    """Return rows of [factors..., (K - k)/K, running log excess return, holdings...]."""
    size, n = factors.shape
    rows = np.empty((size, n + 2 + held.shape[-1]), dtype=np.float32)
    if size > 100 * n:  # NumPy would copy row by row, which is slow for short ones
        for column in range(n):
            rows[:, column] = factors[:, column]
    else:
        rows[:, :n] = factors
    rows[:, n] = time_left
    rows[:, n + 1] = running
    if held.size:
        rows[:, n + 2 :] = held
    return rows


def clipped_weights(actions: object, shape: tuple[int, ...], max_weight: float) -> Array:
    """Return the weights that actions ask for, clipped to the box, if they have this shape."""
    if type(actions) is np.ndarray and actions.shape == shape and actions.dtype.kind == "f":
        # The usual case needs no more than its extremes, which a NaN also spoils.
        low, high = float(np.minimum.reduce(actions, None)), float(np.maximum.reduce(actions, None))
        if -max_weight <= low and high <= max_weight:
            return actions.astype(np.float64, order="F")
    weights = checks.finite_array("the action", actions)
    if weights.shape != shape:
        raise InputError(
            f"the action must have shape {shape}, one weight for each asset, got {weights.shape}"
        )
    return np.asfortranarray(weights.clip(-max_weight, max_weight, out=weights))


def clipped_action(action: object, shape: tuple[int], max_weight: float) -> Array:
    """Return what `clipped_weights` would for one investor, sooner."""
    if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
        for weight in action.tolist():
            if not -max_weight <= weight <= max_weight:
                break
        else:
            return action.astype(np.float64)
    return clipped_weights(action, shape, max_weight)
