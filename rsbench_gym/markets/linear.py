"""The factor model of assets and a benchmark."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, limits
from ..arrays import Array, covariance_root
from ..checks import InputError

# Assets count as redundant when their correlation matrix has an eigenvalue below this.
REDUNDANCY_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """m assets and a benchmark whose drifts depend on n factors, driven by d sources of noise.

    All is in discounted units, so cash earns 0, and all rates are a year. With w ~ N(0, dt I)::

        dS/S = (a + A X) dt + Σ w        assets
        dL/L = (c + C X) dt + Ξ'w        benchmark
        X'   = X + (b + B X) dt + Λ w    factors

    Parameters
    ----------
    asset_drift, asset_loadings, asset_diffusion
        a (m,), A (m, n) and Σ (m, d). ΣΣ' must be positive definite, so d >= m.
    factor_drift, factor_feedback, factor_diffusion
        b (n,), B (n, n) and Λ (n, d). n may be 0.
    benchmark_drift, benchmark_loadings, benchmark_diffusion
        c, C (n,) and Ξ (d,). All zero makes cash the benchmark.
    dt
        Years between rebalancing dates.
    asset_names, factor_names
        Labels for messages, tables and figures. Numbered by default.
    """

    asset_drift: Array
    asset_loadings: Array
    asset_diffusion: Array
    factor_drift: Array
    factor_feedback: Array
    factor_diffusion: Array
    benchmark_drift: float
    benchmark_loadings: Array
    benchmark_diffusion: Array
    dt: float
    asset_names: tuple[str, ...] = ()
    factor_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        m = len(checks.array("asset_drift", self.asset_drift, assets=None))
        if m == 0:
            raise InputError("asset_drift is empty: a market needs at least one asset")
        n = len(checks.array("factor_drift", self.factor_drift, factors=None))
        d = checks.array("asset_diffusion", self.asset_diffusion, assets=m, noises=None).shape[1]
        limits.check_market(m, n, d)
        shapes = {
            "asset_drift": {"assets": m},
            "asset_loadings": {"assets": m, "factors": n},
            "asset_diffusion": {"assets": m, "noises": d},
            "factor_drift": {"factors": n},
            "factor_feedback": {"rows": n, "factors": n},
            "factor_diffusion": {"factors": n, "noises": d},
            "benchmark_loadings": {"factors": n},
            "benchmark_diffusion": {"noises": d},
        }
        checks.store(
            self,
            **{key: checks.array(key, getattr(self, key), **axes) for key, axes in shapes.items()},
            benchmark_drift=checks.number("benchmark_drift", self.benchmark_drift),
            dt=checks.positive("dt", self.dt),
            asset_names=checks.labels("asset_names", self.asset_names, m, "asset"),
            factor_names=checks.labels("factor_names", self.factor_names, n, "factor"),
        )
        if d < m:
            raise InputError(
                f"asset_diffusion has {d} sources of noise for {m} assets, so some of "
                f"{checks.quoted(self.asset_names)} are redundant: add columns or drop assets"
            )
        _refuse_redundant_assets(self.covariance, self.asset_names)

    @classmethod
    def from_volatilities(
        cls,
        *,
        asset_drift: ArrayLike,
        asset_volatilities: ArrayLike,
        dt: float,
        correlations: ArrayLike | None = None,
        asset_loadings: ArrayLike | None = None,
        factor_volatilities: ArrayLike = (),
        factor_drift: ArrayLike | None = None,
        factor_feedback: ArrayLike | None = None,
        benchmark_volatility: float | None = None,
        benchmark_drift: float = 0.0,
        benchmark_loadings: ArrayLike | None = None,
        asset_names: Sequence[str] = (),
        factor_names: Sequence[str] = (),
    ) -> Self:
        """Build a market from yearly volatilities and one correlation matrix.

        `correlations` is ordered assets, factors, benchmark, and is the identity by default. It
        has a row for the benchmark only if `benchmark_volatility` is given; otherwise the
        benchmark is riskless. Drifts, loadings and feedback that are left out are zero.
        """
        assets = checks.array("asset_volatilities", asset_volatilities, assets=None)
        factors = checks.array("factor_volatilities", factor_volatilities, factors=None)
        benchmark = []
        if benchmark_volatility is not None:
            benchmark = [checks.number("benchmark_volatility", benchmark_volatility)]
        volatilities = np.concatenate([assets, factors, benchmark])
        if (volatilities < 0).any():
            raise InputError(f"volatilities cannot be negative, got {volatilities.min()}")
        m, n, d = len(assets), len(factors), len(volatilities)
        limits.check_market(m, n, d)
        diffusion = np.zeros((m + n + 1, d))
        diffusion[:d] = volatilities[:, None] * _correlation_root(correlations, d)

        def or_zeros(value: ArrayLike | None, *shape: int) -> Array:
            return np.zeros(shape) if value is None else value  # type: ignore[return-value]

        return cls(
            asset_drift=checks.array("asset_drift", asset_drift, assets=m),
            asset_loadings=or_zeros(asset_loadings, m, n),
            asset_diffusion=diffusion[:m],
            factor_drift=checks.array("factor_drift", or_zeros(factor_drift, n), factors=n),
            factor_feedback=or_zeros(factor_feedback, n, n),
            factor_diffusion=diffusion[m:-1],
            benchmark_drift=benchmark_drift,
            benchmark_loadings=or_zeros(benchmark_loadings, n),
            benchmark_diffusion=diffusion[-1],
            dt=dt,
            asset_names=checks.labels("asset_names", asset_names, m, "asset"),
            factor_names=checks.labels("factor_names", factor_names, n, "factor"),
        )

    @property
    def num_assets(self) -> int:
        """m."""
        return len(self.asset_drift)

    @property
    def num_factors(self) -> int:
        """n."""
        return len(self.factor_drift)

    @property
    def num_noises(self) -> int:
        """d."""
        return len(self.benchmark_diffusion)

    @cached_property
    def covariance(self) -> Array:
        """V = ΣΣ', the assets' covariance a year. Shape (m, m)."""
        covariance = self.asset_diffusion @ self.asset_diffusion.T
        covariance.setflags(write=False)
        return covariance


def _correlation_root(correlations: ArrayLike | None, size: int) -> Array:
    if correlations is None:
        return np.eye(size)
    name = "correlations (assets, then factors, then the benchmark if it has a volatility)"
    matrix = checks.array(name, correlations, rows=size, columns=size)
    if not np.allclose(np.diag(matrix), 1.0, rtol=0, atol=1e-9):
        raise InputError(f"correlations must have ones on the diagonal, got {np.diag(matrix)}")
    return covariance_root(checks.semidefinite("correlations", matrix))


def _refuse_redundant_assets(covariance: Array, names: tuple[str, ...]) -> None:
    volatilities = np.sqrt(np.diag(covariance))
    if volatilities.min() == 0:
        name = names[volatilities.argmin()]
        raise InputError(f"asset {name!r} has no risk, so it is redundant beside cash: drop it")
    correlations = covariance / np.outer(volatilities, volatilities)
    values, vectors = np.linalg.eigh(correlations)
    if values[0] > REDUNDANCY_TOLERANCE:
        return
    others = np.abs(np.triu(correlations, 1))
    i, j = np.unravel_index(others.argmax(), others.shape)
    if others[i, j] >= 1 - REDUNDANCY_TOLERANCE:
        raise InputError(
            f"assets {names[i]!r} and {names[j]!r} are redundant: they have the same risk "
            f"profile (correlation {correlations[i, j]:.3f}). Drop one"
        )
    involved = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 1e-4]
    raise InputError(
        f"assets {checks.quoted(involved)} are redundant: a mix of them has no risk. Drop one"
    )
