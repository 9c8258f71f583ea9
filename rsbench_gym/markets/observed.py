"""A market that moves as another does, and shows something else for its factors."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ..accounting.period import Period
from ..accounting.risk import RiskModel
from ..arrays import Array, Integers, Mask
from .interface import BaseMarket
from .paths import Paths, SinglePath


class ObservedMarket(BaseMarket):
    """A seed gives the same returns as it does in the market behind."""

    def __init__(self, behind: BaseMarket, factor_names: tuple[str, ...]) -> None:
        self.behind, self.factor_names = behind, factor_names
        self.dt, self.asset_names = behind.dt, behind.asset_names
        self.has_covariance = behind.has_covariance

    @property
    def width(self) -> int:
        return self.behind.width + 2 * self.num_factors

    def paths(self, start: Array, horizon: int, size: int) -> Paths:
        return self.over(self.behind.paths(start, horizon, size))

    def risk_model(self) -> RiskModel | None:
        risk = self.behind.risk_model()
        return risk and replace(risk, states=())  # which must not show through

    @abstractmethod
    def over(self, paths: Paths) -> "ObservedPaths":
        """Return these paths of the market behind as they are seen."""


class ObservedPaths(Paths):
    """A subclass sets `factors` whenever the paths behind have moved."""

    def __init__(self, behind: Paths) -> None:
        self._behind, self.layout = behind, behind.layout

    def seed(self, rng: np.random.Generator) -> None:
        self._behind.seed(rng)

    def restart(self, which: Mask) -> Integers | int:
        lengths = self._behind.restart(which)
        self._restarted(which)
        return lengths

    def advance(self) -> Period:
        period = self._behind.advance()
        self._advanced(period)
        return period

    @abstractmethod
    def _restarted(self, which: Mask) -> None: ...

    @abstractmethod
    def _advanced(self, period: Period) -> None: ...


class ObservedPath(SinglePath):
    """A subclass replaces the factors of each stretch."""

    def __init__(self, behind: SinglePath) -> None:
        self._behind = behind

    def seed(self, rng: np.random.Generator) -> None:
        self._behind.seed(rng)
