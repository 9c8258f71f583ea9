"""Whether a history's benchmark is a fixed mix of its assets and cash."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .record import History

# A mix may miss the benchmark by this share of its returns' size, since prices are rounded.
ROUNDING = 1e-3
# Least squares needs this many periods beyond one for each asset, or it could fit by chance.
SPARE_PERIODS = 6


def benchmark_mix(history: History, periods: range | None = None) -> Array | None:
    """Return the weights that earn the benchmark's return in each of these periods, if any do.

    By default the periods are the training split's. A model of log returns would only come near
    those weights, since it is simple returns that mix.
    """
    rows = periods or history.rows("train")
    assets = history.discounted_returns[rows]
    benchmark = np.expm1(history.benchmark_log_returns[rows])
    if not (size := np.linalg.norm(benchmark)):  # cash, which any model tracks
        return None
    for weights in _candidates(history, assets, benchmark):
        if np.linalg.norm(assets @ weights - benchmark) <= ROUNDING * size:
            return weights
    return None


def _candidates(history: History, assets: Array, benchmark: Array) -> Iterator[Array]:
    """Yield what the history's label says, which needs no data, and then what the data says."""
    label, names = history.benchmark, history.asset_names
    if label == "mix":
        yield np.full(len(names), 1 / len(names))
    if label is not None:
        weights = {label: 1.0} if isinstance(label, str) else label
        yield np.array([weights.get(name, 0.0) for name in names])
    if len(assets) >= len(names) + SPARE_PERIODS:
        yield np.linalg.lstsq(assets, benchmark)[0].astype(np.float64)
