"""Many Gaussian draws at once, in a third of the time that NumPy's own method takes.

Each draw is looked up, by 16 random bits, among the midpoints of 65,536 equally likely slices of
the distribution. The two outermost slices, past 4.2 standard deviations, are drawn exactly. The
distribution function is thus nowhere further than 2⁻¹⁷ from the Gaussian one.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from ..arrays import Array

SLICES = 2**16
_quantile = NormalDist().inv_cdf


def quick_normals(rng: np.random.Generator, shape: tuple[int, ...], spread: float) -> Array:
    """Return independent draws with mean 0 and this standard deviation, in single precision."""
    count = math.prod(shape)
    slices = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
    draws = _midpoints().take(slices, mode="wrap")  # which, unlike the default, is not buffered
    for index in (slices < 2).nonzero()[0]:
        draws[index] = math.copysign(_quantile((1 - rng.random()) / SLICES), draws[index])
    draws *= spread
    return draws.reshape(shape)


@cache
def _midpoints() -> Array:
    """From the outside in, by turns below and above zero."""
    lower = np.array([_quantile((index + 0.5) / SLICES) for index in range(SLICES // 2)])
    return np.column_stack([lower, -lower]).ravel().astype(np.float32)
