"""What trading costs, with a class for each cost."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from .namespace import AnyArray, variance
from .period import Period


class Cost(Protocol):
    """A loss of log return on moving from the holdings g to the weights h.

    Attributes
    ----------
    needs_drift
        Whether g is what the last weights have drifted to, rather than those themselves.
    """

    needs_drift: ClassVar[bool]

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        """Return the loss for each row."""


@dataclass(frozen=True)
class ProportionalCost:
    """c Σ|h - g|."""

    rate: float
    needs_drift: ClassVar[bool] = True

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        return self.rate * abs(weights - holdings).sum(-1)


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
    needs_drift: ClassVar[bool] = False

    def charge(self, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
        covariance = self.estimate if period.covariance is None else period.covariance
        return self.scale * variance(weights - holdings, covariance)
