"""A market whose paths come from a user's own function."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import checks, limits
from ..accounting.period import Period
from ..arrays import Array, Mask, child_stream
from ..checks import InputError
from .interface import BaseMarket
from .paths import Paths, SinglePath, Stretch

Draw = Callable[[np.random.Generator, int, int], tuple[Any, Any, Any]]
# The fewest episodes that are drawn at a time, since a simulator's loop takes hardly longer for it.
LEAST_EPISODES = 16


class Drawn(NamedTuple):
    """What a `Draw` returns. Each array has the episodes first."""

    factors: Array
    asset_returns: Array
    benchmark_returns: Array


class CustomMarket(BaseMarket):
    """A market made from one function that draws paths: GARCH, a bootstrap, a generative model.

    Put it in a `Scenario`, and use that as any other. Positions are bought and held for a step, as
    on a history, so a portfolio can be ruined. Nobody knows its optimum: a score has a certainty
    equivalent and no regret, and `compare` tells two policies apart.

    Parameters
    ----------
    draw : function
        `draw(rng, episodes, horizon)` returns three arrays for B episodes of K steps, and takes all
        its randomness from the NumPy generator `rng`:

        - the factors, of shape (B, K + 1, n). Row k is what the investor sees before the return of
          row k, so it must not depend on that return. n may be 0;
        - the assets' simple returns over cash, as decimals, of shape (B, K, m);
        - the benchmark's, of shape (B, K).
    dt : float
        Years in a step.
    asset_names, factor_names : list of str
        Labels. Numbered by default.

    Raises
    ------
    InputError
        Whenever `draw` returns a wrong shape, a NaN, or a return of -100% or less. It is first
        called when the market is put in a `Scenario`.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> def fat_tails(rng, episodes, horizon):
    ...     returns = 0.006 + 0.03 * np.tanh(rng.standard_t(4, (episodes, horizon, 1)) / 9) * 9
    ...     return np.zeros((episodes, horizon + 1, 0)), returns, np.zeros((episodes, horizon))
    >>> market = rsbench_gym.CustomMarket(fat_tails, dt=1 / 12)
    >>> scenario = rsbench_gym.Scenario(market=market, risk_sensitivity=3, horizon=24)
    >>> env = gym.make("RSBench/Synthetic-v0", scenario=scenario)
    >>> score = rsbench_gym.evaluate(lambda seen: np.ones((len(seen), 1)), env)
    >>> score.certainty_equivalent_bp > 0, score.regret
    (True, None)
    """

    has_covariance = False

    def __init__(
        self,
        draw: Draw,
        dt: float,
        asset_names: Sequence[str] = (),
        factor_names: Sequence[str] = (),
    ) -> None:
        if not callable(draw):
            raise InputError(
                f"draw must be a function of (rng, episodes, horizon), got {type(draw).__name__}"
            )
        self.draw, self.dt = draw, checks.positive("dt", dt)
        self._given_names = asset_names, factor_names
        self._sizes: tuple[int, int] | None = None

    def __repr__(self) -> str:
        return f"CustomMarket({self.label}, dt={self.dt:g})"

    @property
    def label(self) -> str:
        """The name of `draw`, for messages and records."""
        function = getattr(self.draw, "func", self.draw)  # of a partial
        return getattr(function, "__name__", type(function).__name__)

    @cached_property
    def asset_names(self) -> tuple[str, ...]:  # type: ignore[override]
        """One for each column of the returns."""
        return checks.labels("asset_names", self._given_names[0], self._probe(1)[0], "asset")

    @cached_property
    def factor_names(self) -> tuple[str, ...]:  # type: ignore[override]
        """One for each column of the factors."""
        return checks.labels("factor_names", self._given_names[1], self._probe(1)[1], "factor")

    @property
    def start(self) -> Array:
        """Zeros, which play no part: `draw` says where each episode begins."""
        return checks.array("start", np.zeros(self.num_factors), factors=None)

    def check_horizon(self, horizon: int) -> None:
        limits.check_market(*self._probe(horizon), noises=0)

    def paths(self, start: Array, horizon: int, size: int) -> Paths:
        limits.batch_size("a batch", size, (horizon + 1) * (self.width + 1) // 2)
        return _Paths(_Supply(self, horizon, size), size)

    def path(self, start: Array, horizon: int) -> SinglePath:
        return _Path(_Supply(self, horizon, 1))

    def _probe(self, horizon: int) -> tuple[int, int]:
        """Return m and n. A scenario asks first, since `draw` may work for its horizon alone."""
        if self._sizes is None:
            drawn = _checked_draw(self, np.random.default_rng(0), LEAST_EPISODES, horizon)
            self._sizes = drawn.asset_returns.shape[2], drawn.factors.shape[2]
        return self._sizes


def _checked_draw(
    market: CustomMarket,
    rng: np.random.Generator,
    episodes: int,
    horizon: int,
    assets: int | None = None,
    factors: int | None = None,
) -> Drawn:
    result = market.draw(rng, episodes, horizon)
    with checks.inside(f"the market's function {market.label}(rng, {episodes}, {horizon})"):
        if not isinstance(result, tuple | list) or len(result) != len(Drawn._fields):
            raise InputError(f"it must return three arrays: {', '.join(Drawn._fields)}")
        rows = {"episodes": episodes, "horizon": horizon}
        shown = {"episodes": episodes, "horizon + 1": horizon + 1}
        drawn = Drawn(
            checks.array("factors", result[0], **shown, factors=factors),
            checks.array("asset_returns", result[1], **rows, assets=assets),
            checks.array("benchmark_returns", result[2], **rows),
        )
        if not drawn.asset_returns.size:
            raise InputError("asset_returns has no columns: a market needs at least one asset")
        for name, returns in zip(Drawn._fields[1:], drawn[1:], strict=True):
            if returns.min() <= -1:
                place = np.argwhere(returns <= -1)[0].tolist()
                raise InputError(
                    f"{name} has {returns[*place]:g} at index {place}: returns must be above -1, "
                    f"which is -100%, and be simple ones in decimals"
                )
    return drawn


class _Supply:
    """Hands out episodes in the order in which they were drawn."""

    def __init__(self, market: CustomMarket, horizon: int, size: int) -> None:
        self.horizon, self.sizes = horizon, (market.num_assets, market.num_factors)
        self._market, self._block = market, max(size, LEAST_EPISODES)

    def seed(self, rng: np.random.Generator) -> None:
        self._rng = child_stream(rng)
        self._left: Drawn | None = None

    def take(self, count: int) -> Drawn:
        left = self._left
        if left is None or len(left.factors) < count:
            new = _checked_draw(self._market, self._rng, self._block, self.horizon, *self.sizes)
            is_empty = left is None or not len(left.factors)
            left = new if is_empty else Drawn(*map(np.concatenate, zip(left, new, strict=True)))  # type: ignore[arg-type]
        self._left = Drawn(*(each[count:] for each in left))
        return Drawn(*(each[:count] for each in left))


def _period(asset_returns: Array, benchmark_returns: Array) -> Period:
    return Period(asset_returns, np.log1p(asset_returns), np.log1p(benchmark_returns))


class _Paths(Paths):
    def __init__(self, supply: _Supply, size: int) -> None:
        (m, n), steps = supply.sizes, supply.horizon
        self._supply, self._rows, self._steps = supply, np.arange(size), np.zeros(size, np.int64)
        self._now = Drawn(*(np.zeros((size, *x)) for x in [(steps + 1, n), (steps, m), (steps,)]))
        self.factors = np.zeros((size, n))

    def seed(self, rng: np.random.Generator) -> None:
        self._supply.seed(rng)

    def restart(self, which: Mask) -> int:
        for array, new in zip(self._now, self._supply.take(int(which.sum())), strict=True):
            array[which] = new
        self._move_to(np.where(which, 0, self._steps))
        return self._supply.horizon

    def advance(self) -> Period:
        # A finished path that waits for its restart stays at its last step.
        steps = np.minimum(self._steps, self._supply.horizon - 1)
        self._move_to(steps + 1)
        return _period(*(each[self._rows, steps] for each in self._now[1:]))

    def _move_to(self, steps: Any) -> None:
        self._steps, self.factors = steps, self._now.factors[self._rows, steps]


class _Path(SinglePath):
    def __init__(self, supply: _Supply) -> None:
        self._supply = supply

    def seed(self, rng: np.random.Generator) -> None:
        self._supply.seed(rng)

    def restart(self) -> int:
        self._left = Drawn(*(each[0] for each in self._supply.take(1)))
        return self._supply.horizon

    def advance(self, steps: int) -> Stretch:
        factors, assets, benchmark = self._left
        self._left = Drawn(*(each[steps:] for each in self._left))
        return Stretch(_period(assets[:steps], benchmark[:steps]), factors[: steps + 1], None)
