"""What the learners that trade on recorded paths share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsbench_gym import InputError, PathRecord
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import JOINT, Replayer, any_on, joined, within

from ..memory import with_averages
from .assignment import Assignment
from .scales import steadied_covariance

# The most periods that scales are measured on.
SCALE_PERIODS = 100_000
# A direction of the inputs with less than this share of the largest variance is rounding.
LEAST_VARIANCE = 1e-6
# The random bets by which joint limits are measured.
TRIALS = 512
# Limits may leave one portfolio, but units must not vanish.
LEAST_ROOM = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class Units:
    """Coordinates in which every direction learns at one rate, whatever the market's scales.

    Attributes
    ----------
    mean, whitening
        (features - mean) @ whitening is uncorrelated, with variance 1. Its first n columns are
        of the present factors alone.
    of_weights
        V^(-1/2)/(θ + 1), from the returns' sample covariance a year. Multiplied by the Sharpe
        ratios of uncorrelated portfolios, it gives the myopic investor's weights. Under joint
        limits it is scaled down to the room that they leave.
    start
        Equal weights, moved inside any limits, on whose edge there may be no gradient.
    """

    mean: Array
    whitening: Array
    of_weights: Array
    start: Array

    @classmethod
    def of(cls, record: PathRecord, half_lives: Sequence[int], risk_sensitivity: float) -> Self:
        """Measure them on a record, for its factors followed by these moving averages."""
        record = record[: math.ceil(SCALE_PERIODS / record.factors.shape[1])]
        features, returns = _rows(with_averages(half_lives, record.factors), record.asset_returns)
        m, mean = returns.shape[1], features.mean(axis=0)
        covariance = steadied_covariance(returns) / record.dt
        most = min(m * record.max_weight, record.frictions.max_leverage or math.inf)
        units = _inverse_root(covariance) / (risk_sensitivity + 1)
        start = np.full(m, min(1.0, most / 2) / m)
        if any_on(record.frictions, JOINT):
            start, units = _inside_limits(record, start, units)
        return cls(
            mean=mean,
            whitening=_present_first(features - mean, record.factors.shape[2]),
            of_weights=units,
            start=start,
        )


def _inside_limits(record: PathRecord, start: Array, units: Array) -> tuple[Array, Array]:
    """Return weights well inside joint limits, and units of the size of the room there.

    Both come from the allowed weights that are nearest to random bets of these units.
    """
    steady = replace(record.frictions, max_turnover=None)
    terms = Replayer(replace(record, frictions=steady), np.asarray).terms
    bets = np.random.default_rng(0).standard_normal((TRIALS, len(start))) @ units
    asked, shown = start + np.vstack([bets, -bets]), record.factors[0, 0]
    allowed = within(terms.limits, asked, shown)
    share = np.sqrt(allowed.var(axis=0).sum() / asked.var(axis=0).sum())
    return allowed.mean(axis=0), max(share, LEAST_ROOM) * units


def replays_paths(assignment: Assignment) -> bool:
    """Return whether a deep agent is to record paths. A history's environment replays already."""
    return assignment.settings["learns_from"] == "paths" and assignment.read_history() is None


def growing_records(assignment: Assignment, shares: Sequence[float]) -> Iterator[PathRecord]:
    """Yield all that has been recorded, when each of these shares of the budget is spent."""
    if assignment.steps < assignment.horizon:
        raise InputError(f"it needs one episode of {assignment.horizon:,} steps: raise --steps")
    record = None
    totals = {max(1, int(share * assignment.steps) // assignment.horizon) for share in shares}
    for total in sorted(totals):
        more = assignment.record_paths(total - (0 if record is None else len(record)))
        yield (record := more if record is None else joined(record, more))


def memory_helps(record: PathRecord, half_lives: Sequence[int]) -> bool:
    """Return whether moving averages predict returns better than the factors alone.

    They must explain twice what so many useless regressors would, as in Akaike's criterion.
    """
    features, returns = _rows(with_averages(half_lives, record.factors), record.asset_returns)
    white = (returns := returns - returns.mean(axis=0)) @ _whitening(returns)
    n, centred = record.factors.shape[2], features - features.mean(axis=0)
    news = centred @ _present_first(centred, n)[:, n:]
    explained, useless = np.sum((news.T @ white) ** 2), np.sum(news**2) * white.shape[1]
    return bool((explained - 2 * useless) / len(white) > 20)


def _rows(*arrays: Array) -> list[Array]:
    return [each.reshape(each.shape[0] * each.shape[1], each.shape[2]) for each in arrays]


def _present_first(centred: Array, n: int) -> Array:
    """Whiten the first n columns, and then what the others add to them."""
    present, rest = centred[:, :n], centred[:, n:]
    first = _whitening(present)
    slopes = first @ (present @ first).T @ rest / len(centred)
    second = _whitening(rest - present @ slopes)
    return np.block([[first, -slopes @ second], [np.zeros((len(second), n)), second]])


def _whitening(centred: Array) -> Array:
    spreads = np.sqrt(np.mean(centred**2, axis=0))
    scales = 1 / np.where(spreads > 1e-9, spreads, np.inf)
    correlations = centred.T @ centred / len(centred) * scales * scales[:, None]
    return scales[:, None] * _inverse_root(correlations)


def _inverse_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    is_real = values > LEAST_VARIANCE * values.max(initial=1e-300)
    return np.asarray(vectors / np.sqrt(np.where(is_real, values, np.inf)) @ vectors.T)
