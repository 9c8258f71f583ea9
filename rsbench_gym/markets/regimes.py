"""A market that switches between regimes, and its simulation."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import checks, limits
from ..accounting.period import Period
from ..accounting.risk import RiskModel
from ..arrays import Array, Integers, Mask, child_stream
from ..checks import InputError
from .interface import BaseMarket
from .linear import refuse_redundant_assets
from .paths import Paths, SinglePath, Stretch

# How far a row of probabilities may be from summing to 1.
ROW_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Regime:
    """One state of a `RegimeMarket`, with m assets and d sources of noise.

    All rates are decimals a year, in excess of cash, and mean what they do in a `Market`.

    Parameters
    ----------
    factors : array of shape (n,)
        What the investor observes while the market is in this regime.
    asset_drift : array of shape (m,)
        a, the assets' expected returns.
    asset_diffusion : array of shape (m, d)
        Σ, whose ΣΣ' is the assets' covariance. That must be positive definite.
    benchmark_drift : float
        c, the benchmark's expected return. By default 0.
    benchmark_diffusion : array of shape (d,)
        Ξ, the benchmark's exposure to the noise. By default none, which with no drift is cash.
    name : str
        A label for messages and figures. Numbered by default.

    Examples
    --------
    >>> import rsbench_gym
    >>> crash = rsbench_gym.Regime(factors=[1], asset_drift=[-1.5], asset_diffusion=[[0.3]])
    >>> crash.benchmark_diffusion.tolist()
    [0.0]
    """

    name: str = ""
    factors: Array
    asset_drift: Array
    asset_diffusion: Array
    benchmark_drift: float = 0.0
    benchmark_diffusion: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, got {self.name!r}")
        drift = checks.array("asset_drift", self.asset_drift, assets=None)
        if len(drift) == 0:
            raise InputError("asset_drift is empty: a market needs at least one asset")
        diffusion = checks.array(
            "asset_diffusion", self.asset_diffusion, assets=len(drift), noises=None
        )
        d, given = diffusion.shape[1], self.benchmark_diffusion
        checks.store(
            self,
            factors=checks.array("factors", self.factors, factors=None),
            asset_drift=drift,
            asset_diffusion=diffusion,
            benchmark_drift=checks.number("benchmark_drift", self.benchmark_drift),
            benchmark_diffusion=checks.array(
                "benchmark_diffusion", np.zeros(d) if given is None else given, noises=d
            ),
        )
        limits.check_market(len(drift), len(self.factors), d)


@dataclass(frozen=True, eq=False, kw_only=True)
class RegimeMarket(BaseMarket):
    """A market whose drifts and risks follow a Markov chain, so it can have crashes and fat tails.

    In each step the weights are chosen first. Then the next regime is drawn, and then the step's
    returns, with that regime's parameters: a crash arrives unannounced.

    Parameters
    ----------
    regimes : list of Regime, or of dicts of their fields
        R of them, all with the same numbers of assets and factors.
    transitions : array of shape (R, R)
        Row i has the probabilities of going from regime i to each regime in one step.
    dt : float
        Years in a step.
    initial_regime : int
        Where each episode starts, counted from 0.
    asset_names, factor_names : list of str
        Labels for messages, tables and figures. Numbered by default.

    Raises
    ------
    InputError
        If a row of `transitions` is not a distribution, or a regime does not fit the others.

    Examples
    --------
    >>> from rsbench_gym import Regime, RegimeMarket, Scenario, solve
    >>> calm = Regime(factors=[0], asset_drift=[0.12], asset_diffusion=[[0.15]])
    >>> storm = Regime(factors=[1], asset_drift=[-0.1], asset_diffusion=[[0.3]])
    >>> market = RegimeMarket(regimes=[calm, storm], transitions=[[0.9, 0.1], [0.5, 0.5]], dt=0.25)
    >>> solution = solve(Scenario(market=market, risk_sensitivity=3, horizon=20))
    >>> solution.weights(0, [[0], [1]]).round(1).tolist()
    [[0.8], [0.0]]
    """

    dt: float
    initial_regime: int = 0
    transitions: Array
    regimes: tuple[Regime, ...]
    asset_names: tuple[str, ...] = ()
    factor_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given: object = self.regimes
        if isinstance(given, str | Mapping) or not isinstance(given, Sequence) or not given:
            raise InputError(
                "regimes must be a list of one or more, in a file as [[market.regimes]]"
            )
        count = checks.integer(
            "the number of regimes", len(given), at_least=1, at_most=limits.MAX_REGIMES
        )
        regimes: list[Regime] = []
        for index, entry in enumerate(given):
            with checks.inside(f"regime {index}"):
                regimes.append(regime := checks.record("key", entry, Regime))
                m, n = len(regimes[0].asset_drift), len(regimes[0].factors)
                limits.check_regimes(count, m)
                checks.array("asset_drift", regime.asset_drift, assets=m)
                checks.array("factors", regime.factors, factors=n)
        assets = checks.labels("asset_names", self.asset_names, m, "asset")
        for index, regime in enumerate(regimes):
            with checks.inside(f"regime {index}"):
                refuse_redundant_assets(regime.asset_diffusion @ regime.asset_diffusion.T, assets)
        checks.store(
            self,
            dt=checks.positive("dt", self.dt),
            initial_regime=checks.integer(
                "initial_regime", self.initial_regime, at_least=0, at_most=count - 1
            ),
            transitions=_checked_transitions(self.transitions, count),
            regimes=tuple(regimes),
            asset_names=assets,
            factor_names=checks.labels("factor_names", self.factor_names, n, "factor"),
        )

    @property
    def start(self) -> Array:
        """The factors of the initial regime."""
        return self.regimes[self.initial_regime].factors

    @property
    def width(self) -> int:
        risks = int(self._chain.diffusions[0].size) + self.num_assets**2
        return super().width + risks + 2 * len(self.regimes)

    def paths(self, start: Array, horizon: int, size: int) -> "RegimePaths":
        return RegimePaths(self._chain, horizon, size)

    def path(self, start: Array, horizon: int) -> "RegimePath":
        return RegimePath(self._chain, horizon)

    def check_horizon(self, horizon: int) -> None:
        limits.check_regimes(len(self.regimes), self.num_assets, horizon)

    def exploration_curvature(self, risk_sensitivity: float) -> Array:
        riskiest = np.linalg.eigvalsh(self._chain.covariances)[:, -1].argmax()
        return np.asarray(
            risk_sensitivity * (risk_sensitivity + 1) * self._chain.covariances[riskiest]
        )

    def risk_model(self) -> RiskModel:
        chain = self._chain

        def after(shares: Array) -> RiskModel:
            return RiskModel.of(chain.joint_covariance(shares @ chain.transitions) / self.dt)

        # Regimes that show the same factors count by how common they are.
        shown, groups = np.unique(chain.factors, axis=0, return_inverse=True)
        shares = (groups.ravel() == np.arange(len(shown))[:, None]) * (chain.stationary + 1e-12)
        states = zip(shown, map(after, shares / shares.sum(axis=1, keepdims=True)), strict=True)
        return replace(after(chain.stationary), states=tuple(states))

    def factor_moments(self, start: Array, horizon: int) -> tuple[Array, Array]:
        shares, factors = self._chain.shares(horizon), self._chain.factors
        means = shares @ factors
        return means, np.sqrt(np.maximum(shares @ factors**2 - means**2, 0.0))

    @cached_property
    def _chain(self) -> "Chain":
        return Chain(self)


def chain_of(market: RegimeMarket) -> "Chain":
    """Return a market's arrays."""
    return market._chain  # noqa: SLF001 (the one way in, which keeps it out of the public class)


class Chain:
    """A regime market as arrays, regime by regime and for one step, with the benchmark last.

    Attributes
    ----------
    drifts, diffusions
        (a, c) dt and (Σ, Ξ') √dt. Shapes (R, m + 1) and (R, m + 1, d).
    covariances
        V dt. Shape (R, m, m).
    means
        `drifts`, with that of the benchmark's log return in place of c dt.
    """

    def __init__(self, market: RegimeMarket) -> None:
        regimes, dt = market.regimes, market.dt
        self.first, self.names = (
            market.initial_regime,
            [r.name or f"regime {i}" for i, r in enumerate(regimes)],
        )
        self.transitions: Array = market.transitions / market.transitions.sum(axis=1, keepdims=True)
        self.factors = np.array([regime.factors for regime in regimes])
        self.drifts = dt * np.array([[*r.asset_drift, r.benchmark_drift] for r in regimes])
        noises = max(len(regime.benchmark_diffusion) for regime in regimes)
        self.diffusions = np.zeros((*self.drifts.shape, noises))
        for padded, regime in zip(self.diffusions, regimes, strict=True):
            stacked = np.vstack([regime.asset_diffusion, regime.benchmark_diffusion])
            padded[:, : stacked.shape[1]] = np.sqrt(dt) * stacked
        self.covariances: Array = self.diffusions[:, :-1] @ self.diffusions[:, :-1].mT
        self.half_variances: Array = self.covariances.diagonal(axis1=1, axis2=2) / 2
        self.means = self.drifts.copy()
        self.means[:, -1] -= (self.diffusions[:, -1] ** 2).sum(axis=1) / 2
        self.thresholds = thresholds(self.transitions)

    def period(self, regimes: Integers, noise: Array) -> Period:
        """Return the periods that end in these regimes, given w/√dt. Shape (batch, d)."""
        moves = np.einsum("bij,bj->bi", self.diffusions.take(regimes, 0), noise)
        moves += self.means.take(regimes, 0)
        returns = moves[:, :-1]
        log_returns = returns - self.half_variances.take(regimes, 0)
        return Period(returns, log_returns, moves[:, -1], self.covariances.take(regimes, 0))

    def joint_covariance(self, shares: Array) -> Array:
        """Return the covariance of the assets' and the benchmark's noise, averaged over regimes.

        `shares` has shape (..., R), and the result (..., m + 1, m + 1).
        """
        return np.tensordot(shares, self.diffusions @ self.diffusions.mT, 1)

    def shares(self, steps: int) -> Array:
        """Return each regime's probability at steps 0 to steps - 1. Shape (steps, R)."""
        rows = [np.eye(len(self.factors))[self.first]]
        while len(rows) < steps:
            rows.append(rows[-1] @ self.transitions)
        return np.array(rows)

    @cached_property
    def stationary(self) -> Array:
        """The share of an endless episode that is spent in each regime."""
        power = (np.eye(len(self.factors)) + self.transitions) / 2  # which cannot be periodic
        for _ in range(50):
            power = power @ power
            power /= power.sum(axis=1, keepdims=True)
        return np.asarray(power[self.first])


def thresholds(probabilities: Array) -> Array:
    """Return for each row the values that a uniform draw must reach to pass each outcome."""
    sums = probabilities.cumsum(axis=-1)
    return np.asarray(sums[..., :-1] / sums[..., -1:])


class RegimePaths(Paths):
    """A batch of independent chains."""

    def __init__(self, chain: Chain, horizon: int, size: int) -> None:
        self._chain, self._horizon = chain, horizon
        self._move_to(np.full(size, chain.first))

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._switches = child_stream(rng)

    def restart(self, which: Mask) -> int:
        self._move_to(np.where(which, self._chain.first, self._regimes))
        return self._horizon

    def advance(self) -> Period:
        chain, size = self._chain, len(self._regimes)
        passed = chain.thresholds.T.take(self._regimes, 1) <= self._switches.random(size)
        self._move_to(passed.sum(axis=0))
        return chain.period(
            self._regimes, self.rng.standard_normal((size, chain.diffusions.shape[2]))
        )

    def _move_to(self, regimes: Integers) -> None:
        self._regimes, self.factors = regimes, self._chain.factors.take(regimes, 0)


class RegimePath(SinglePath):
    """One chain, with many steps' returns in each call of NumPy."""

    def __init__(self, chain: Chain, horizon: int) -> None:
        self._chain, self._horizon, self._thresholds = chain, horizon, chain.thresholds.tolist()

    def seed(self, rng: np.random.Generator) -> None:
        self._rng, self._switches = child_stream(rng), child_stream(rng)

    def restart(self) -> int:
        self._regime = self._chain.first
        return self._horizon

    def advance(self, steps: int) -> Stretch:
        chain, visited = self._chain, [self._regime]
        for draw in self._switches.random(steps).tolist():
            visited.append(bisect_right(self._thresholds[visited[-1]], draw))
        self._regime, regimes = visited[-1], np.array(visited)
        noise = self._rng.standard_normal((steps, chain.diffusions.shape[2]))
        return Stretch(chain.period(regimes[1:], noise), chain.factors.take(regimes, 0), None)


def _checked_transitions(given: object, count: int) -> Array:
    matrix = checks.array("transitions", given, regimes=count, next_regimes=count)
    for index, row in enumerate(matrix):
        if row.min() < 0:
            raise InputError(
                f"row {index} of transitions has the negative probability {row.min():g}"
            )
        if abs(row.sum() - 1) > ROW_TOLERANCE:
            is_turned = np.allclose(matrix.sum(axis=0), 1, rtol=0, atol=ROW_TOLERANCE)
            raise InputError(
                f"row {index} of transitions must sum to 1, got {row.sum():.8g}"
                + ". Its columns do: transpose it, so that row i leads from regime i" * is_turned
            )
    return matrix
