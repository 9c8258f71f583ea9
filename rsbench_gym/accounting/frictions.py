"""Trading costs, and limits on what may be held."""

from dataclasses import asdict, dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from ..checks import InputError
from .limits import Limit, LongOnly, MaxLeverage, within

MAX_ACTIVE_RISK = 1.0


@dataclass(frozen=True, kw_only=True)
class Frictions:
    """What trading costs, and which weights h are allowed. All are off by default.

    As a `Scenario`'s own, they are part of the problem that `solve` solves.

    Parameters
    ----------
    transaction_cost : float
        The log return lost for each unit of Σ|h - the weights that the last ones drifted to|.
        0.001 is 10 basis points.
    long_only : bool
        Whether weights must be at least 0.
    max_leverage : float
        The most that Σ|h| may be.
    price_impact : float
        λ, in years: a step loses λ (h - g)'V(h - g)/2 of log return, where g is the last step's
        weights and V the assets' covariance a year. It cannot go with a `transaction_cost`.
    max_active_risk : float
        The most that √((h - t)'V(h - t)) may be, where t is the tracker: the volatility a year, as
        a decimal, that the bet around it is expected to have. A larger bet is scaled down. On a
        history, t and V are estimated on the training split.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> merton = rsbench_gym.load_scenario("merton")
    >>> capped = dataclasses.replace(merton, frictions=rsbench_gym.Frictions(max_leverage=0.5))
    >>> [round(rsbench_gym.solve(each).value(), 4) for each in (merton, capped)]
    [0.04, 0.03]
    """

    transaction_cost: float = 0.0
    long_only: bool = False
    max_leverage: float | None = None
    price_impact: float = 0.0
    max_active_risk: float | None = None

    def __post_init__(self) -> None:
        cost = checks.number("transaction_cost", self.transaction_cost, at_least=0)
        if cost >= 1:
            raise InputError(
                f"transaction_cost must be below 1, got {cost:g}: it is a decimal, so 10 basis "
                f"points is 0.001"
            )
        checks.store(
            self,
            transaction_cost=cost,
            long_only=checks.boolean("long_only", self.long_only),
            price_impact=checks.number("price_impact", self.price_impact, at_least=0),
        )
        if self.max_leverage is not None:
            checks.store(self, max_leverage=checks.positive("max_leverage", self.max_leverage))
        if self.max_active_risk is not None:
            checks.store(self, max_active_risk=yearly_risk("max_active_risk", self.max_active_risk))
        if cost and self.price_impact:
            raise InputError(
                "price_impact cannot go with transaction_cost, since one is paid on the trade from "
                "the last weights and the other from those they drifted to: set one of them to 0"
            )

    def __bool__(self) -> bool:
        return self != NO_FRICTIONS

    @property
    def has_limits(self) -> bool:
        """Whether some weights are not allowed."""
        return self.long_only or self.max_leverage is not None or self.max_active_risk is not None

    @property
    def has_costs(self) -> bool:
        """Whether trading has a cost, so that the observation ends with the holdings."""
        return bool(self.transaction_cost or self.price_impact)

    def project(self, weights: Array) -> Array:
        """Return the allowed weights that are nearest to these, in Euclidean distance.

        That leaves out `max_active_risk`, which depends on the market.

        Parameters
        ----------
        weights : array of shape (m,) or (batch, m)
            Shares of wealth.

        Returns
        -------
        array of the same shape
        """
        return np.asarray(within(fixed_limits(self), np.asarray(weights)))


NO_FRICTIONS = Frictions()


def yearly_risk(name: str, value: object) -> float:
    """Return a bound on active risk, unless it looks like a percentage."""
    if (risk := checks.positive(name, value)) > MAX_ACTIVE_RISK:
        raise InputError(
            f"{name} must be at most {MAX_ACTIVE_RISK:g}, got {risk:g}: it is a decimal, so 5% a "
            f"year is 0.05"
        )
    return risk


def fixed_limits(frictions: Frictions) -> tuple[Limit, ...]:
    """Return the limits that do not depend on the market. In turn they give the nearest weights."""
    limits: list[Limit] = [LongOnly()] if frictions.long_only else []
    if frictions.max_leverage is not None:
        limits.append(MaxLeverage(frictions.max_leverage))
    return tuple(limits)


def shared(first: Frictions, second: Frictions) -> Frictions:
    """Return the frictions that two have in common, with the others off."""
    return Frictions(**{k: value for k, value in asdict(first).items() if value == vars(second)[k]})
