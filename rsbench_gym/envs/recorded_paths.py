"""A record of paths in the arrays of torch or JAX, on which the accounting runs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..accounting.limits import MaxWeight, within
from ..accounting.namespace import AnyArray, Convert, namespace_of
from ..accounting.period import Period
from ..accounting.step import Outcome, State, excess_return, first_state, hold, step
from ..accounting.terms import terms_of
from ..markets.scenario import MAX_WEIGHT
from .path_record import BY_PERIOD, PathRecord

Choose = Callable[[int, AnyArray], AnyArray]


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
        terms = terms_of(
            record.frictions,
            factors=record.factors.shape[2],
            assets=record.asset_returns.shape[2],
            dt=record.dt,
            horizon=record.horizon,
            max_weight=record.max_weight,
            risk=record.risk,
            initial_weights=record.initial_weights,
        )
        box = MaxWeight(MAX_WEIGHT if terms.joint_limits else record.max_weight)
        self.terms = replace(
            terms,
            risk_sensitivity=record.risk_sensitivity,
            reward=reward,
            limits=(box, *terms.limits),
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

    def held_in_turn(self, choose: Choose, periods: Periods) -> AnyArray:
        """Return the allowed weights of whole episodes, for actions that depend on the holdings.

        `choose(step, holdings)` gives those. Only the holdings are found step by step: the returns
        are quicker all at once, by `returns_of`. Shape (episodes, steps, m).
        """
        holdings, held = self.start((len(periods.factors),)).holdings, []
        for index, now in enumerate(periods.by_step()):
            holdings = within(self.terms.limits, choose(index, holdings), now.factors, holdings)
            held.append(holdings)
            if self.terms.has_drift:
                holdings = hold(self.terms, holdings, self.period(now)).holdings
        return namespace_of(holdings).stack(held, axis=1)

    def excess_returns(self, actions: AnyArray, periods: Periods) -> AnyArray:
        """Return each step's ΔR, for whole episodes of actions at once. Shape (episodes, steps)."""
        if (joint := self.terms.joint_limits) and joint.reads_holdings:
            weights = self.held_in_turn(lambda index, _: actions[:, index], periods)
        else:
            weights = within(self.terms.limits, actions, periods.factors)
        return self.returns_of(weights, periods)

    def returns_of(self, weights: AnyArray, periods: Periods) -> AnyArray:
        """Return what `excess_returns` does, for weights that are allowed already."""
        xp, period = namespace_of(weights), self.period(periods)
        position, first = hold(self.terms, weights, period), self.start((len(weights), 1))

        def before(start: AnyArray, after: AnyArray) -> AnyArray:
            return xp.concat([start, after[:, :-1]], axis=1)

        was_ruined = before(first.is_ruined, position.ruined).cumsum(1) > 0
        holdings = before(first.holdings, position.holdings)
        return excess_return(self.terms, position, period, holdings, was_ruined)
