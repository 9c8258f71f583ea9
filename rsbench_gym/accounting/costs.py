"""What trading costs, with a class for each cost."""

from dataclasses import dataclass
from typing import Protocol

from .namespace import AnyArray, variance
from .period import Period


class Cost(Protocol):
    """A loss of log return on moving from the holdings g to the weights h."""

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        """Return the loss for each row."""


@dataclass(frozen=True, eq=False)
class ProportionalCost:
    """c'|h - g|. The rate c is a number, or one for each asset."""

    rate: AnyArray

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        return _priced(abs(weights - holdings), self.rate)


@dataclass(frozen=True, eq=False)
class ShortFee:
    """f' max(-h, 0) dt. The rate f dt is a number, or one for each asset."""

    rate: AnyArray

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        return _priced((-weights).clip(min=0.0), self.rate)


@dataclass(frozen=True, eq=False)
class PriceImpact:
    """λ (h - g)'V(h - g)/2.

    Attributes
    ----------
    scale
        λ/(2 dt), since a period's covariance is V dt.
    estimate
        Of V dt, for periods that have no covariance of their own.
    """

    scale: float
    estimate: AnyArray | None = None

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        covariance = self.estimate if period.covariance is None else period.covariance
        return self.scale * variance(weights - holdings, covariance)


def _priced(amounts: AnyArray, rate: AnyArray) -> AnyArray:
    return rate * amounts.sum(-1) if isinstance(rate, float) else amounts @ rate
