"""What environments, scores, runs and reports may ask of a market, whatever its kind."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import InputError
from .paths import OneOfABatch, Paths, SinglePath

MOMENT_PATHS = 2000


class BaseMarket(ABC):
    """A source of paths. A kind must give `dt`, the names and `paths`; the rest has defaults.

    A kind that can be solved also registers a solver: see `registry`.

    Attributes
    ----------
    dt
        Years in a step.
    factor_names
        Of the numbers that the market shows the investor.
    has_covariance
        Whether each `Period` has one, so that weights can be held constant within a step.
    splits
        The parts of a finite record, which `on_split` can play. Empty if paths never run out.
    is_ordered
        Whether each episode goes on where the last one ended, rather than being drawn afresh.
    history
        The `History` that is replayed, if there is one.
    """

    dt: float
    asset_names: tuple[str, ...]
    factor_names: tuple[str, ...]
    has_covariance = True
    splits: tuple[str, ...] = ()
    is_ordered = False
    history: Any = None

    @property
    def num_assets(self) -> int:
        """m."""
        return len(self.asset_names)

    @property
    def num_factors(self) -> int:
        """n."""
        return len(self.factor_names)

    @property
    def width(self) -> int:
        """About how many numbers one step of one path takes, which limits a batch's size."""
        return self.num_assets + self.num_factors

    @abstractmethod
    def paths(self, start: Array, horizon: int, size: int) -> Paths:
        """Return a batch of paths whose episodes begin at these factors."""

    def path(self, start: Array, horizon: int) -> SinglePath:
        """Return one such path. A kind that can draw many steps at once should, for speed."""
        return OneOfABatch(self.paths(start, horizon, 1))

    def check_horizon(self, horizon: int) -> None:  # noqa: B027
        """Refuse episodes of a length that this market cannot carry."""

    def exploration_curvature(self, risk_sensitivity: float) -> Array | None:
        """Return an H that Ψ⁻¹ must exceed, where no solver says so. Shape (m, m)."""
        return None

    def factor_moments(self, start: Array, horizon: int) -> tuple[Array, Array]:
        """Return the factors' means and standard deviations at each step. Shapes (K, n)."""
        paths, moments = self.paths(start, horizon, MOMENT_PATHS), []
        paths.seed(np.random.default_rng(0))
        paths.restart(np.ones(MOMENT_PATHS, dtype=bool))
        for _ in range(horizon):
            moments.append((paths.factors.mean(axis=0), paths.factors.std(axis=0)))
            paths.advance()
        means, spreads = np.array(moments).swapaxes(0, 1)
        return means, spreads

    def on_split(self, split: str | None = None, *, in_order: bool = False) -> "BaseMarket":
        """Return the market on one of its `splits`, by default the one that it is on."""
        raise InputError("a split is for a history: a synthetic market has none")

    @property
    def periods(self) -> int:
        """How many the split holds."""
        raise InputError("a synthetic market has no end")
