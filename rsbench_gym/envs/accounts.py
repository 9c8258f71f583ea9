"""The accounts of a batch of investors, which the pure `step` moves on."""

from typing import Any

import numpy as np

from ..accounting.period import Period
from ..accounting.step import first_state, observed, step
from ..accounting.terms import Terms
from ..arrays import Array, Integers, Mask, Observations


class Portfolios:
    """A batch of investors, each at the start of an episode. The arrays of `state` are its own."""

    def __init__(self, terms: Terms, size: int) -> None:
        self.terms, self.state = terms, first_state(terms, np.full(size, terms.horizon))

    def restart(self, which: Mask, lengths: Integers | int) -> None:
        """Give the marked investors new episodes of these lengths."""
        rows = which.nonzero()  # quicker than the mask, once it is used twice
        for array in self.state:
            array[rows] = 0
        self.state.steps_left[rows], self.state.holdings[rows] = lengths, self.terms.first_holdings

    def observe(self, factors: Array) -> Observations:
        """Return what each investor sees."""
        return self.terms.layout.rows(observed(self.terms, self.state, factors))

    def trade(
        self, weights: Array, period: Period, factors: Array, charge: Array | float = 0.0
    ) -> tuple[Array, Mask, dict[str, Any]]:
        """Take a `step`. Return the rewards, which episodes have ended, and the `info`."""
        state, outcome = step(self.terms, self.state, weights, period, factors, charge)
        # Whoever gets these arrays may write to them, so no two may share their memory.
        if not state.holdings.flags.owndata:
            state = state._replace(holdings=state.holdings.copy("K"))
        self.state, change = state, outcome.log_excess_return
        rewards = change.copy() if outcome.reward is change else outcome.reward
        return rewards, outcome.terminated, info_of(change, outcome.weights, outcome.ruined, period)


def info_of(change: Any, weights: Any, ruined: Any, period: Period) -> dict[str, Any]:
    """Return what every environment's `info` says of a step."""
    return {
        "log_excess_return": change,
        "weights": weights,
        "ruined": ruined,
        "asset_log_returns": period.asset_log_returns,
        "benchmark_log_return": period.benchmark_log_return,
    }


def idle_info(weights: Array, zero: Array | float) -> dict[str, Any]:
    """Return the `info` where nothing was traded, from zeros of its two shapes."""
    period = Period(weights, weights.copy(), zero)
    return info_of(zero + np.float64(0), weights.copy(), zero > 0, period)
