"""Trading costs, and limits on what may be held."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from ..checks import InputError


@dataclass(frozen=True, kw_only=True)
class Frictions:
    """All are off by default.

    Parameters
    ----------
    transaction_cost
        The log return lost for each unit of Σ|h - the weights that the last ones drifted to|.
    long_only
        Whether weights must be at least 0.
    max_leverage
        The most that Σ|h| may be.
    """

    transaction_cost: float = 0.0
    long_only: bool = False
    max_leverage: float | None = None

    def __post_init__(self) -> None:
        cost = checks.number("transaction_cost", self.transaction_cost, at_least=0)
        if cost >= 1:
            raise InputError(
                f"transaction_cost must be below 1, got {cost:g}: it is a decimal, so 10 basis "
                f"points is 0.001"
            )
        checks.store(
            self, transaction_cost=cost, long_only=checks.boolean("long_only", self.long_only)
        )
        if self.max_leverage is not None:
            checks.store(self, max_leverage=checks.positive("max_leverage", self.max_leverage))

    def __bool__(self) -> bool:
        return self != NO_FRICTIONS

    @property
    def has_limits(self) -> bool:
        """Whether some weights are not allowed."""
        return self.long_only or self.max_leverage is not None

    def project(self, weights: Array) -> Array:
        """Return the nearest allowed weights, in Euclidean distance. Shape (..., m)."""
        if self.long_only:
            weights = np.maximum(weights, 0.0)
        if self.max_leverage is None:
            return weights
        # Every size falls by the same amount, down to no less than 0. That amount is the largest
        # of those that would bring the j largest sizes to the cap.
        sizes = np.abs(weights)
        excess = np.sort(sizes)[..., ::-1].cumsum(axis=-1) - self.max_leverage
        cut = (excess / np.arange(1, sizes.shape[-1] + 1)).max(axis=-1, keepdims=True, initial=0.0)
        return np.asarray(np.sign(weights) * np.maximum(sizes - cut, 0.0))


NO_FRICTIONS = Frictions()
