"""Seeded random scenarios of any size."""

import numpy as np

from .. import checks, limits
from ..arrays import Array
from .linear import Market
from .scenario import Scenario


def random_scenario(
    num_assets: int,
    num_factors: int,
    *,
    seed: int,
    num_noises: int | None = None,
    dt: float = 1 / 12,
    horizon: int = 60,
    risk_sensitivity: float = 3.0,
) -> Scenario:
    """Draw a plausible market of any size, to see how an agent copes with more dimensions.

    Its opportunities do not grow with its size. Assets have volatilities of 12 to 30% and share
    one common shock. The best Sharpe ratio (a year's expected return over cash, divided by its
    volatility) is 0.3 to 0.6 where the factors are zero, and the factors move it by about 0.3.
    Factors have unit variance, half-lives of about 1 to 5 years, and shocks correlated with the
    assets', so there is something to hedge. The benchmark is a long-only mix of the assets plus,
    where `num_noises` exceeds m, a risk that cannot be traded. Exploration is off and the factors
    start at zero.

    Parameters
    ----------
    num_assets : int
        m, from 1 to 2,000: the size of an action.
    num_factors : int
        n, from 0 to 100.
    seed : int
        From 0. The same arguments give the same market.
    num_noises : int
        d, the independent sources of noise, from m to 5,000. By default m + n + 1.
    dt : float
        Years in a step. By default a month.
    horizon : int
        The steps in an episode. By default 60.
    risk_sensitivity : float
        θ >= 0, as for `Scenario`. By default 3.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> scenario = rsbench_gym.random_scenario(20, 4, seed=0)
    >>> scenario.name
    'random-20x4-0'
    >>> gym.make("RSBench/Synthetic-v0", scenario=scenario).action_space.shape
    (20,)
    """
    m = checks.integer("num_assets", num_assets, at_least=1)
    n = checks.integer("num_factors", num_factors, at_least=0)
    d = m + n + 1 if num_noises is None else checks.integer("num_noises", num_noises, at_least=m)
    limits.check_market(m, n, d)
    dt = checks.positive("dt", dt)
    rng = np.random.default_rng(checks.integer("seed", seed, at_least=0))

    # The first m noises are the traded ones. A drift of Σλ has the best Sharpe ratio |λ|.
    exposures = rng.uniform(0.4, 0.8, m)
    correlations = np.outer(exposures, exposures) + np.diag(1 - exposures**2)
    traded = rng.uniform(0.12, 0.30, (m, 1)) * np.linalg.cholesky(correlations)
    asset_diffusion = np.pad(traded, ((0, 0), (0, d - m)))
    mix = rng.dirichlet(np.full(m, 4.0))
    direction = _unit_rows(_unit_rows(mix @ traded) + 0.5 * _unit_rows(rng.standard_normal(m)))
    asset_drift = traded @ (rng.uniform(0.3, 0.6) * direction)
    price_loadings = 0.3 / np.sqrt(max(n, 1)) * _unit_rows(rng.standard_normal((n, m)))
    asset_loadings = traded @ price_loadings.T

    # Returns fall when the factor that raises their drift rises, as with a dividend yield.
    shocks = _unit_rows(rng.standard_normal((n, d)))
    shocks[:, :m] -= 0.8 * _unit_rows(price_loadings)
    persistence = 0.5 ** (dt / rng.uniform(1.0, 5.0, n))
    factor_volatilities = np.sqrt((1 - persistence**2) / dt)

    untraded = np.pad(0.03 * _unit_rows(rng.standard_normal(d - m)), (m, 0))
    market = Market(
        asset_drift=asset_drift,
        asset_loadings=asset_loadings,
        asset_diffusion=asset_diffusion,
        factor_drift=np.zeros(n),
        factor_feedback=np.diag((persistence - 1) / dt),
        factor_diffusion=factor_volatilities[:, None] * _unit_rows(shocks),
        benchmark_drift=float(mix @ asset_drift),
        benchmark_loadings=mix @ asset_loadings,
        benchmark_diffusion=mix @ asset_diffusion + untraded,
        dt=dt,
    )
    return Scenario(
        name=f"random-{m}x{n}-{seed}",
        market=market,
        initial_factors=np.zeros(n),
        risk_sensitivity=risk_sensitivity,
        horizon=horizon,
    )


def _unit_rows(matrix: Array) -> Array:
    return np.asarray(matrix / np.linalg.norm(matrix, axis=-1, keepdims=True))
