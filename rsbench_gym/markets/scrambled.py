"""A market whose factors are seen through a fixed nonlinear map, among distractors."""

import numpy as np

from ..accounting.period import Period
from ..arrays import Array, Mask
from ..checks import InputError
from .interface import BaseMarket
from .linear import Market
from .observed import ObservedMarket, ObservedPath, ObservedPaths
from .paths import Paths, SinglePath, Stretch
from .regimes import RegimeMarket

# Each pair of coordinates turns by this times ln(1 + radius²).
TWIST = 2.0
# The factors are standardised by their moments after this many steps, whatever the horizon.
SETTLING_STEPS = 120
# Unless an observation would then blur a factor by more than this share of its usual move, as when
# it grows without settling. They are then standardised by those moves, from their start.
MOST_BLUR = 0.02
# On the paper's market the usual move is that of so many first steps.
FIRST_STEPS = 4
# The range of the distractors' rates of mean reversion, a year.
REVERSION = (0.3, 1.0)


class Scrambled(ObservedMarket):
    """Standardises the factors, appends the distractors, rotates, twists, and rotates again.

    A twist keeps each pair's radius, and so is undone by the opposite angle.
    """

    def __init__(self, behind: BaseMarket, start: Array, seed: int, distractors: int) -> None:
        size = behind.num_factors + distractors
        if size < 2:
            raise InputError(
                f"scrambling turns pairs of series, and there is only {size}: add distractors"
            )
        super().__init__(behind, tuple(f"signal {index + 1}" for index in range(size)))
        rng = np.random.default_rng(seed)
        self._first, self._second = (_rotation(rng, size) for _ in range(2))
        self.distractors = _distractors(rng.uniform(*REVERSION, distractors), behind.dt)
        with np.errstate(over="ignore", invalid="ignore"):  # which the blur then shows
            means, spreads = behind.factor_moments(start, SETTLING_STEPS)
            self._mean = means[-1]
            self._scale = np.where(spreads[-1] > 1e-9 * np.abs(means[-1]), spreads[-1], 1.0)
            if (landmarks := _landmarks(behind, start, means, spreads)) is not None:
                places, moves = landmarks
                if not (self._blur(places, rng) <= MOST_BLUR * moves).all():
                    self._mean, self._scale = start, moves

    def over(self, paths: Paths) -> ObservedPaths:
        return _Paths(paths, self)

    def path(self, start: Array, horizon: int) -> SinglePath:
        return _Path(self.behind.path(start, horizon), self, horizon)

    def scramble(self, factors: Array, distractors: Array) -> Array:
        """Return what is shown. All have the batch first."""
        columns = np.vstack([((factors - self._mean) / self._scale).T, distractors.T])
        # In the observations' own precision, where NumPy's sines are ten times as fast.
        return (self._second @ _twisted((self._first @ columns).astype(np.float32), TWIST)).T

    def unscramble(self, shown: Array) -> Array:
        """Return the factors behind what is shown. Shape (batch, n)."""
        columns = self._first.T @ _twisted(self._second.T @ shown.T, -TWIST)
        return np.asarray(columns[: len(self._mean)].T * self._scale + self._mean)

    def is_like(self, other: "Scrambled") -> bool:
        """Return whether both are the same map."""
        parts = ("_mean", "_scale", "_first", "_second")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in parts)

    def _blur(self, places: Array, rng: np.random.Generator) -> Array:
        """Return how far off each factor comes back from each place, on average."""
        factors = np.tile(places, (64, 1))
        others = rng.standard_normal((len(factors), self.distractors.num_factors))
        misses = self.unscramble(self.scramble(factors, others).astype(np.float32)) - factors
        return np.asarray(np.abs(misses).reshape(64, *places.shape).mean(axis=0))


def _landmarks(
    market: BaseMarket, start: Array, means: Array, spreads: Array
) -> tuple[Array, Array] | None:
    """Return values of the factors that must come back, in rows, and the size of a usual move."""
    if isinstance(market, RegimeMarket):
        places = np.array([regime.factors for regime in market.regimes])
        moves = np.ptp(places, axis=0)
    elif isinstance(market, Market):
        moves = np.hypot(spreads[FIRST_STEPS], means[FIRST_STEPS] - start)
        places = start + np.array([[-1.0], [-0.3], [0.3], [1.0]]) * moves
    else:
        return None
    moves = np.where(moves > 1e-9 * np.abs(start), moves, np.abs(start))  # of one that stays put
    return places, np.where(moves > 0, moves, 1.0)


def _twisted(columns: Array, twist: float) -> Array:
    pairs = len(columns) // 2 * 2
    x, y = columns[0:pairs:2], columns[1:pairs:2]
    angles = twist * np.log(1 + x * x + y * y)
    cosines, sines = np.cos(angles), np.sin(angles)
    columns[0:pairs:2], columns[1:pairs:2] = cosines * x - sines * y, sines * x + cosines * y
    return columns


def _rotation(rng: np.random.Generator, size: int) -> Array:
    """Draw one uniformly. Fixing the signs makes it the same with any LAPACK."""
    basis, triangle = np.linalg.qr(rng.standard_normal((size, size)))
    return np.asarray(basis * np.sign(triangle.diagonal()))


def _distractors(rates: Array, dt: float) -> Market:
    """Return a market whose factors are independent, and settle at a variance of 1."""
    count, kept = len(rates), np.exp(-rates * dt)
    noises = np.eye(max(count, 1))
    return Market(
        factor_drift=np.zeros(count),
        factor_feedback=np.diag(kept - 1) / dt,
        factor_diffusion=np.sqrt((1 - kept**2) / dt)[:, None] * noises[:count],
        dt=dt,
        # A market must have an asset, but nobody sees this one.
        asset_drift=np.zeros(1),
        asset_loadings=np.zeros((1, count)),
        asset_diffusion=noises[:1],
        benchmark_drift=0.0,
        benchmark_loadings=np.zeros(count),
        benchmark_diffusion=np.zeros(len(noises)),
    )


class _Paths(ObservedPaths):
    def __init__(self, behind: Paths, market: Scrambled) -> None:
        super().__init__(behind)
        self._market, others = market, market.distractors
        self._others = others.paths(np.zeros(others.num_factors), 1, len(behind.factors))
        self._show()

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._others.seed(rng)

    def _restarted(self, which: Mask) -> None:
        self._others.restart(which)
        self._show()

    def _advanced(self, period: Period) -> None:
        self._others.advance()
        self._show()

    def _show(self) -> None:
        self.factors = self._market.scramble(self._behind.factors, self._others.factors)


class _Path(ObservedPath):
    def __init__(self, behind: SinglePath, market: Scrambled, horizon: int) -> None:
        super().__init__(behind)
        self._market, others = market, market.distractors
        self._others = others.path(np.zeros(others.num_factors), horizon)

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._others.seed(rng)

    def restart(self) -> int:
        self._others.restart()
        return self._behind.restart()

    def advance(self, steps: int) -> Stretch:
        periods, factors, _ = self._behind.advance(steps)
        shown = self._market.scramble(factors, self._others.advance(steps).factors)
        return Stretch(periods, shown, None)
