"""A scenario's costs and limits, in the form that a convex solver needs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...accounting.frictions import Frictions, joint_limits
from ...accounting.joint_limits import JointLimits
from ...accounting.limits import MaxTurnover
from ...accounting.risk import RiskModel
from ...arrays import Array


@dataclass(frozen=True, eq=False)
class Mandate:
    """A step from the holdings g to h loses rates'|h - g| + fees'max(-h, 0) + impact's cost.

    Attributes
    ----------
    impact
        λ: that cost is λ (h - g)'V(h - g)/2.
    limits
        All of them, with `max_weight`.
    """

    rates: Array
    fees: Array
    impact: float
    limits: JointLimits

    @classmethod
    def of(cls, frictions: Frictions, dt: float, max_weight: float, risk: RiskModel) -> Self:
        """Return that of frictions that are `in_order`."""
        m = len(risk.tracker)
        return cls(
            rates=np.zeros(m) + frictions.transaction_cost,
            fees=dt * (np.zeros(m) + frictions.short_fee),
            impact=frictions.price_impact,
            limits=joint_limits(frictions, m, max_weight, risk),
        )

    @cached_property
    def steady(self) -> JointLimits:
        """The limits that do not depend on the holdings."""
        limits = [each for each in self.limits.limits if not isinstance(each, MaxTurnover)]
        return JointLimits(limits, len(self.rates), check=False)

    def turnover_from(self, holdings: Array, factors: Array) -> Array | float:
        """Return the cap on each row's trade, raised where the other limits need more."""
        if math.isinf(self.limits.turnover):
            return math.inf
        least = np.abs(self.limits.project(holdings, factors, holdings) - holdings).sum(axis=1)
        return np.asarray(np.maximum(least, self.limits.turnover))
