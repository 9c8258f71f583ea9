"""A market of which only the last returns are seen."""

import numpy as np

from ..accounting.period import Period
from ..arrays import Array, Mask
from .interface import BaseMarket
from .observed import ObservedMarket, ObservedPath, ObservedPaths
from .paths import Paths, SinglePath, Stretch


class ReturnsOnly(ObservedMarket):
    """Shows the last step's asset log returns and the benchmark's, and zeros at first."""

    def __init__(self, behind: BaseMarket) -> None:
        names = (f"last return of {name}" for name in (*behind.asset_names, "the benchmark"))
        super().__init__(behind, tuple(names))

    def over(self, paths: Paths) -> ObservedPaths:
        return _Paths(paths, self.num_factors)

    def path(self, start: Array, horizon: int) -> SinglePath:
        return _Path(self.behind.path(start, horizon), self.num_factors)


def _shown(period: Period, rows: Array) -> Array:
    rows[:, :-1], rows[:, -1] = period.asset_log_returns, period.benchmark_log_return
    return rows


class _Paths(ObservedPaths):
    def __init__(self, behind: Paths, width: int) -> None:
        super().__init__(behind)
        self.factors = np.zeros((len(behind.factors), width), order="F")

    def _restarted(self, which: Mask) -> None:
        self.factors[which] = 0.0

    def _advanced(self, period: Period) -> None:
        self.factors = _shown(period, np.empty_like(self.factors))


class _Path(ObservedPath):
    def __init__(self, behind: SinglePath, width: int) -> None:
        super().__init__(behind)
        self._width = width

    def restart(self) -> int:
        self._last: Array | float = 0.0
        return self._behind.restart()

    def advance(self, steps: int) -> Stretch:
        periods, rows = self._behind.advance(steps).periods, np.empty((steps + 1, self._width))
        rows[0], self._last = self._last, _shown(periods, rows[1:])[-1]
        return Stretch(periods, rows, None)
