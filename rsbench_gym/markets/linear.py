"""The paper's market: drifts that are linear in Gaussian factors, and its simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, limits
from ..accounting.period import Period
from ..accounting.risk import RiskModel
from ..arrays import Array, Mask, child_stream, covariance_root, with_constant
from ..checks import InputError
from .interface import BaseMarket
from .paths import Paths, SinglePath, Stretch

# Assets count as redundant when their correlation matrix has an eigenvalue below this.
REDUNDANCY_TOLERANCE = 1e-10
# Explosive factors are allowed until they would cost the solution and observations their accuracy.
MAX_FACTOR_GROWTH = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Market(BaseMarket):
    """A simulated market of assets and a benchmark, whose expected returns move with factors.

    It gives the dynamics of a `Scenario`. The factors are the state that an agent observes, and the
    benchmark is what it tries to beat. `from_volatilities` is the easier way to build one.

    There are m assets with prices S, a benchmark L, n factors X and d sources of noise. All is in
    discounted units, so cash earns 0, and all rates are a year. With w ~ N(0, dt I)::

        dS/S = (a + A X) dt + Σ w        assets
        dL/L = (c + C X) dt + Ξ'w        benchmark
        X'   = X + (b + B X) dt + Λ w    factors

    Parameters
    ----------
    asset_drift : array of shape (m,)
        a, the expected returns over cash where the factors are 0, in decimals a year.
    asset_loadings : array of shape (m, n)
        A, what one unit of each factor adds to those, in decimals a year.
    asset_diffusion : array of shape (m, d)
        Σ, in decimals per √year: a row's length is that asset's volatility. ΣΣ' must be positive
        definite, so d >= m.
    factor_drift : array of shape (n,)
        b, in the factors' units a year. n may be 0.
    factor_feedback : array of shape (n, n)
        B, a rate a year. A negative diagonal pulls the factors back to their mean.
    factor_diffusion : array of shape (n, d)
        Λ, in the factors' units per √year.
    benchmark_drift : float
        c, as a for an asset. With c, C and Ξ all zero, cash is the benchmark.
    benchmark_loadings : array of shape (n,)
        C, as a row of A.
    benchmark_diffusion : array of shape (d,)
        Ξ, as a row of Σ.
    dt : float
        Years between rebalancing dates: 1/12 for months.
    asset_names, factor_names : list of str
        Labels for messages, tables and figures. Numbered by default.

    Raises
    ------
    InputError
        If shapes disagree, or assets are redundant: some mix of them has no risk.

    Examples
    --------
    One stock that earns 8% a year over cash with a volatility of 20%, and no factors:

    >>> import rsbench_gym
    >>> market = rsbench_gym.Market.from_volatilities(
    ...     asset_drift=[0.08], asset_volatilities=[0.2], dt=1 / 12
    ... )
    >>> market.asset_diffusion.tolist(), market.covariance.round(4).tolist()
    ([[0.2]], [[0.04]])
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
        refuse_redundant_assets(self.covariance, self.asset_names)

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

        Drifts, loadings and feedback that are left out are zero.

        Parameters
        ----------
        asset_drift : array of shape (m,)
            Expected returns over cash where the factors are 0, in decimals a year.
        asset_volatilities : array of shape (m,)
            Standard deviations of returns, in decimals per √year: 0.2 is 20% over a year.
        dt : float
            Years between rebalancing dates.
        correlations : array of shape (m + n, m + n) or (m + n + 1, m + n + 1)
            Of the shocks, ordered assets, factors, benchmark. It has a row for the benchmark only
            if `benchmark_volatility` is given. By default the identity.
        asset_loadings : array of shape (m, n)
            What one unit of each factor adds to the expected returns, in decimals a year.
        factor_volatilities : array of shape (n,)
            Of the factors' shocks, in their units per √year. By default there are no factors.
        factor_drift, factor_feedback : array of shape (n,) and (n, n)
            As for `Market`.
        benchmark_volatility : float
            As for an asset. By default the benchmark is riskless.
        benchmark_drift, benchmark_loadings : float, and array of shape (n,)
            As for an asset.
        asset_names, factor_names : list of str
            Labels. Numbered by default.

        Returns
        -------
        Market
            With a source of noise for each row of `correlations`.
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
    def num_noises(self) -> int:
        """d, the number of independent sources of noise."""
        return len(self.benchmark_diffusion)

    @cached_property
    def covariance(self) -> Array:
        """V = ΣΣ', the assets' covariance a year. Shape (m, m)."""
        covariance = self.asset_diffusion @ self.asset_diffusion.T
        covariance.setflags(write=False)
        return covariance

    @property
    def width(self) -> int:
        return super().width + self.num_noises

    def paths(self, start: Array, horizon: int, size: int) -> "SimulatedPaths":
        return SimulatedPaths(self, start, horizon, size)

    def path(self, start: Array, horizon: int) -> "SimulatedPath":
        return SimulatedPath(self, start, horizon)

    def risk_model(self) -> RiskModel:
        tracker = Dynamics(self).tracker
        missed = np.linalg.norm(tracker @ self.asset_diffusion - self.benchmark_diffusion)
        return RiskModel(tracker, self.covariance, untracked=float(missed))

    def factor_moments(self, start: Array, horizon: int) -> tuple[Array, Array]:
        means, covariances = map(
            np.array, zip(*Dynamics(self).moments(start, horizon), strict=True)
        )
        return means[:, :-1], np.sqrt(covariances.diagonal(axis1=1, axis2=2)[:, :-1])

    def check_horizon(self, horizon: int) -> None:
        limits.check_solution(horizon, self.num_assets, self.num_factors)
        growth = np.abs(np.linalg.eigvals(Dynamics(self).transition)).max()
        if horizon * math.log(growth) > math.log(MAX_FACTOR_GROWTH):
            raise InputError(
                f"the factors explode: I + factor_feedback × dt multiplies them by {growth:.4g} "
                f"in each of {horizon} steps. Mean reversion needs a negative "
                f"factor_feedback, smaller in size than 2 / dt"
            )


def linear_market(market: BaseMarket, purpose: str) -> Market:
    """Return the market, for a purpose that only this kind can serve."""
    if not isinstance(market, Market):
        raise InputError(f"{purpose} needs the paper's linear market, not {type(market).__name__}")
    return market


class Dynamics:
    """The model in the form that both the solver and the simulator use.

    Attributes
    ----------
    asset_drift
        [A a], shape (m, n + 1).
    benchmark_log_drift
        [C, c - Ξ'Ξ/2], shape (n + 1,).
    transition
        F, with E z' = F z. Shape (n + 1, n + 1).
    """

    def __init__(self, market: Market) -> None:
        n = market.num_factors
        self.market = market
        self.asset_drift = np.column_stack([market.asset_loadings, market.asset_drift])
        benchmark_variance = market.benchmark_diffusion @ market.benchmark_diffusion
        self.benchmark_log_drift = np.append(
            market.benchmark_loadings, market.benchmark_drift - benchmark_variance / 2
        )
        self.transition = np.eye(n + 1)
        self.transition[:n] += market.dt * np.column_stack(
            [market.factor_feedback, market.factor_drift]
        )

    @cached_property
    def kelly_rule(self) -> Array:
        """V⁻¹[A a], whose product with z is the Kelly portfolio. Shape (m, n + 1)."""
        return np.asarray(np.linalg.solve(self.market.covariance, self.asset_drift))

    @cached_property
    def replication(self) -> Array:
        """V⁻¹Σ, which maps an exposure to w to the weights that come closest. Shape (m, d)."""
        return np.asarray(np.linalg.solve(self.market.covariance, self.market.asset_diffusion))

    @cached_property
    def tracker(self) -> Array:
        """V⁻¹ΣΞ, the weights with the least tracking error. Shape (m,)."""
        return self.replication @ self.market.benchmark_diffusion

    @cached_property
    def factor_noise(self) -> tuple[Array, Array]:
        """Λ' = QR: an orthonormal basis of the noise that moves the factors, and R."""
        return np.linalg.qr(self.market.factor_diffusion.T)

    def moments(self, initial_factors: Array, steps: int) -> Iterator[tuple[Array, Array]]:
        """Yield the mean (n + 1,) and covariance (n + 1, n + 1) of z at steps 0 to steps - 1."""
        diffusion = self.market.factor_diffusion
        shock = np.pad(self.market.dt * diffusion @ diffusion.T, (0, 1))
        mean, covariance = with_constant(initial_factors), np.zeros_like(shock)
        for _ in range(steps):
            yield mean, covariance
            mean = self.transition @ mean
            covariance = self.transition @ covariance @ self.transition.T + shock


class _Simulator:
    """One step is linear: (returns, the benchmark's log return, X') = step @ (X, 1, w/√dt)."""

    def __init__(self, market: Market, start: Array, horizon: int) -> None:
        dynamics, dt = Dynamics(market), market.dt
        self._start, self._horizon, self._dt = start, horizon, dt
        self._m, self._n = market.num_assets, market.num_factors
        self._covariance = dt * market.covariance
        self._half_variances = self._covariance.diagonal() / 2
        drift = np.vstack(
            [dt * dynamics.asset_drift, dt * dynamics.benchmark_log_drift, dynamics.transition[:-1]]
        )
        diffusion = np.vstack(
            [market.asset_diffusion, market.benchmark_diffusion, market.factor_diffusion]
        )
        self._step = np.hstack([drift, np.sqrt(dt) * diffusion])

    def _period(self, moves: Array) -> Period:
        returns = moves[:, : self._m]
        return Period(returns, returns - self._half_variances, moves[:, self._m], self._covariance)


class SimulatedPaths(_Simulator, Paths):
    """A batch of independent paths, stored so that NumPy's inner loops run along the batch."""

    layout = "F"

    def __init__(self, market: Market, start: Array, horizon: int, size: int) -> None:
        super().__init__(market, start, horizon)
        self._inputs = np.ones((self._step.shape[1], size))
        self.factors = np.full((size, self._n), start, order="F")

    def restart(self, which: Mask) -> int:
        np.copyto(self.factors, self._start, where=which[:, None])
        return self._horizon

    def advance(self) -> Period:
        self.rng.standard_normal(out=self._inputs[self._n + 1 :])
        return self._move()

    def advance_by(self, noise: Array) -> Period:
        """Move on by one step with the given w, shape (batch, d), in place of a random one."""
        np.divide(noise.T, np.sqrt(self._dt), out=self._inputs[self._n + 1 :])
        return self._move()

    def _move(self) -> Period:
        self._inputs[: self._n] = self.factors.T
        moves = (self._step @ self._inputs).T
        self.factors = moves[:, self._m + 1 :]
        return self._period(moves)


class SimulatedPath(_Simulator, SinglePath):
    """One path, with many steps in each call of NumPy."""

    def __init__(self, market: Market, start: Array, horizon: int) -> None:
        super().__init__(market, start, horizon)
        m, n = self._m, self._n
        self._loadings, self._intercept = self._step[: m + 1, :n].T.copy(), self._step[:, n].copy()
        self._diffusion = self._step[:, n + 1 :].T.copy()
        # How the factors carry over 1, 2, 4, ... steps.
        self._carries = [self._step[m + 1 :, :n].T.copy()]
        while 2 ** len(self._carries) <= horizon:
            self._carries.append(self._carries[-1] @ self._carries[-1])

    def seed(self, rng: np.random.Generator) -> None:
        self._rng = child_stream(rng)

    def restart(self) -> int:
        self._factors = self._start
        return self._horizon

    def advance(self, steps: int) -> Stretch:
        shocks = self._rng.standard_normal((steps, len(self._diffusion))).dot(self._diffusion)
        shocks += self._intercept
        factors = np.empty((steps + 1, self._n))
        factors[0], factors[1:] = self._factors, shocks[:, self._m + 1 :]
        # A prefix scan: each pass doubles the number of earlier shocks that a row includes.
        for power, carry in enumerate(self._carries[: steps.bit_length()]):
            factors[1 << power :] += factors[: -1 << power].dot(carry)
        self._factors = factors[-1].copy()
        moves = shocks[:, : self._m + 1] + factors[:-1].dot(self._loadings)
        return Stretch(self._period(moves), factors, None)


def _correlation_root(correlations: ArrayLike | None, size: int) -> Array:
    if correlations is None:
        return np.eye(size)
    name = "correlations (assets, then factors, then the benchmark if it has a volatility)"
    matrix = checks.array(name, correlations, rows=size, columns=size)
    if not np.allclose(np.diag(matrix), 1.0, rtol=0, atol=1e-9):
        raise InputError(f"correlations must have ones on the diagonal, got {np.diag(matrix)}")
    return covariance_root(checks.semidefinite("correlations", matrix))


def refuse_redundant_assets(covariance: Array, names: tuple[str, ...]) -> None:
    """Refuse assets of which some mix has no risk."""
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
