"""A record of paths in the arrays of torch or JAX, on which the accounting runs."""

from typing import NamedTuple, Self

import numpy as np

from ..accounting.limits import MaxWeight, within
from ..accounting.namespace import AnyArray, Convert, namespace_of
from ..accounting.period import Period
from ..accounting.step import Outcome, State, excess_return, first_state, hold, step
from ..accounting.terms import Terms, costs_of, layout_of, limits_of
from .path_record import BY_PERIOD, PathRecord


class Periods(NamedTuple):
    """A record's arrays. Their leading axes are the episode and the step, or are indexed away."""

    factors: AnyArray
    asset_returns: AnyArray
    asset_log_returns: AnyArray
    benchmark_log_returns: AnyArray
    covariance_index: AnyArray

    @classmethod
    def of(cls, record: PathRecord, convert: Convert) -> Self:
        """Return all of a record's."""
        return cls(*(convert(getattr(record, name)) for name in BY_PERIOD))

    def at(self, index: AnyArray) -> "Periods":
        """Return those at an index into the leading axes."""
        return Periods(*(each[index] for each in self))

    def by_step(self) -> list["Periods"]:
        """Return those of each step in turn."""
        steps = zip(*(each.swapaxes(0, 1) for each in self), strict=True)
        return [Periods(*arrays) for arrays in steps]


class Replayer:
    """Trades actions on a record's `Periods` as its environment would, with exploration off."""

    def __init__(self, record: PathRecord, convert: Convert, reward: str = "log") -> None:
        frictions, n, m = record.frictions, record.factors.shape[2], record.asset_returns.shape[2]
        limits = limits_of(frictions, record.max_weight, record.risk)
        self.terms = Terms(
            layout=layout_of(frictions, n, m),
            horizon=record.horizon,
            risk_sensitivity=record.risk_sensitivity,
            reward=reward,
            costs=costs_of(frictions, record.dt, record.risk),
            limits=(MaxWeight(record.max_weight), *limits),
        ).converted(convert)
        self._convert = convert
        self._covariances = None if record.covariances is None else convert(record.covariances)

    def start(self, shape: tuple[int, ...], steps: int | None = None) -> State:
        """Return a batch of new accounts, for episodes of so many steps or else the horizon."""
        return first_state(self.terms, np.full(shape, steps or self.terms.horizon), self._convert)

    def period(self, periods: Periods) -> Period:
        """Return them with their covariances looked up."""
        covariance = self._covariances
        if covariance is not None:
            covariance = covariance[periods.covariance_index if len(covariance) > 1 else 0]
        returns = periods.asset_returns, periods.asset_log_returns, periods.benchmark_log_returns
        return Period(*returns, covariance)

    def step(self, state: State, actions: AnyArray, periods: Periods) -> tuple[State, Outcome]:
        """Trade one period of each episode."""
        return step(self.terms, state, actions, self.period(periods), periods.factors)

    def holdings_after(self, actions: AnyArray, periods: Periods) -> AnyArray:
        """Return the holdings that `step` would leave, with less work."""
        if not self.terms.needs_drift:
            return within(self.terms.limits, actions, periods.factors)
        return hold(self.terms, actions, self.period(periods), periods.factors).holdings

    def excess_returns(self, actions: AnyArray, periods: Periods) -> AnyArray:
        """Return each step's ΔR, for whole episodes of actions at once. Shape (episodes, steps)."""
        xp, period = namespace_of(actions), self.period(periods)
        position = hold(self.terms, actions, period, periods.factors)

        def before(after: AnyArray) -> AnyArray:
            return xp.concat([xp.zeros_like(after[:, :1]), after[:, :-1]], axis=1)

        was_ruined = before(position.ruined).cumsum(1) > 0
        return excess_return(self.terms, position, period, before(position.holdings), was_ruined)
