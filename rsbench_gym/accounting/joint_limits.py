"""Limits that are met all together, by the allowed weights that are nearest to an action."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from ..arrays import Array
from ..checks import InputError
from ..limits import batches
from .limits import Convex, MaxLeverage, MaxTurnover, Total, box_of
from .namespace import AnyArray, Convert, constant, dot, in_numpy, namespace_of
from .nearest_point import NearestPoint, Slopes
from .nested_totals import NestedTotals, are_nested
from .risk import MaxRisk, state_of

# By no more than this is a limit broken.
TOLERANCE = 1e-9


class JointLimits:
    """Raises `InputError` if no weights meet them all, with the names of those that clash.

    Attributes
    ----------
    lower, upper, totals, leverage, turnover
        The limits by kind. A cap that is off is infinite.
    balls
        For each state of the market, the tightest limit on risk. Empty if there is none.
    nested
        The closed form, if there is one.
    """

    def __init__(self, limits: Sequence[Convex], assets: int, *, check: bool = True) -> None:
        self.limits = tuple(limits)
        self.lower, self.upper = box_of(limits, assets)
        self.totals = [each for each in limits if isinstance(each, Total)]
        self.leverage, self.turnover = (
            min((each.cap for each in limits if isinstance(each, kind)), default=math.inf)
            for kind in (MaxLeverage, MaxTurnover)
        )
        if math.isfinite(self.leverage) and self.lower.min() >= 0:  # the sizes are the weights
            self.totals.append(Total("", tuple(range(assets)), -math.inf, self.leverage))
            self.leverage = math.inf
        risks = [each for each in limits if isinstance(each, MaxRisk)]
        self._shown = risks[0].shown if risks else np.zeros(0)
        self.balls = [
            min((each.ball(state) for each in risks), key=lambda ball: ball.radius)
            for state in range(len(risks[0].models) if risks else 0)
        ]
        box, caps = (self.lower, self.upper), (self.leverage, self.turnover)
        is_nested = not risks and min(caps) == math.inf and are_nested(self.totals)
        self.nested = NestedTotals(*box, self.totals) if is_nested else None
        self._searches = [NearestPoint(box, self.totals, caps, ball) for ball in self.balls]
        self._searches = self._searches or [NearestPoint(box, self.totals, caps)]
        if check:
            _refuse_clash([each for each in limits if not isinstance(each, MaxTurnover)], assets)

    @property
    def reads_holdings(self) -> bool:
        """Whether the allowed weights depend on the holdings."""
        return math.isfinite(self.turnover)

    def converted(self, convert: Convert) -> Self:
        """Return a copy for another library's arrays."""
        twin = copy(self)
        twin.nested = self.nested and self.nested.converted(convert)
        vars(twin)["_shown"] = convert(self._shown)
        return twin

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        """Return the nearest allowed weights, with their exact gradient. Shape (..., m)."""
        if self.nested:
            return self.nested.project(weights)
        xp = namespace_of(weights)
        held = xp.zeros_like(weights) + (holdings if self.reads_holdings else 0.0)
        states = xp.zeros_like(weights[..., 0]) + state_of(self._shown, factors)
        if xp is np:
            return self._search(weights, held, states, with_slopes=False)[0]
        # The search runs in NumPy. Moves that are 0, but have a gradient, carry its slopes back.
        nearest, *found = in_numpy(self._search, weights, held, states)
        slopes, drift = Slopes(*found), held - constant(held)
        moves = slopes.follows * (weights - constant(weights)) + slopes.stays * drift
        breaks = dot(slopes.normals, moves[..., None, :])
        breaks = breaks - slopes.on_trades * dot(slopes.normals, drift[..., None, :])
        return nearest + moves - dot(slopes.pulls, breaks[..., None, :])

    def can_be_met(self) -> bool:
        """Return whether some weights meet all the limits, in every state."""
        for shown in self._shown if len(self._shown) else [None]:
            try:
                weights = self.project(np.zeros(len(self.lower)), shown)
            except (ArithmeticError, np.linalg.LinAlgError):
                return False
            if not all(each.excess(weights, shown) <= TOLERANCE for each in self.limits):
                return False
        return True

    def _search(
        self, weights: Array, held: Array, states: Array, with_slopes: bool = True
    ) -> list[Array]:
        batch, m = weights.shape[:-1], weights.shape[-1]
        asked, held = (np.asarray(x, np.float64).reshape(-1, m) for x in (weights, held))
        # A row with a NaN in it would never settle, and its gradient passes the NaN on.
        asked, held = np.nan_to_num(asked), np.nan_to_num(held)
        found: list[Array] = []
        for state, search in enumerate(self._searches):
            rows = np.flatnonzero(np.ravel(states) == state)
            for part in np.array_split(rows, max(1, len(batches(len(rows), 4 * search.width)))):
                results = search.solve(asked[part], held[part], with_slopes)
                # Far from the limits, the weights' last digits are lost. They are found anew.
                far = np.abs(asked[part]).max(axis=1) > 10 + 2 * np.abs(results[0]).max(axis=1)
                if far.any():
                    results[0][far] = search.solve(results[0][far], held[part][far], False)[0]
                found = found or [np.zeros((len(asked), *each.shape[1:])) for each in results]
                for whole, result in zip(found, results, strict=True):
                    whole[part] = result
        return [each.reshape(*batch, *each.shape[1:]) for each in found]


def _refuse_clash(limits: list[Convex], assets: int) -> None:
    """Name limits that clash, and that would not if any one of them were dropped."""

    def can_be_met(some: list[Convex]) -> bool:
        return JointLimits(some, assets, check=False).can_be_met()

    if can_be_met(limits):
        return
    for limit in [*limits]:
        if not can_be_met(others := [each for each in limits if each is not limit]):
            limits = others
    if isinstance(alone := limits[0], MaxRisk) and len(limits) == 1:
        least = max(model.untracked for model in alone.models)
        raise InputError(
            f"{alone.name} is {alone.bound:g}, but no weights track the benchmark more closely "
            f"than {least:.4g} a year: raise it"
        )
    names = " and ".join(each.name for each in limits)
    raise InputError(f"no portfolio meets {names} together: loosen one of them")
