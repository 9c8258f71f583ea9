"""One finite history, drawn from a market whose optimum is known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks, limits
from ..checks import InputError
from ..markets.scenario import Scenario
from ..markets.scenario_file import ScenarioLike, load_scenario
from .record import MAX_ROWS, History, OpenHistory

LEAST_PERIODS = 10
# Of a learner's sample, the share that is its training split. The rest is for validation.
TRAINING_SHARE = 2 / 3
FIRST_DAY = np.datetime64("1969-12-31")


def simulate_history(scenario: ScenarioLike, periods: int, seed: int = 0) -> History:
    """Draw one unbroken path of a synthetic market, and return it as a history.

    Use it to try a method on as little data as real life gives, where the truth is known. The
    periods divide 60:20:20 into training, validation and test. `rsbench_agents.train(sample=...)`
    gives each seed the same path, with none of it kept for a test.

    Parameters
    ----------
    scenario : str, path or Scenario
        As for `load_scenario`. The path starts at its initial factors, and runs past its horizon.
    periods : int
        How many returns, at least 10. The history has one more row, for the first factors.
    seed : int
        Fixes the path.

    Returns
    -------
    History
        Its factors are what the scenario's environment shows, and cash earns 0. The dates are made
        up, and start in January 1970. The scenario's mandate and frictions are no part of it.

    Raises
    ------
    InputError
        If the factors would explode in that time.

    Examples
    --------
    >>> import rsbench_gym
    >>> history = rsbench_gym.simulate_history("predictable", periods=600, seed=0)
    >>> history.asset_returns.shape, len(history.rows("train")), str(history.dates[-1])
    ((601, 3), 360, '2019-12-31')
    >>> fitted = rsbench_gym.calibrate(history).scenario
    """
    path = _drawn(load_scenario(scenario), periods, seed)
    dates = path["dates"][1:]
    validation, test = (dates[round(share * len(dates))] for share in (0.6, 0.8))
    # A factor that marks a rare regime may never change, which a real history may not have.
    return OpenHistory(**path, validation_start=validation, test_start=test)


def simulate_sample(scenario: Scenario, periods: int, seed: int) -> OpenHistory:
    """Return that path for a learner: with no test split, and the factors as the market shows."""
    path = _drawn(scenario, periods, seed)
    dates = path["dates"][1:]
    return OpenHistory(
        **path,
        validation_start=dates[training_periods(periods)],
        test_start=dates[-1] + 1,
        is_simulated=True,
    )


def training_periods(sample: int) -> int:
    """Return how many of a sample's periods are its training split."""
    return round(TRAINING_SHARE * sample)


def _drawn(scenario: Scenario, periods: int, seed: int) -> dict[str, Any]:
    market = scenario.observed
    most = min(MAX_ROWS - 1, limits.MAX_BATCH_NUMBERS // market.width)
    periods = checks.integer("periods", periods, at_least=LEAST_PERIODS, at_most=most)
    path = market.path(scenario.initial_factors, periods)
    path.seed(np.random.default_rng(checks.integer("seed", seed, at_least=0)))
    path.restart()
    with np.errstate(all="ignore"):
        (_, assets, benchmark, _), factors, _ = path.advance(periods)
        returns = np.expm1(np.pad(np.column_stack([assets, benchmark]), ((1, 0), (0, 0))))
    if not (np.isfinite(returns).all() and np.isfinite(factors).all() and returns.min() > -1):
        raise InputError(
            f"the factors of {scenario.name} explode within {periods:,} periods: draw fewer, or "
            f"give them a mean to revert to"
        )
    return {
        "name": f"{scenario.name}-sample",
        "dates": _calendar(market.dt, periods),
        "asset_returns": returns[:, :-1],
        "benchmark_returns": returns[:, -1],
        "risk_free_returns": np.zeros(periods + 1),
        "factors": factors,
        "dt": market.dt,
        "asset_names": market.asset_names,
        "factor_names": market.factor_names,
    }


def _calendar(dt: float, periods: int) -> NDArray[np.datetime64]:
    """Return month ends, weekdays or evenly spaced days, whichever suits a step of dt years."""
    steps, months = np.arange(periods + 1), round(12 * dt)
    if months and np.isclose(12 * dt, months):
        return np.asarray((np.datetime64("1970-01") + months * steps).astype("datetime64[D]") - 1)
    if 240 <= 1 / dt <= 262:
        return np.busday_offset(FIRST_DAY, steps)
    return np.asarray(FIRST_DAY + max(1, round(365.25 * dt)) * steps)
