"""A market fitted to a history, with its drifts shrunk."""

from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..arrays import Array, covariance_root, row_dot, with_constant
from ..checks import InputError
from ..markets.linear import MAX_FACTOR_GROWTH, Dynamics, Market
from ..markets.regimes import chain_of
from ..markets.scenario import Scenario
from .datasets import HistoryLike, load_history
from .estimates import Estimates, estimates_of
from .mix import benchmark_mix
from .record import History, factor_scaling, training_factors
from .regime_fit import REGIMES, fit_regimes, shrunk_regimes
from .regression import Regression, regress
from .replay import HORIZON, RISK_SENSITIVITY, default_mandate


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` returns: a model of a history, and the evidence for it.

    Attributes
    ----------
    scenario : Scenario
        The fitted model, with the historical environment's default mandate: a risk sensitivity of
        3, an exploration variance of 0.0025, and 60 steps, or the training split if that is
        shorter. Its factors are the scaled ones that the environment shows, and start at their
        training mean. A regime market shows its regime's mean volatility, and starts calm.
    shrinkage : float
        From 0 (the plain fit) to 1 (the benchmark is efficient). `calibrate` says what it shrinks.
    estimates : Estimates
        The regressions before shrinkage, with their standard errors. None for a regime market.
    cuts : tuple of float
        For a regime market, the trailing volatilities a year at which the regime changes.
    has_shrunk_covariance : bool
        Whether there were too few periods for so many assets, so that the correlations were shrunk
        towards 0 by the method of Ledoit and Wolf.

    Examples
    --------
    >>> import rsbench_gym
    >>> calibration = rsbench_gym.calibrate("us-industries", shrinkage=0.5)
    >>> calibration.shrinkage, calibration.scenario.horizon, calibration.estimates.slopes.shape
    (0.5, 60, (17, 4))
    """

    scenario: Scenario
    shrinkage: float
    estimates: Estimates | None
    cuts: tuple[float, ...] = ()
    has_shrunk_covariance: bool = False


def calibrate(
    history: HistoryLike,
    *,
    shrinkage: float | None = None,
    model: str = "linear",
    regimes: int | None = None,
) -> Calibration:
    """Fit a model to a history, to get a synthetic market that resembles it.

    The result's `scenario` can be simulated without end, or solved for a policy to trade on the
    history. It is fitted to the training split. Mean returns are hard to estimate, so its drifts
    are then shrunk towards a market in which the benchmark cannot be beaten.

    For the linear model, discounted log returns and the next factors are regressed on the factors;
    the residuals give the diffusions. The drifts then move the share `shrinkage` of the way to
    a = ΣΞ, c = Ξ'Ξ, A = 0 and C = 0 (the symbols of `Market`), where the benchmark has the highest
    growth rate there is and tracking it is optimal at every θ. The test split is never read.
    A benchmark that is a fixed mix of the assets is the same mix in the model.
    With fewer than m + 2n + 2 periods for m assets and n factors, the correlations are shrunk too.

    The model "regimes" has the history's changing risk and fat tails instead. A period's regime is
    cut from the benchmark's trailing volatility, which uses no later return. Its shrinkage leaves
    the benchmark's drift in each regime alone, and takes away what the assets earn beyond that.

    Parameters
    ----------
    history : str, path or History
        As for `load_history`.
    shrinkage : float
        A share from 0 (least squares) to 1 (nothing is predictable). By default the one that
        trades best on the validation split, for an investor with θ = 3 who looks one period ahead.
    model : str
        "linear", the default, or "regimes".
    regimes : int
        How many, for that model. By default 3.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        If the training split has fewer than 2n + min(m + 2, 12) periods, an asset or a factor is
        redundant, or the factors would explode.

    Examples
    --------
    >>> import rsbench_gym
    >>> calibration = rsbench_gym.calibrate("us-industries")
    >>> round(calibration.shrinkage, 2)
    0.79
    >>> policy = rsbench_gym.solve(calibration.scenario).policy
    >>> policy.intercepts.shape  # 60 months, 12 industries
    (60, 12)
    >>> rough = rsbench_gym.calibrate("us-industries", model="regimes").scenario
    >>> [regime.name for regime in rough.market.regimes]
    ['calm', 'unsettled', 'turbulent']
    """
    history = load_history(history)
    if shrinkage is not None:
        shrinkage = checks.number("shrinkage", shrinkage, at_least=0, at_most=1)
    if checks.choice("model", model, ("linear", "regimes")) == "regimes":
        return _regime_calibration(history, REGIMES if regimes is None else regimes, shrinkage)
    if regimes is not None:
        raise InputError("regimes is for the model 'regimes'")
    regression = regress(history)
    fitted, estimates = _least_squares(history, regression), estimates_of(history, regression)
    if HORIZON * np.log(max(estimates.largest_root, 1)) > np.log(MAX_FACTOR_GROWTH):
        raise InputError(
            f"the factors {checks.quoted(history.factor_names)} grow {estimates.largest_root:.3g}"
            f"-fold each period of the training split: use their logs or changes, or more history"
        )
    if shrinkage is None:
        dynamics, rows = Dynamics(fitted), np.array(history.rows("validation"))
        kelly = with_constant(history.scaled_factors[rows - 1]) @ dynamics.kelly_rule.T
        tilts = (kelly - dynamics.tracker) / (RISK_SENSITIVITY + 1)
        shrinkage = _best_shrinkage(history, dynamics.tracker, tilts)
    mean, scale = factor_scaling(history)
    scenario = Scenario(
        name=history.name,
        market=_shrunk(fitted, shrinkage),
        initial_factors=(training_factors(history).mean(axis=0) - mean) / scale,
        **default_mandate(history),
    )
    return Calibration(scenario, shrinkage, estimates, has_shrunk_covariance=regression.is_wide)


def _regime_calibration(history: History, count: int, shrinkage: float | None) -> Calibration:
    fit = fit_regimes(history, count)
    if shrinkage is None:
        seen, held = fit.regimes[np.array(history.rows("validation")) - 1], []
        for chain in (chain_of(shrunk_regimes(fit, share)) for share in (1.0, 0.0)):
            joint = chain.joint_covariance(chain.transitions)
            pull = (chain.transitions @ chain.drifts)[:, :-1] + RISK_SENSITIVITY * joint[:, :-1, -1]
            myopic = np.linalg.solve((RISK_SENSITIVITY + 1) * joint[:, :-1, :-1], pull[..., None])
            held.append(myopic[seen, :, 0])
        shrinkage = _best_shrinkage(history, held[0], held[1] - held[0])
    market = shrunk_regimes(fit, shrinkage)
    scenario = Scenario(name=history.name, market=market, **default_mandate(history))
    return Calibration(scenario, shrinkage, None, fit.cuts, fit.is_wide)


def _least_squares(history: History, regression: Regression) -> Market:
    m, dt = len(history.asset_names), history.dt
    coefficients, covariance = regression.coefficients, regression.covariance(dt)
    diffusion = covariance_root(covariance)
    loadings, drift = coefficients[:-1].T / dt, coefficients[-1] / dt
    price_drift = drift + np.diag(covariance) / 2  # a log return falls short by half the variance
    if (mix := benchmark_mix(history)) is not None:
        for rows in (price_drift, loadings, diffusion):
            rows[-1] = mix @ rows[:m]
    return Market(
        asset_drift=price_drift[:m],
        asset_loadings=loadings[:m],
        asset_diffusion=diffusion[:m],
        factor_drift=drift[m:-1],
        factor_feedback=loadings[m:-1],
        factor_diffusion=diffusion[m:-1],
        benchmark_drift=price_drift[-1],
        benchmark_loadings=loadings[-1],
        benchmark_diffusion=diffusion[-1],
        dt=dt,
        asset_names=history.asset_names,
        factor_names=history.factor_names,
    )


def _shrunk(fitted: Market, shrinkage: float) -> Market:
    kept, benchmark = 1 - shrinkage, fitted.benchmark_diffusion
    return replace(
        fitted,
        asset_drift=kept * fitted.asset_drift + shrinkage * fitted.asset_diffusion @ benchmark,
        asset_loadings=kept * fitted.asset_loadings,
        benchmark_drift=kept * fitted.benchmark_drift + shrinkage * float(benchmark @ benchmark),
        benchmark_loadings=kept * fitted.benchmark_loadings,
    )


def _best_shrinkage(history: History, plain: Array, tilts: Array) -> float:
    """Return the shrinkage at which a myopic investor does best on the validation split.

    That investor holds `plain` weights plus (1 - shrinkage) times a tilt, and gains y on the
    benchmark in a period. To second order the criterion is E[y - (θ + 1) y²/2], a parabola in the
    shrinkage, so the best one needs no search.
    """
    rows, aversion = np.array(history.rows("validation")), RISK_SENSITIVITY + 1
    returns, benchmark = history.discounted_returns[rows], history.benchmark_log_returns[rows]
    base = (1 + (returns @ plain if plain.ndim == 1 else row_dot(returns, plain))) * np.exp(
        -benchmark
    ) - 1
    tilt = row_dot(tilts, returns) * np.exp(-benchmark)
    curvature = aversion * tilt @ tilt
    kept = tilt @ (1 - aversion * base) / curvature if curvature > 0 else 0.0
    return float(np.clip(1 - kept, 0.0, 1.0))
