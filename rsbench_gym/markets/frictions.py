"""Trading costs, and limits on what may be held."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from .. import checks
from ..arrays import Array
from ..checks import InputError

# A portfolio is ruined when one period leaves it this share of its wealth or less. That period's
# return is booked as if exactly this share were left.
RUIN_WEALTH = 1e-3
WORST_GROWTH = math.log(RUIN_WEALTH)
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
        if self.long_only:
            weights = np.maximum(weights, 0.0)
        if (cap := self.max_leverage) is None:
            return weights
        if weights.shape[-1] == 1:
            return np.minimum(np.maximum(weights, -cap), cap)
        # Every size falls by the same amount, down to no less than 0. That amount is the largest
        # of those that would bring the j largest sizes to the cap.
        sizes = np.abs(weights)
        excess = np.sort(sizes)[..., ::-1].cumsum(axis=-1) - cap
        cut = (excess / np.arange(1, sizes.shape[-1] + 1)).max(axis=-1, keepdims=True, initial=0.0)
        return np.asarray(np.sign(weights) * np.maximum(sizes - cut, 0.0))

    def _project_one(self, weights: Array) -> Array:
        """`project` in place and in Python's floats, which for one investor is far quicker."""
        listed, cut, shorts = weights.tolist(), 0.0, not self.long_only
        if self.max_leverage is not None:
            sizes, excess, count = (
                [*map(abs, listed)] if shorts else listed[:],
                -self.max_leverage,
                0,
            )
            sizes.sort()
            while sizes and (size := sizes.pop()) > cut:
                excess, count = excess + size, count + 1
                if excess > 0:
                    cut = excess / count
        index = 0
        for h in listed:
            weights[index] = h - cut if h > cut else h + cut if shorts and h < -cut else 0.0
            index += 1  # noqa: SIM113 - quicker than enumerate
        return weights

    def _shared_with(self, other: "Frictions") -> Self:
        """Return these frictions, with those turned off in which the others differ."""
        differing = [key for key, value in asdict(self).items() if value != getattr(other, key)]
        return replace(self, **{key: getattr(NO_FRICTIONS, key) for key in differing})


NO_FRICTIONS = Frictions()


def yearly_risk(name: str, value: object) -> float:
    """Return a bound on active risk, unless it looks like a percentage."""
    if (risk := checks.positive(name, value)) > MAX_ACTIVE_RISK:
        raise InputError(
            f"{name} must be at most {MAX_ACTIVE_RISK:g}, got {risk:g}: it is a decimal, so 5% a "
            f"year is 0.05"
        )
    return risk


def drifted(weights: Array, asset_log_returns: Array, growth: Array) -> Array:
    """Return the weights after a period in which the portfolio's log return was `growth`."""
    kept = np.maximum(growth, WORST_GROWTH)  # or the result could overflow
    return np.asarray(weights * np.exp(asset_log_returns - kept[..., None]))
